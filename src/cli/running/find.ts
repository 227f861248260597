/** Finding the running node that the user means. */
import { resolve } from 'node:path';
import { LispmError } from '../../base/errors.js';
import { Channel, PROTOCOL } from '../../listener/control/channel.js';
import type { Identity, NodeApi } from '../../listener/control/protocol.js';
import { connectToAll } from '../../listener/control/sockets.js';
import { table, textOf } from '../../listener/layout.js';
import { readAnswer } from '../../listener/terminal/answer.js';
import type { StdioScreen } from '../../listener/terminal/stdio-screen.js';
import { defaultStateDirectory } from '../../machine/options.js';
import { defaultStateDirectoryOf, findAccount } from '../../machine/user.js';
import { usageError } from '../flag-table.js';
import type { FindingFlags } from './flags.js';

const ANSWER_SECONDS = 10;

interface Candidate {
  readonly pid: number;
  readonly channel: Channel<NodeApi>;
  /** Undefined if the node does not answer. */
  readonly identity: Identity | undefined;
}

export interface RunningNode {
  readonly channel: Channel<NodeApi>;
  readonly stateDirectory: string;
}

/** `pid` is the operand, if there is one. */
export async function findNode(
  pid: string | undefined,
  flags: FindingFlags,
  screen: StdioScreen,
): Promise<RunningNode> {
  if (pid !== undefined && !/^\d+$/.test(pid)) throw usageError(`A node is named by its process id, not "${pid}".`);
  const stateDirectory = stateDirectoryFor(flags);
  const all = await connectToAll(stateDirectory);
  const meant = all.filter((node) => pid === undefined || node.pid === Number(pid));
  if (meant.length === 0) {
    const which = pid === undefined ? 'No node' : `No node with the process id ${pid}`;
    const others = `Those that run are ${all.map((node) => node.pid).join(', ')}.`;
    const advice = all.length > 0 ? others : 'If it was started with --state or --user, give the same here.';
    throw new LispmError('ESRCH', `${which} is running with the state folder ${stateDirectory}. ${advice}`);
  }
  const candidates = await Promise.all(meant.map(({ pid, socket }) => identified(pid, new Channel(socket))));
  const { identity, channel, ...chosen } =
    candidates.length > 1 ? await choose(candidates, screen) : (candidates[0] as Candidate);
  if (!identity) {
    const cause = `does not answer within ${ANSWER_SECONDS} seconds. It may have been suspended`;
    throw new LispmError('ETIMEDOUT', `The node with the process id ${chosen.pid} ${cause}.`);
  }
  if (identity.protocol !== PROTOCOL) {
    throw new LispmError('EPROTO', `That node runs lispm ${identity.version}, which this release cannot talk to.`);
  }
  return { channel, stateDirectory };
}

function stateDirectoryFor({ state, user }: FindingFlags): string {
  if (state !== undefined) return resolve(state);
  const account = user === undefined ? undefined : findAccount(user);
  return account && account.uid !== process.geteuid?.() ? defaultStateDirectoryOf(account) : defaultStateDirectory();
}

async function identified(pid: number, channel: Channel<NodeApi>): Promise<Candidate> {
  const silence = new Promise<undefined>((end) => setTimeout(end, ANSWER_SECONDS * 1000, undefined).unref());
  const identity = await Promise.race([channel.call('identify', undefined), silence]).catch(() => undefined);
  return { pid, channel, identity };
}

async function choose(candidates: readonly Candidate[], screen: StdioScreen): Promise<Candidate> {
  const rows = candidates.map(({ pid, identity }) =>
    identity ? [pid, identity.host, identity.nfsPort ?? '', identity.directories.join(' ')] : [pid, '(no answer)'],
  );
  const list = table(rows, { headings: ['Process', 'Host', 'NFS port', 'Exports'], indent: 2 });
  const { keyboard } = screen;
  if (!keyboard || !process.stderr.isTTY) {
    const question = `${candidates.length} nodes are running. Which one? Give its process id after the command.`;
    throw new LispmError('EAMBIGUOUS', [question, ...list.map(textOf)].join('\n'));
  }
  for (const line of [`${candidates.length} nodes are running:`, ...list]) screen.notify(line);
  process.stderr.write('Which process? ');
  const answer = await keyboard.hold(() => readAnswer(keyboard, new AbortController().signal, process.stderr));
  process.stderr.write('\n');
  const chosen = candidates.find(({ pid }) => String(pid) === answer?.trim());
  if (!chosen) throw new LispmError('ECANCELED', 'None of them was chosen, so nothing was done.');
  return chosen;
}
