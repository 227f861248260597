/** The commands that change and show what the NFS Server serves. */
import { resolve } from 'node:path';
import type { Stuck } from '../../fs/queue.js';
import type { Machine } from '../../machine/machine.js';
import type { ExportEntry } from '../../nfs/protocol/index.js';
import { type ExportRule, ExportsError, exportName, exportRules, formatRule } from '../../nfs/server/exports/rules.js';
import type { NfsServerApi } from '../../nfs/server/system.js';
import { localPath } from '../completers.js';
import {
  type Command,
  choice,
  defineCommand,
  host,
  integer,
  type Line,
  listOf,
  localFile,
  table,
  word,
  yesOrNo,
} from '../define.js';
import { count, series, styled } from '../layout.js';

const MAX_ID = 0xfffffffe;
const SQUASHES = { Root: 'root', None: 'none', All: 'all' } as const;

const hostList = listOf(word('an address, a network, a name, @netgroup or *'));
const exportedDirectory = word('an exported directory', (_, { machine }) => directoriesOf(machine));

function directoriesOf(machine: Machine): string[] {
  return [...new Set(machine.exports.map(({ directory }) => directory))];
}

function isForSameHosts(a: ExportRule, b: Pick<ExportRule, 'directory' | 'hosts'>): boolean {
  return a.directory === b.directory && a.hosts.toLowerCase() === b.hosts.toLowerCase();
}

/** One of our own rules, with the file systems under it that are not answering. */
type ShownRule = ExportRule & { readonly stuck?: readonly Stuck[] };

async function ownExports(machine: Machine): Promise<ShownRule[]> {
  const server = machine.link<NfsServerApi>('nfs-server');
  const [rules, allStuck] = await Promise.all([server.exports(), server.stuck()]);
  return rules.map((rule) => {
    const stuck = allStuck.filter(({ exports }) => exports.includes(resolve(rule.directory)));
    return stuck.length > 0 ? { ...rule, stuck } : rule;
  });
}

function stuckLine({ name, seconds, waiting, exports }: Stuck): Line {
  const duration = count(Math.round(seconds), 'second');
  const effect = `${count(waiting, 'call is', 'calls are')} waiting, for ${series(exports, 'and')}`;
  return styled('bad', `The file system ${name} is stuck: it has not answered for ${duration}. ${effect}.`);
}

/** A remote host tells only who may mount. Our own exports have their options too. */
function showExports(exports: readonly (ShownRule | ExportEntry)[]): Line[] {
  if (exports.length === 0) return ['Nothing is exported.'];
  const rows = exports.map((each) => [
    each.directory,
    'groups' in each ? each.groups.join(', ') || '*' : formatRule(each),
  ]);
  const stuck = new Set(exports.flatMap((each) => ('stuck' in each && each.stuck) || []));
  return [...table(rows, { headings: ['Directory', 'Hosts'] }), ...[...stuck].map(stuckLine)];
}

const exportDirectory = defineCommand({
  name: 'Export Directory',
  summary: 'Lets hosts mount a directory of this machine.',
  description: `It takes effect at once. A rule for the same directory and hosts is replaced, and the rules for other
    hosts stay. Unless an address was given at boot, naming another host makes the node listen beyond loopback.`,
  examples: [
    'Export Directory /srv/lisp',
    'Export Directory /srv/genera :As /',
    'Export Directory /srv/boot :Allow eniac, 192.0.2.0/24 :Read Only Yes',
  ],
  positional: { directory: { type: localFile, help: 'The directory, or a file.' } },
  keywords: {
    allow: { type: hostList, repeats: true, help: 'The hosts to let in. Unless given, only this machine.' },
    as: {
      type: word('an absolute path'),
      help: 'The path by which clients mount it, such as /. Unless given, its own.',
    },
    readOnly: { type: yesOrNo, default: false, help: 'Whether to refuse every change.' },
    squash: { type: choice(['Root', 'None', 'All']), default: 'Root', help: 'Which callers become anonymous.' },
    anonymousUid: { type: integer(0, MAX_ID), help: 'The anonymous user: 65534 unless given.' },
    anonymousGid: { type: integer(0, MAX_ID), help: 'The anonymous group: 65534 unless given.' },
    secure: { type: yesOrNo, default: false, help: 'Whether calls must come from a port below 1024.' },
  },
  async run({ directory, allow, as, readOnly, squash, anonymousUid, anonymousGid, secure }, { machine }) {
    machine.require('nfs-server');
    const options = { as, readOnly, secure, squash: SQUASHES[squash], anonUid: anonymousUid, anonGid: anonymousGid };
    const added = exportRules(directory, { allow: allow.flat(), ...options });
    await machine.setExportsOf(resolve(directory), (old) => [
      ...old.filter((a) => !added.some((b) => isForSameHosts(a, b))),
      ...added,
    ]);
    return added;
  },
  show: (added) => added.map((rule) => `Exported ${rule.directory} to ${formatRule(rule)}.`),
});

/** The directory that is exported under this path, or else under this name. */
function directoryFor(path: string, { exports }: Machine): string {
  const rule = exports.find(({ directory }) => directory === path) ?? exports.find((each) => exportName(each) === path);
  return rule?.directory ?? path;
}

function rulesToWithdraw(its: readonly ExportRule[], directory: string, named: string[]): ExportRule[] {
  if (its.length === 0) throw new ExportsError(`${directory} is not exported. Show Exports lists what is.`);
  const stray = named.find((hosts) => !its.some((rule) => isForSameHosts(rule, { directory, hosts })));
  if (stray !== undefined) {
    const known = its.map(({ hosts }) => hosts).join(', ');
    throw new ExportsError(`${directory} has no rule for ${stray}. Its rules are for ${known}.`);
  }
  return its.filter((rule) => named.length === 0 || named.some((hosts) => isForSameHosts(rule, { directory, hosts })));
}

const unexportDirectory = defineCommand({
  name: 'Unexport Directory',
  summary: 'Stops serving a directory.',
  description: `It takes effect at once, for hosts that have the directory mounted too. Their mounts work again if it
    is exported again. A rule from an exports file comes back when that file is next read.`,
  examples: ['Unexport Directory /srv/lisp', 'Unexport Directory /srv/boot :Hosts eniac'],
  positional: { directory: { type: exportedDirectory, help: 'The directory, as Show Exports has it.' } },
  keywords: { hosts: { type: hostList, repeats: true, help: 'The rules to withdraw. Unless given, all.' } },
  async run({ directory, hosts }, { machine }) {
    machine.require('nfs-server');
    let withdrawn: ExportRule[] = [];
    const path = directoryFor(resolve(localPath(directory)), machine);
    await machine.setExportsOf(path, (old) => {
      withdrawn = rulesToWithdraw(old, path, hosts.flat());
      return old.filter((rule) => !withdrawn.includes(rule));
    });
    return withdrawn;
  },
  show: (withdrawn) => withdrawn.map((rule) => `Withdrew ${rule.directory} from ${rule.hosts}.`),
});

const showExportsCommand = defineCommand({
  name: 'Show Exports',
  summary: 'Lists what this node or another host exports.',
  description: 'For this node, it also names any file system that has stopped answering.',
  examples: ['Show Exports', 'Show Exports eniac'],
  positional: { host: { type: host, optional: true, help: 'The host to ask. Unless given, this node.' } },
  async run({ host }, { machine, signal }): Promise<readonly (ShownRule | ExportEntry)[]> {
    return host === undefined ? ownExports(machine) : machine.files.exports(host, { signal });
  },
  show: showExports,
});

const showMounts = defineCommand({
  name: 'Show Mounts',
  summary: 'Lists the hosts that have mounted from this node.',
  description: `The list holds what clients have said since the NFS Server was loaded. A client that crashed stays in
    it, and one that mounted before a restart is missing, though its mount works.`,
  examples: ['Show Mounts'],
  run: (_, { machine }) => machine.link<NfsServerApi>('nfs-server').mounts(),
  show(mounts) {
    const rows = mounts.map(({ host, directory }) => [host, directory]);
    return rows.length === 0 ? ['No host has mounted anything.'] : table(rows, { headings: ['Host', 'Directory'] });
  },
});

export const exportCommands: Command[] = [exportDirectory, unexportDirectory, showExportsCommand, showMounts];
