/** What `lispm status` shows. Most of it is the results of the Listener's commands. */
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, errorMessage } from '../../base/errors.js';
import type { Machine } from '../../machine/machine.js';
import { formatRule } from '../../nfs/server/exports/rules.js';
import { jsonLine } from '../json.js';
import { count, type Line, labelled, styled, table } from '../layout.js';
import { CommandProcessor } from '../processor.js';
import type { ErrorTally } from './error-tally.js';
import type { Identity } from './protocol.js';

/** A thread that waits for a stuck disk must not hold back what the others know. */
const PATIENCE_MS = 4000;
const MOST_RATES = 10;

interface Rate {
  name: string;
  calls: number;
  callsPerSecond: number;
}

/** `result` is undefined if the command's system is not loaded, and null if it failed or gave no answer. */
interface Answer<Result> {
  result: Result | null | undefined;
  lines: Line[];
}

async function ask<Result>(machine: Machine, line: string, signal: AbortSignal): Promise<Answer<Result>> {
  const patience = new AbortController();
  const silence = sleep(PATIENCE_MS, undefined, patience).then(() => {
    throw new Error(`No answer within ${PATIENCE_MS / 1000} seconds. A disk may be stuck.`);
  });
  try {
    const { result, text } = await Promise.race([new CommandProcessor(machine).capture(line, { signal }), silence]);
    return { result: result as Result, lines: text.split('\n').slice(0, -1) };
  } catch (error) {
    if (errorCode(error) === 'ENOTLOADED') return { result: undefined, lines: [] };
    return { result: null, lines: [errorMessage(error)] };
  } finally {
    patience.abort();
  }
}

export async function statusOf(
  machine: Machine,
  { protocol: _protocol, directories: _directories, ...identity }: Identity,
  { counts: logged, recent }: ErrorTally,
  { columns, signal }: { columns: number; signal: AbortSignal },
): Promise<{ json: string; lines: Line[] }> {
  const [mounts, boots, activity, network] = await Promise.all([
    ask<unknown[]>(machine, 'Show Mounts', signal),
    ask<{ machines: unknown[] }>(machine, 'Show Boots', signal),
    ask<{ procedures: Rate[]; clients: Rate[] }>(machine, 'Peek :Seconds 1', signal),
    ask<{ counters: { drops: number; errors: number } }>(machine, 'Show Network', signal),
  ]);
  const { systems, exports, isHalting } = machine;
  const { drops = null, errors: badPackets = null } = network.result?.counters ?? {};
  const listed = <T>(result: T | undefined): T | never[] => (result === undefined ? [] : result);
  const status = {
    ...identity,
    halting: isHalting,
    systems,
    exports,
    mounts: listed(mounts.result),
    clients: activity.result?.clients ?? null,
    boots: boots.result === null ? null : listed(boots.result?.machines),
    calls: activity.result?.procedures ?? null,
    errors: { drops, badPackets, logged, recent },
  };
  const packets = drops === null ? [] : [`${count(drops, 'packet')} dropped, ${badPackets} bad or not sent`];
  const kinds = Object.entries(logged).map(([event, times]) => `${event} ${times}`);
  const lines = [
    styled('heading', `${identity.host}, process ${identity.pid}, lispm ${identity.version}`),
    ...labelled(columns, {
      Started: `${new Date(identity.started).toString().slice(4, 24)}${isHalting ? ', and now halting' : ''}`,
      Systems: systems.join(', ') || 'none',
      Address: identity.address,
      Portmapper: identity.portmapPort === undefined ? undefined : `port ${identity.portmapPort}`,
      NFS: identity.nfsPort === undefined ? undefined : `port ${identity.nfsPort}`,
    }),
    ...section('Exports', table(exports.map((rule) => [rule.directory, formatRule(rule)]))),
    ...section('Mounts', mounts.lines),
    ...section('Clients', status.clients ? rateLines('Address', status.clients) : activity.lines),
    ...section('Boots', boots.lines),
    ...section('Calls', status.calls ? rateLines('Procedure', status.calls) : activity.lines),
    ...section('Errors', [
      ...packets,
      `Logged: ${kinds.join(', ') || 'none'}`,
      ...recent.map(({ time, event, message }) => `${new Date(time).toString().slice(4, 24)} ${event}: ${message}`),
    ]),
  ];
  return { json: jsonLine(status), lines };
}

function rateLines(heading: string, rates: readonly Rate[]): Line[] {
  if (rates.length === 0) return [];
  const rows = rates.slice(0, MOST_RATES).map(({ name, callsPerSecond, calls }) => [name, callsPerSecond, calls]);
  const others = rates.length > rows.length ? [`and ${count(rates.length - rows.length, 'other')}`] : [];
  return [...table(rows, { headings: [heading, 'Calls/s', 'Calls'], right: [1, 2] }), ...others];
}

function section(heading: string, lines: readonly Line[]): Line[] {
  const texts = lines.length > 0 ? lines.map((line) => (typeof line === 'string' ? line : line.text)) : ['None.'];
  return ['', styled('heading', heading), ...texts.map((text) => `  ${text}`)];
}
