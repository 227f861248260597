// A serving node in this very process, for checks that read its pool. They run on a private host.
import { boot } from '#src/index.js';
import { exportRules } from '#src/nfs/server/exports/rules.js';

/** Gives `use` a function that reads the node's counters, and halts the node after it. */
export async function withNodeHere(exported, options, use) {
  const node = await boot({ systems: ['NFS Server'], exports: exportRules(exported, { squash: 'none' }), ...options });
  async function counters() {
    const { threads, pool } = await node.machine.statistics();
    const total = (items, count) => items.reduce((sum, item) => sum + (count(item) ?? 0), 0);
    return {
      slotsInUse: total(pool, ({ inUse }) => inUse),
      slotsTaken: total(threads, ({ rpc }) => rpc?.slotsTaken),
      shortages: total(threads, ({ rpc }) => rpc?.slotShortages),
      threads: Object.fromEntries(threads.map(({ threadId, name }) => [threadId, name])),
    };
  }
  return use(counters).finally(() => node.halt());
}
