import { ffi } from '../src/base/ffi.js';
import { runThread } from '../src/bus/thread.js';
import { awaitAddress } from '../src/ip/sockets/awaited-address.js';
import { startIpTcp } from '../src/ip/system.js';
import type { NetgroupsApi } from '../src/nfs/server/exports/host-names.js';
import type { BootResponderApi, BootResponders } from '../src/site/boot/responders.js';
import type { BootStep } from '../src/site/boot/steps.js';
import type { TimeApi, TimeService } from '../src/site/time.js';

// It takes a moment, which is better spent before the machine is waiting.
ffi();

/** Makes a thing when it is first asked for. */
function lazily<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

runThread((thread) => {
  const networks = startIpTcp(thread);
  const host = thread.switchboard.link<{ bootStep(step: BootStep): void } & NetgroupsApi>('host');
  const time = lazily<TimeService>(
    async () => new (await import('../src/site/time.js')).TimeService(networks, host.netgroups),
  );
  const boot = lazily<BootResponders>(
    async () => new (await import('../src/site/boot/responders.js')).BootResponders(networks, host.bootStep),
  );
  thread.switchboard.offer({ awaitAddress });
  thread.switchboard.offer({
    serveTime: async (orders) => (await time()).serve(orders),
    tellTimeAlso: async (added) => (await time()).admitMore(added),
  } satisfies TimeApi);
  thread.switchboard.offer({
    serveBoot: async (orders) => (await boot()).serve(orders),
    bootNetwork: async () => (await boot()).status(),
  } satisfies BootResponderApi);
});
