import { setTimeout as sleep } from 'node:timers/promises';
import type { Machine } from '../../machine/machine.js';
import type { MachineStatistics } from '../../machine/statistics.js';
import type { SlotUse } from '../../xdr/pool.js';
import { byteSize, type Command, count, defineCommand, integer, type Line, styled, table } from '../define.js';
import { textOf } from '../layout.js';

const FRAME_MS = 1000;
const FIRST_FRAME_MS = 100;
/** With these the view fits 24 rows. */
const MOST_RATES = 10;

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

const figure = (number: number): string => number.toLocaleString('en-US');

/** A name and two figures to a row, in half of an 80-column screen. */
function panel(headings: [string, string, string], rows: string[][]): string[] {
  const [name, first, second] = headings;
  const options = { headings: [name.padEnd(17), first.padStart(7), second.padStart(9)], right: [1, 2] };
  return table(rows, options).map(textOf);
}

function ratePanel(heading: string, rates: Rate[]): string[] {
  const shown = rates.slice(0, MOST_RATES);
  const rows = shown.map(({ name, callsPerSecond, calls }) => [name, figure(callsPerSecond), figure(calls)]);
  const others = rates.length > shown.length ? [`and ${count(rates.length - shown.length, 'other')}`] : [];
  return [...panel([heading, 'Calls/s', 'Calls'], rows), ...others];
}

function sideBySide(left: string[], right: string[]): Line[] {
  const width = Math.max(...left.map((line) => line.length)) + 4;
  return Array.from({ length: Math.max(left.length, right.length) }, (_, row) => {
    const text = ((left[row] ?? '').padEnd(width) + (right[row] ?? '')).trimEnd();
    return row === 0 ? styled('heading', text) : text;
  });
}

function activityLines({ threads, pool, procedures, clients, retransmissions }: Activity): Line[] {
  const threadRows = threads.map(({ name, threadId, busyPercent }) => [name, String(threadId), `${busyPercent}%`]);
  const poolRows = pool.map(({ size, inUse, total }) => [byteSize(size), figure(inUse), figure(total)]);
  return [
    ...sideBySide(panel(['Thread', 'Number', 'Busy'], threadRows), panel(['Pool slots', 'In use', 'Of'], poolRows)),
    '',
    ...sideBySide(ratePanel('Procedure served', procedures), ratePanel('Client', clients)),
    '',
    `Retransmissions: ${figure(retransmissions.sent)} sent, ${figure(retransmissions.received)} received`,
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
