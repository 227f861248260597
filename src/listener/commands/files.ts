/** The commands that change files. */
import { LispmError } from '../../base/errors.js';
import type { OwnerKind } from '../../files/owners.js';
import { abortable } from '../../nfs/client/volume/concurrency.js';
import { asDirectory, formatPathname, type Pathname, splitHost, unixPath } from '../../pathname/index.js';
import { type Command, type CommandContext, defineCommand, integer, pathname, word, yesOrNo } from '../define.js';
import { createDirectories, date, merged, octalMode, remember, single } from './file-arguments.js';
import { copyFile, renameFile } from './file-copying.js';
import { deleteDirectory, deleteFile } from './file-deleting.js';
import { fileListingCommands, filesNamed } from './file-listings.js';
import { report } from './file-reports.js';

const createDirectory = defineCommand({
  name: 'Create Directory',
  summary: 'Makes a directory.',
  examples: ['Create Directory eniac:/u0/mwra/patches/', 'Create Directory eniac:/u0/a/b/c/ :Create Directories'],
  positional: { pathname: { type: pathname, help: 'The new directory, with or without its last slash.' } },
  keywords: { createDirectories },
  async run(args, context) {
    const { files } = context.machine;
    const pattern = asDirectory(await merged(context, args.pathname));
    const aboveMode = args.createDirectories ? files.directoryMode | 0o700 : undefined;
    const made = await files.perform('createDirectory', [single(pattern), files.directoryMode, aboveMode], context);
    remember(context, pattern);
    return { pathname: formatPathname(pattern), created: made > 0 };
  },
  show: ({ pathname, created }) => [created ? `Created ${pathname}` : `${pathname} is there already`],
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
