import { setTimeout as sleep } from 'node:timers/promises';
import type { Machine } from '../../machine/machine.js';
import type { MachineStatistics } from '../../machine/statistics.js';
import type { SlotUse } from '../../xdr/pool.js';
import { byteSize, type Command, count, defineCommand, integer, type Line, styled, table } from '../define.js';

const FRAME_MS = 1000;
const FIRST_FRAME_MS = 100;
const MOST_PROCEDURES = 8;
const MOST_CLIENTS = 4;

interface Rate {
  name: string;
  calls: number;
  callsPerSecond: number;
}

interface Activity {
  threads: { name: string; threadId: number; busyPercent: number }[];
  pool: SlotUse[];
  /** The busiest first. */
  procedures: Rate[];
  clients: Rate[];
  retransmissions: { sent: number; received: number };
}

type Counts = Map<string, number>;

function callsByProcedure({ threads }: MachineStatistics): Counts {
  return new Map(threads.flatMap(({ rpc }) => Object.entries(rpc?.calls ?? {})));
}

function callsByClient({ network }: MachineStatistics): Counts {
  return new Map(network?.clients.map(({ address, calls }) => [address, calls]));
}

function activityBetween(before: MachineStatistics, now: MachineStatistics): Activity {
  const elapsed = now.time - before.time;
  // A restarted thread counts from zero again.
  const growth = (from = 0, to = 0): number => (to >= from ? to - from : to) / elapsed;
  const rates = (countsOf: (statistics: MachineStatistics) => Counts): Rate[] => {
    const earlier = countsOf(before);
    return [...countsOf(now)]
      .map(([name, calls]) => ({ name, calls, callsPerSecond: Math.round(1000 * growth(earlier.get(name), calls)) }))
      .sort((a, b) => b.callsPerSecond - a.callsPerSecond || b.calls - a.calls);
  };
  const total = (field: 'retransmissions' | 'duplicates'): number =>
    now.threads.reduce((sum, { rpc }) => sum + (rpc?.[field] ?? 0), 0);
  return {
    threads: now.threads.map(({ id, name, threadId, busy }) => {
      const earlier = before.threads.find((thread) => thread.id === id);
      return { name, threadId, busyPercent: Math.min(100, Math.round(100 * growth(earlier?.busy, busy))) };
    }),
    pool: now.pool,
    procedures: rates(callsByProcedure),
    clients: rates(callsByClient),
    retransmissions: { sent: total('retransmissions'), received: total('duplicates') },
  };
}

async function* activities(machine: Machine, firstMs: number, signal: AbortSignal): AsyncGenerator<Activity, never> {
  let before = await machine.statistics();
  for (let wait = firstMs; ; wait = FRAME_MS) {
    await sleep(wait, undefined, { signal });
    const now = await machine.statistics();
    yield activityBetween(before, now);
    before = now;
  }
}

function activityLines({ threads, pool, procedures, clients, retransmissions }: Activity): Line[] {
  const figure = (number: number): string => number.toLocaleString('en-US');
  const rates = (heading: string, all: Rate[], most: number): Line[] => [
    ...table(
      all.slice(0, most).map(({ name, callsPerSecond, calls }) => [name, figure(callsPerSecond), figure(calls)]),
      { headings: [heading.padEnd(24), 'Calls/s', 'Calls'.padStart(12)], right: [1, 2] },
    ),
    ...(all.length > most ? [styled('quiet', `and ${count(all.length - most, 'other')}`)] : []),
  ];
  return [
    ...table(
      threads.map(({ name, threadId, busyPercent }) => [name, `${busyPercent}%`, threadId]),
      { headings: ['Thread'.padEnd(24), 'Busy'.padStart(7), 'Number'.padStart(12)], right: [1, 2] },
    ),
    ...table(
      pool.map(({ size, inUse, total }) => [byteSize(size), figure(inUse), figure(total)]),
      { headings: ['Pool slots'.padEnd(24), 'In use'.padStart(7), 'Of'.padStart(12)], right: [1, 2] },
    ),
    `Retransmissions: ${figure(retransmissions.sent)} sent, ${figure(retransmissions.received)} received`,
    ...rates('Client', clients, MOST_CLIENTS),
    ...rates('Procedure served', procedures, MOST_PROCEDURES),
  ];
}

async function* frames(machine: Machine, signal: AbortSignal): AsyncIterable<Line[]> {
  for await (const activity of activities(machine, FIRST_FRAME_MS, signal)) {
    const title = `Peek at ${machine.configuration.host}, ${new Date().toTimeString().slice(0, 8)}. Any key ends it.`;
    yield [styled('quiet', title), ...activityLines(activity)];
  }
}

const peek = defineCommand({
  name: 'Peek',
  summary: 'Watches threads, the pool, calls and clients.',
  description: `At a terminal the view is redrawn each second, until a key is pressed. Elsewhere it measures for one
    second and prints once. Retransmissions received are those of calls that must not run twice, such as REMOVE.`,
  examples: ['Peek', 'Peek :Seconds 10'],
  keywords: { seconds: { type: integer(0, 86_400), help: 'Measure for this long, and print once.' } },
  async run({ seconds }, { machine, interactive, signal, watch }): Promise<Activity | undefined> {
    if (!interactive || seconds !== undefined) {
      return (await activities(machine, (seconds ?? 1) * 1000, signal).next()).value;
    }
    await watch((stop) => frames(machine, stop));
  },
  show: (activity) => (activity ? activityLines(activity) : []),
});

export const peekCommands: Command[] = [peek];
