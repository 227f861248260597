/** The folder of --nis-source: its files passwd, group, hosts, netgroup and automount maps, and nothing else in it. */
import type { Stats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import { textByteLength } from '../../base/bytes.js';
import { errorCode, LispmError, systemErrorWords } from '../../base/errors.js';
import { parseNetgroupLines } from '../../base/netgroups.js';
import { MAX_TEXT_FILE_BYTES, readLimitedFile } from '../../base/text.js';
import { otherSpelling, parseMapLines } from '../../names/automount/map-text.js';
import {
  decodeLines,
  type GroupEntry,
  type HostEntry,
  joinSplitGroups,
  type PasswdEntry,
  parseGroupLine,
  parseHostsLine,
  parsePasswdLine,
} from '../../names/entries.js';
import { MAX_MAP_NAME_BYTES } from '../../names/nis/protocol.js';

export type Pair = readonly [key: string, value: string];
export type Warn = (message: string) => void;

export interface SourceEntries {
  readonly users: readonly PasswdEntry[];
  readonly groups: readonly GroupEntry[];
  readonly hosts: readonly HostEntry[];
  /** Undefined if there is no such file. */
  readonly netgroups?: readonly Pair[] | undefined;
  readonly automountMaps: readonly (readonly [name: string, pairs: readonly Pair[]])[];
}

export interface SourceFile {
  readonly name: string;
  readonly path: string;
  readonly status: Stats;
}

export const NO_ENTRIES: SourceEntries = { users: [], groups: [], hosts: [], automountMaps: [] };

const SOURCE_NAME = /^(passwd|master\.passwd|group|hosts|netgroup|auto[._].+)$/;
const BACKUP_NAME = /(~|\.(bak|old|orig|swp|rpm\w+|(dpkg|ucf)-\w+))$/;
const SHADOW_FILES = ['/etc/shadow', '/etc/shadow-', '/etc/gshadow', '/etc/gshadow-', '/etc/master.passwd'];

const statusOf = (path: string): Promise<Stats | undefined> => stat(path).catch(() => undefined);

export async function listSource(folder: string): Promise<SourceFile[]> {
  const names = await readdir(folder).catch((cause) => {
    const message = `Cannot read the NIS source folder ${folder}: ${systemErrorWords(cause)}.`;
    throw new LispmError(errorCode(cause) ?? 'EIO', message, { cause });
  });
  const files: SourceFile[] = [];
  // On BSD, passwd is made from master.passwd, and has the same users.
  const isNeeded = (name: string): boolean => name !== 'master.passwd' || !names.includes('passwd');
  for (const name of names.filter(isSourceName).filter(isNeeded).sort()) {
    const path = join(folder, name);
    const status = await statusOf(path);
    if (status?.isFile()) files.push({ name, path, status });
  }
  return files;
}

function isSourceName(name: string): boolean {
  return SOURCE_NAME.test(name) && !BACKUP_NAME.test(name) && textByteLength(name) <= MAX_MAP_NAME_BYTES;
}

/** Differs when a file has been added, removed or changed. */
export function fingerprint(files: readonly SourceFile[]): string {
  return files.map(({ name, status }) => [name, status.ino, status.size, status.ctimeMs].join()).join('/');
}

export async function readSource(files: readonly SourceFile[], warn: Warn): Promise<SourceEntries> {
  await refuseShadowFiles(files);
  const texts = new Map<string, { path: string; lines: string[] }>();
  for (const { name, path } of files) texts.set(name, { path, lines: await linesOf(path) });
  const entriesOf = <Entry>(name: string, parse: (line: string) => Entry | undefined): Entry[] => {
    const { path, lines = [] } = texts.get(name) ?? {};
    return lines.flatMap((line, index) => {
      const entry = parse(line);
      if (!entry && isMeantAsEntry(line)) warn(`${path} line ${index + 1} is not a ${name} entry, and is left out`);
      return entry ?? [];
    });
  };
  // BSD keeps the hashes of master.passwd from everyone but root, and any user can read an NIS map.
  const masterUsers = entriesOf('master.passwd', parsePasswdLine).map((user) => ({ ...user, password: '*' }));
  const netgroupLines = texts.get('netgroup')?.lines;
  return {
    users: [...entriesOf('passwd', parsePasswdLine), ...masterUsers],
    groups: joinSplitGroups(entriesOf('group', parseGroupLine)),
    hosts: entriesOf('hosts', parseHostsLine),
    netgroups: netgroupLines && parseNetgroupLines(netgroupLines),
    automountMaps: [...texts].flatMap(([name, { lines }]) => {
      // Linux's auto.net and auto.smb are programs.
      if (!name.startsWith('auto') || lines[0]?.startsWith('#!')) return [];
      const pairs = parseMapLines(lines).filter(([key]) => !key.startsWith('+'));
      // Only Solaris knows to try a dot for an underscore.
      const names = name.startsWith('auto_') && !texts.has(otherSpelling(name)) ? [name, otherSpelling(name)] : [name];
      return names.map((each) => [each, pairs] as const);
    }),
  };
}

async function linesOf(path: string): Promise<string[]> {
  const lines = decodeLines(await readLimitedFile(path, 'the NIS source file', MAX_TEXT_FILE_BYTES));
  if (!lines.some((line) => line.includes('\0'))) return lines;
  throw new LispmError('EILSEQ', `Cannot read the NIS source file ${path}: it is not a text file.`);
}

/** Not blank, a comment, a line that includes from NIS, or an IPv6 host. */
function isMeantAsEntry(line: string): boolean {
  const [first = ''] = line.trim().split(/\s/, 1);
  return /^[^#+-]/.test(first) && !isIPv6(first);
}

/** A shadow line would pass for a passwd line, so a link to such a file must be caught. */
async function refuseShadowFiles(files: readonly SourceFile[]): Promise<void> {
  for (const shadow of SHADOW_FILES) {
    const secret = await statusOf(shadow);
    const link = files.find(({ status }) => status.dev === secret?.dev && status.ino === secret.ino);
    if (link) throw new LispmError('EPERM', `${link.path} is this machine's ${shadow}, which NIS never serves.`);
  }
}
