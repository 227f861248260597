/** The commands that change files. */
import { LispmError } from '../../base/errors.js';
import type { OwnerKind } from '../../files/owners.js';
import { abortable } from '../../nfs/client/volume/concurrency.js';
import { PROGRESS } from '../../nfs/client/volume/progress.js';
import {
  asDirectory,
  asFile,
  formatPathname,
  isWild,
  type Pathname,
  splitHost,
  unixPath,
} from '../../pathname/index.js';
import {
  type Command,
  type CommandContext,
  count,
  defineCommand,
  integer,
  pathname,
  word,
  yesOrNo,
} from '../define.js';
import { date, merged, mergedTarget, octalMode, remember, single } from './file-arguments.js';
import { fileListingCommands, filesNamed } from './file-listings.js';

const PROGRESS_INTERVAL_MS = 100;
/** With more files than this, a command prints only their number. */
const FILES_NAMED = 20;

const createDirectories = { type: yesOrNo, help: 'Makes the directories on the way that are missing.', default: false };

async function withProgress<T>(
  context: CommandContext,
  label: string,
  work: (counts: Float64Array) => Promise<T>,
): Promise<T> {
  const counts = new Float64Array(new SharedArrayBuffer(2 * Float64Array.BYTES_PER_ELEMENT));
  const bar = context.progress(label, 0);
  const timer = setInterval(() => {
    const total = counts[PROGRESS.total] ?? 0;
    bar.update(Math.min(counts[PROGRESS.done] ?? 0, total), total);
  }, PROGRESS_INTERVAL_MS);
  try {
    return await work(counts);
  } finally {
    clearInterval(timer);
    bar.stop();
  }
}

function report(done: string, lines: readonly string[], total = ''): string[] {
  const each = lines.length > FILES_NAMED ? [] : lines.map((line) => `${done} ${line}`);
  return lines.length === 1 ? each : [...each, `${done} ${count(lines.length, 'file')}${total}`];
}

const copyFile = defineCommand({
  name: 'Copy File',
  summary: 'Copies files or a tree, between any two hosts.',
  description:
    'The target is merged against the source. A source that is a directory is copied with all that it holds, and ' +
    "wildcards in the target take what the source's matched.\n\n" +
    'New contents go to a temporary name first, so a copy that fails leaves the old file whole. On another host a ' +
    'file that is superseded stays as a numbered backup, and passes on its mode.',
  examples: [
    'Copy File eniac:/u0/mwra/foo.lisp local:foo.lisp',
    'Copy File eniac:/u0/**/*.lisp mark-i:/backup/**/*.lisp',
    'Copy File local:project eniac:/u0/mwra/ :Preserve Dates',
  ],
  positional: {
    from: { type: pathname, help: 'A file, a directory, or a pattern.' },
    to: { type: pathname, help: 'The new name, a directory to copy into, or a pattern.' },
  },
  keywords: {
    createDirectories,
    preserveDates: { type: yesOrNo, help: "Gives each copy its source's dates.", default: false },
  },
  async run(args, context) {
    const { files } = context.machine;
    const from = await merged(context, args.from, { defaultsName: splitHost(args.from).rest === '' });
    const to = await mergedTarget(context, args.to, from);
    const { createDirectories, preserveDates } = args;
    const options = { directoryMode: files.directoryMode, createDirectories, preserveDates };
    const result = await withProgress(context, 'Copying', (counts) =>
      files.perform('copy', [from, to, options], { signal: context.signal, counts }),
    );
    const [first, ...others] = result.skipped;
    const more = others.length > 0 ? `, and so were ${others.length} more` : '';
    if (first) context.warn(`${first} was passed over, since it is not an ordinary file${more}.`);
    remember(context, to);
    return result;
  },
  show({ copied }) {
    const bytes = copied.reduce((sum, file) => sum + file.bytes, 0);
    const lines = copied.map(({ from, to, bytes }) => `${from} to ${to} (${count(bytes, 'byte')})`);
    return report('Copied', lines, ` (${count(bytes, 'byte')})`);
  },
});

const renameFile = defineCommand({
  name: 'Rename File',
  summary: 'Renames or moves files within a file system.',
  description: 'The target is merged against the source. A file that has the new name is superseded, as by Copy File.',
  examples: ['Rename File eniac:/u0/mwra/foo.lisp bar.lisp', 'Rename File eniac:/u0/mwra/*.text *.txt'],
  positional: {
    from: { type: pathname, help: 'A file, a directory, or a pattern for files.' },
    to: { type: pathname, help: 'The new name, a directory to move into, or a pattern.' },
  },
  async run(args, context) {
    const from = await merged(context, args.from);
    const to = await mergedTarget(context, args.to, from);
    const renamed = await context.machine.files.perform('renameMatching', [from, to], context);
    remember(context, to);
    return { renamed };
  },
  show: ({ renamed }) =>
    report(
      'Renamed',
      renamed.map(({ from, to }) => `${from} to ${to}`),
    ),
});

const deleteFile = defineCommand({
  name: 'Delete File',
  summary: 'Deletes a file, or all that match.',
  description:
    'There is no undelete. A file name or a wildcard is never taken from the default, a symbolic link is deleted ' +
    'itself, and directories are left alone. Under .sct, a name or pattern without a version means the ' +
    'newest, and *.~*~ means every version.',
  examples: ['Delete File eniac:/u0/mwra/foo.bin', 'Delete File eniac:/u0/mwra/**/*.~*~'],
  positional: { pathname: { type: pathname, help: 'The file, or a pattern.' } },
  async run({ pathname }, context) {
    const pattern = await merged(context, pathname);
    if (pattern.file === '' && isWild(pattern)) {
      throw new LispmError('EISDIR', `${formatPathname(pattern)} names no file. For all of them, end it with *.`);
    }
    const deleted = await context.machine.files.perform('deleteMatching', [pattern], context);
    remember(context, pattern);
    return { deleted };
  },
  show: ({ deleted }) => report('Deleted', deleted),
});

const createDirectory = defineCommand({
  name: 'Create Directory',
  summary: 'Makes a directory.',
  examples: ['Create Directory eniac:/u0/mwra/patches/', 'Create Directory eniac:/u0/a/b/c/ :Create Directories'],
  positional: { pathname: { type: pathname, help: 'The new directory, with or without its last slash.' } },
  keywords: { createDirectories },
  async run(args, context) {
    const { files } = context.machine;
    const pattern = asDirectory(await merged(context, args.pathname));
    const created = await files.perform(
      'createDirectory',
      [single(pattern), files.directoryMode, args.createDirectories],
      context,
    );
    remember(context, pattern);
    return { pathname: formatPathname(pattern), created };
  },
  show: ({ pathname, created }) => [created ? `Created ${pathname}` : `${pathname} is there already`],
});

const deleteDirectory = defineCommand({
  name: 'Delete Directory',
  summary: 'Deletes a directory that is empty.',
  examples: ['Delete Directory eniac:/u0/mwra/patches/', 'Delete Directory eniac:/u0/mwra/old/ :Contents Yes'],
  positional: { pathname: { type: pathname, help: 'The directory, with or without its last slash.' } },
  keywords: {
    contents: { type: yesOrNo, help: 'Deletes all that it holds first. No link is followed.', default: false },
  },
  async run({ pathname, contents }, context) {
    if (/^$|(^|\/)\.\.?\/*$/.test(splitHost(pathname).rest)) {
      throw new LispmError('EINVAL', `Give the directory to delete by its name, not as "${pathname}".`);
    }
    const pattern = await merged(context, pathname);
    await context.machine.files.perform('deleteDirectory', [single(pattern), contents], context);
    remember(context, { ...asFile(pattern), file: '' });
    return { deleted: formatPathname(asDirectory(pattern)) };
  },
  show: ({ deleted }) => [`Deleted ${deleted}`],
});

/** A link holds no host, so a target that names one must name the link's. */
async function linkText(context: CommandContext, link: Pathname, typed: string): Promise<string> {
  if (splitHost(typed).host === undefined) return typed;
  const target = single(await merged(context, typed, { against: link }));
  const { settings } = context.machine;
  if (settings.host(target.host).name === settings.host(link.host).name && target.home === undefined)
    return unixPath(target);
  const cause = 'a link holds only a UNIX path on its own host';
  throw new LispmError('EXDEV', `Cannot link ${formatPathname(link)} to ${formatPathname(target)}: ${cause}.`);
}

const createLink = defineCommand({
  name: 'Create Link',
  summary: 'Makes a symbolic link, or a hard one.',
  description: "A target without a host is stored as it is typed, so a relative one starts from the link's directory.",
  examples: ['Create Link eniac:/u0/mwra/latest foo.lisp', 'Create Link eniac:/u0/mwra/twin foo.lisp :Hard'],
  positional: {
    pathname: { type: pathname, help: 'The new link.' },
    target: { type: pathname, help: 'What it leads to.' },
  },
  keywords: { hard: { type: yesOrNo, help: 'Gives an existing file a second name.', default: false } },
  async run(args, context) {
    const { files } = context.machine;
    const pattern = await merged(context, args.pathname);
    const link = single(pattern);
    const file = args.hard ? single(await merged(context, args.target, { against: pattern })) : undefined;
    const target = file ? formatPathname(file) : await linkText(context, pattern, args.target);
    await (file ? files.perform('link', [file, link], context) : files.perform('symlink', [target, link], context));
    remember(context, pattern);
    return { pathname: formatPathname(link), target };
  },
  show: ({ pathname, target }) => [`Linked ${pathname} to ${target}`],
});

const setFileProperties = defineCommand({
  name: 'Set File Properties',
  summary: "Changes a file's mode, owner, group, dates or length.",
  description: 'A symbolic link that is named is followed. A pattern changes only the ordinary files that it matches.',
  examples: [
    'Set File Properties eniac:/u0/mwra/foo.lisp :Mode 644 :Group staff',
    'Set File Properties eniac:/u0/mwra/*.bin :Modified 1990-06-01T13:00',
  ],
  positional: { pathname: { type: pathname, help: 'A file, a directory, or a pattern.' } },
  keywords: {
    mode: { type: octalMode, help: 'The permission bits.' },
    owner: { type: word('a user name or uid'), help: 'The owner, as that host knows them.' },
    group: { type: word('a group name or gid'), help: 'The group, as that host knows it.' },
    modified: { type: date, help: 'When the contents last changed.' },
    accessed: { type: date, help: 'When the file was last read.' },
    length: { type: integer(), help: 'Cuts the file to this many bytes, or extends it with zeros.' },
  },
  async run({ pathname, mode, owner, group, modified, accessed, length }, context) {
    const { files } = context.machine;
    if ([mode, owner, group, modified, accessed, length].every((value) => value === undefined)) {
      throw new LispmError('EINVAL', 'Say what to set: :Mode, :Owner, :Group, :Modified, :Accessed or :Length.');
    }
    const pattern = await merged(context, pathname);
    const idOf = async (kind: OwnerKind, name: string | undefined): Promise<number | undefined> =>
      name === undefined ? undefined : abortable(files.owners.idOf(pattern.host, kind, name), context.signal);
    const ids = { uid: await idOf('user', owner), gid: await idOf('group', group) };
    const changes = { ...ids, mode, mtimeMs: modified, atimeMs: accessed, size: length };
    const named = await filesNamed(context, pattern, ['regular']);
    for (const file of named) await files.perform('change', [file, changes], context);
    remember(context, pattern);
    return { changed: named.map(formatPathname) };
  },
  show: ({ changed }) => report('Changed', changed),
});

const loadTranslations = defineCommand({
  name: 'Load Translations',
  summary: 'Defines logical hosts, such as SYS, from a file.',
  description:
    'The file holds fs:set-logical-pathname-host forms. They are read as data: nothing is evaluated. A logical ' +
    "host that is not defined is also looked for, as HOST.translations, in the site's SITE-DIRECTORY.",
  examples: ['Load Translations local:sys.translations'],
  positional: { pathname: { type: pathname, help: 'The translations file, on any host.' } },
  async run({ pathname }, context) {
    const file = single(await merged(context, pathname));
    return { hosts: await context.machine.files.pathnames.loadTranslations(file, context) };
  },
  show: ({ hosts }) => hosts.map((name) => `Defined the logical host ${name}`),
});

export const fileCommands: Command[] = [
  ...fileListingCommands,
  copyFile,
  renameFile,
  deleteFile,
  createDirectory,
  deleteDirectory,
  createLink,
  setFileProperties,
  loadTranslations,
];
