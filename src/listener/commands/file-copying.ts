/** The commands that copy and rename. */
import { backupLines } from '../../nfs/client/operations/backup-report.js';
import { formatPathname, LOCAL_HOST, type Pathname, splitHost } from '../../pathname/index.js';
import { type CommandContext, count, defineCommand, pathname, yesOrNo } from '../define.js';
import { withProgress } from '../with-progress.js';
import { createDirectories, merged, mergedTarget, remember } from './file-arguments.js';
import { report, warnOfEach, warnOfLostBackups } from './file-reports.js';

/** To one who knows `scp`, a target of `./x` or `.` reads as this machine's. */
function warnOfRemoteDot(context: CommandContext, typed: string, target: Pathname, advice: string): void {
  if (target.host === LOCAL_HOST || !/^\.(\/|$)/.test(typed)) return;
  context.warn(`${typed} is on the source's host: it means ${formatPathname(target)}. ${advice} local:${typed}`);
}

const flag = (help: string) => ({ type: yesOrNo, help, default: false });

export const copyFile = defineCommand({
  name: 'Copy File',
  summary: 'Copies files or a tree, between any two hosts.',
  description:
    "The target is merged against the source, so a target without a host, even ./x, is on the source's host. " +
    "Wildcards in the target take what the source's matched.\n\n" +
    'A source that is a directory is copied with all that it holds. If the target ends in a slash, the copy is a ' +
    'directory inside it. Otherwise the target is the copy, and if it exists the contents are merged into it.\n\n' +
    'New contents go to a temporary name first, so a copy that fails leaves the old file whole. On another host a ' +
    'file that is superseded stays as a numbered backup, and passes on its mode. Holes are kept.',
  examples: [
    'Copy File eniac:/u0/mwra/foo.lisp local:foo.lisp',
    'Copy File eniac:/u0/**/*.lisp mark-i:/backup/**/*.lisp',
    'Copy File local:project eniac:/u0/mwra/ :Update',
  ],
  positional: {
    from: { type: pathname, help: 'A file, a directory, or a pattern.' },
    to: { type: pathname, help: 'The new name, a directory (with its last slash) to copy into, or a pattern.' },
  },
  keywords: {
    createDirectories,
    preserveDates: flag("Gives each copy its source's dates."),
    archive: flag('Keeps modes, owners, dates, hard links and special files.'),
    update: flag('Skips a file whose target has the same size and time. It preserves dates.'),
    dryRun: flag('Shows what would be copied, and changes nothing.'),
    continue: flag('Continues a large copy that was interrupted, if its source is unchanged.'),
  },
  async run(args, context) {
    const { files } = context.machine;
    const from = await merged(context, args.from, { defaultsName: splitHost(args.from).rest === '' });
    const to = await mergedTarget(context, args.to, from);
    warnOfRemoteDot(context, args.to, to, 'For this machine, write');
    const { createDirectories, preserveDates, archive, update, dryRun, continue: resume } = args;
    const options = {
      directoryMode: files.directoryMode,
      createDirectories,
      preserveDates,
      archive,
      update,
      dryRun,
      resume,
    };
    const result = await withProgress(context, 'Copying', (counts) =>
      files.perform('copy', [from, to, options], { signal: context.signal, counts }),
    );
    warnOfEach(context, result.skipped, 'passed over, since it is not an ordinary file');
    warnOfLostBackups(context, result);
    if (result.mergedInto && to.file !== '' && !args.to.endsWith('/')) {
      const advice = 'To copy a directory into another, end the target with a slash';
      context.warn(`${result.mergedInto} exists, so the source's contents are merged into it. ${advice}.`);
    }
    remember(context, to);
    return { ...result, dryRun };
  },
  show(result) {
    const { copied, unchanged, dryRun } = result;
    const bytes = copied.reduce((sum, file) => sum + file.bytes, 0);
    const lines = copied.map(({ from, to, bytes, resumedAt }) => {
      const continued = resumedAt === undefined ? '' : `, continued after ${count(resumedAt, 'byte')}`;
      return `${from} to ${to} (${count(bytes, 'byte')}${continued})`;
    });
    const total = ` (${count(bytes, 'byte')})`;
    const done = dryRun
      ? [...lines.map((line) => `Would copy ${line}`), `Would copy ${count(lines.length, 'file')}${total}`]
      : report('Copied', lines, total);
    const skipped = unchanged.length > 0 ? [`Skipped ${count(unchanged.length, 'file')}, up to date already`] : [];
    return [...done, ...skipped, ...backupLines(result)];
  },
});

export const renameFile = defineCommand({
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
    warnOfRemoteDot(context, args.to, to, 'For this machine, use Copy File with');
    const result = await context.machine.files.perform('renameMatching', [from, to], context);
    warnOfLostBackups(context, result);
    remember(context, to);
    return result;
  },
  show(result) {
    const lines = result.renamed.map(({ from, to }) => `${from} to ${to}`);
    return [...report('Renamed', lines), ...backupLines(result)];
  },
});
