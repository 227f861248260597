/** The commands that look at files. */

import { localTime, modeLetters } from '../../files/listing-format.js';
import type { Description } from '../../nfs/client/operations/inquiries.js';
import { abortable } from '../../nfs/client/volume/concurrency.js';
import { FileError } from '../../nfs/client/volume/errors.js';
import type { FileType } from '../../nfs/protocol/index.js';
import { formatPathname, isWild, literalPathname, type Pathname } from '../../pathname/index.js';
import {
  byteSize,
  type Command,
  type CommandContext,
  count,
  defineCommand,
  type Line,
  pathname,
  styled,
  table,
} from '../define.js';
import { merged, remember, sessionDefault, single } from './file-arguments.js';

interface Properties {
  pathname: string;
  name: string;
  type: FileType;
  /** In octal. */
  mode: string;
  owner: string;
  group: string;
  uid: number;
  gid: number;
  length: number;
  links: number;
  modified: string;
  accessed: string;
  changed: string;
  target: string | undefined;
  server: string;
  exported: boolean;
}

async function propertiesOf(
  context: CommandContext,
  host: string,
  entries: readonly Description[],
): Promise<Properties[]> {
  const { owners } = context.machine.files;
  const real = entries.filter(({ isExported }) => isExported).map(({ attributes }) => attributes);
  const [owner, group] = await abortable(
    Promise.all([
      owners.namer(
        host,
        'user',
        real.map(({ uid }) => uid),
      ),
      owners.namer(
        host,
        'group',
        real.map(({ gid }) => gid),
      ),
    ]),
    context.signal,
  );
  const iso = (milliseconds: number): string => new Date(Math.round(milliseconds)).toISOString();
  return entries.map(({ pathname, attributes, target, server, isExported }) => ({
    pathname: formatPathname(pathname),
    name: pathname.file,
    type: attributes.type,
    mode: attributes.mode.toString(8).padStart(4, '0'),
    owner: owner(attributes.uid),
    group: group(attributes.gid),
    uid: attributes.uid,
    gid: attributes.gid,
    length: attributes.size,
    links: attributes.nlink,
    modified: iso(attributes.mtimeMs),
    accessed: iso(attributes.atimeMs),
    changed: iso(attributes.ctimeMs),
    target,
    server,
    exported: isExported,
  }));
}

const lettersOf = ({ type, mode }: Properties): string => modeLetters(type, Number.parseInt(mode, 8));
const timeOf = (iso: string): string => localTime(Date.parse(iso));

function directoryRow(entry: Properties): (string | number)[] {
  const name =
    entry.name + (entry.type === 'directory' ? '/' : '') + (entry.target === undefined ? '' : ` -> ${entry.target}`);
  if (!entry.exported) return ['d', '', '', '', '', name];
  return [lettersOf(entry), entry.owner, entry.group, entry.length, timeOf(entry.modified).slice(0, -3), name];
}

function* directoryLines({ pattern, entries }: { pattern: string; entries: Properties[] }): Iterable<Line> {
  const directoryOf = (path: string): string => path.slice(0, path.lastIndexOf('/') + 1);
  const rows = table(entries.map(directoryRow), { right: [3], indent: 2 });
  let directory = directoryOf(pattern);
  yield styled('heading', pattern);
  for (const [i, entry] of entries.entries()) {
    if (directoryOf(entry.pathname) !== directory) yield styled('heading', directoryOf(entry.pathname));
    directory = directoryOf(entry.pathname);
    yield rows[i] ?? '';
  }
  const files = entries.filter(({ type }) => type !== 'directory');
  const bytes = files.reduce((sum, { type, length }) => sum + (type === 'regular' ? length : 0), 0);
  const directories = count(entries.length - files.length, 'directory', 'directories');
  yield styled('quiet', `${count(files.length, 'file')}, ${directories}, ${count(bytes, 'byte')}`);
}

const showDirectory = defineCommand({
  name: 'Show Directory',
  summary: 'Lists a directory, or the files that match.',
  description:
    'In a pathname, * is any part of a name and ** is any run of directories. No wildcard leads through a ' +
    'symbolic link. Without a pathname, the directory of the last one used is listed.',
  examples: ['Show Directory eniac:/u0/mwra/', 'Show Directory eniac:/u0/**/*.lisp'],
  positional: { pathname: { type: pathname, help: 'A directory, a file, or a pattern.', default: '' } },
  async run({ pathname }, context) {
    const typed = await merged(context, pathname);
    const { pattern, entries, problems } = await context.machine.files.perform('describeDirectory', [typed], context);
    for (const problem of problems) context.warn(problem.message);
    remember(context, pattern);
    return { pattern: formatPathname(pattern), entries: await propertiesOf(context, pattern.host, entries) };
  },
  show: directoryLines,
});

/** The one file that a pathname names, or those of some types that a pattern matches. */
export async function filesNamed(
  context: CommandContext,
  pattern: Pathname,
  types: readonly FileType[],
): Promise<Pathname[]> {
  if (!isWild(pattern)) return [literalPathname(pattern)];
  const { entries, problems } = await context.machine.files.perform('describeMatches', [pattern, 'newest'], context);
  for (const problem of problems) context.warn(problem.message);
  const found = entries.filter(({ attributes }) => types.includes(attributes.type)).map((entry) => entry.pathname);
  if (found.length === 0) throw new FileError('ENOENT', `No file matches ${formatPathname(pattern)}.`);
  return found;
}

const showFile = defineCommand({
  name: 'Show File',
  summary: "Prints a file's contents.",
  description: 'The bytes go to a pipe as they are. On a terminal, control characters are spelled out.',
  examples: ['Show File eniac:/etc/motd', 'Show File SYS:IO;READ.LISP'],
  positional: { pathname: { type: pathname, help: 'The file, or a pattern for several.' } },
  async run({ pathname }, context) {
    const pattern = await merged(context, pathname, { defaultsName: true });
    let length = 0;
    for (const file of await filesNamed(context, pattern, ['regular'])) {
      for await (const block of context.machine.files.streamOf(file, context) as AsyncIterable<Buffer>) {
        await context.write(block);
        length += block.length;
      }
    }
    remember(context, pattern);
    return { pathname: formatPathname(pattern), length };
  },
});

const showFileProperties = defineCommand({
  name: 'Show File Properties',
  summary: "Shows a file's length, mode, owner and dates.",
  description: 'A symbolic link is described itself. Server is the host that really holds the file.',
  examples: ['Show File Properties eniac:/u0/mwra/foo.lisp'],
  positional: { pathname: { type: pathname, help: 'A file, a directory or a link.' } },
  async run({ pathname }, context) {
    const pattern = await merged(context, pathname);
    const entry = await context.machine.files.perform('describe', [single(pattern), false], context);
    remember(context, pattern);
    return (await propertiesOf(context, pattern.host, [entry]))[0] as Properties;
  },
  show(file) {
    const withId = (name: string, id: number): string => (name === String(id) ? name : `${name} (${id})`);
    if (!file.exported) return [`${file.pathname} is not exported, but leads to directories that are.`];
    const rows = [
      ['Type', file.target === undefined ? file.type.replace('regular', 'file') : `link to ${file.target}`],
      ['Length', `${file.length} ${file.length === 1 ? 'byte' : 'bytes'}`],
      ['Mode', `${file.mode} (${lettersOf(file)})`],
      ['Owner', withId(file.owner, file.uid)],
      ['Group', withId(file.group, file.gid)],
      ['Links', file.links],
      ['Modified', timeOf(file.modified)],
      ['Accessed', timeOf(file.accessed)],
      ['Changed', timeOf(file.changed)],
      ['Server', file.server],
    ];
    return [styled('heading', file.pathname), ...table(rows, { indent: 2 })];
  },
});

const showDiskUsage = defineCommand({
  name: 'Show Disk Usage',
  summary: 'Shows how full the disk that holds a pathname is.',
  examples: ['Show Disk Usage eniac:/u0/'],
  positional: { pathname: { type: pathname, help: 'Any file or directory on the disk.', default: '' } },
  async run({ pathname }, context) {
    const pattern = await merged(context, pathname);
    const usage = await context.machine.files.perform('diskUsage', [single(pattern)], context);
    remember(context, pattern);
    return { pathname: formatPathname(pattern), ...usage, usedBytes: Math.max(usage.totalBytes - usage.freeBytes, 0) };
  },
  show({ pathname, totalBytes, usedBytes, availableBytes }) {
    const percent = Math.ceil((100 * usedBytes) / (usedBytes + availableBytes || 1));
    const row = [byteSize(totalBytes), byteSize(usedBytes), byteSize(availableBytes), `${percent}%`];
    const layout = { headings: ['Total', 'Used', 'Available', 'Full'], right: [0, 1, 2, 3], indent: 2 };
    return [styled('heading', pathname), ...table([row], layout)];
  },
});

const showMergedPathname = defineCommand({
  name: 'Show Merged Pathname',
  summary: 'Shows what a pathname means, given a default.',
  description:
    'A missing host, directory or file comes from the default. A name or a type comes from it only when written ' +
    'as ↔, or <->. Nothing is asked of the network.',
  examples: ['Show Merged Pathname ../mbta/ :Default eniac:/u0/mwra/foo.lisp', 'Show Merged Pathname <->.bin'],
  positional: { input: { type: pathname, help: 'The pathname as it would be typed.' } },
  keywords: { default: { type: pathname, help: 'What to merge it against, in place of the last pathname used.' } },
  async run(args, context) {
    const { pathnames } = context.machine.files;
    const last = await sessionDefault(context);
    const defaults =
      args.default === undefined
        ? last
        : await pathnames.merge(args.default, { defaults: last, defaultsName: false, offline: true });
    return formatPathname(await pathnames.merge(args.input, { defaults, offline: true }));
  },
  show: (result) => [result],
});

export const fileListingCommands: Command[] = [
  showDirectory,
  showFile,
  showFileProperties,
  showDiskUsage,
  showMergedPathname,
];
