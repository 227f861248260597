/** The commands that delete. */
import { LispmError } from '../../base/errors.js';
import { errorOf, type Problem } from '../../nfs/client/volume/errors.js';
import {
  asDirectory,
  asFile,
  endsInDot,
  formatPathname,
  isWild,
  literalPathname,
  type Pathname,
  splitHost,
} from '../../pathname/index.js';
import { type CommandContext, count, defineCommand, pathname, yesOrNo } from '../define.js';
import { merged, remember, single } from './file-arguments.js';
import { report } from './file-reports.js';

const PROBLEMS_NAMED = 10;

/** Deletes just the files that were shown, whatever matches by the time of the answer. */
async function deleteMatches(context: CommandContext, pattern: Pathname, backupsOnly: boolean): Promise<string[]> {
  const { perform } = context.machine.files;
  const deletion = await perform('planDeletion', [pattern, backupsOnly], context);
  const { files } = deletion;
  if (files.length > 0) await context.confirm?.(files.map(formatPathname), `Delete ${count(files.length, 'file')}?`);
  return perform('deleteFiles', [deletion], context);
}

export const deleteFile = defineCommand({
  name: 'Delete File',
  summary: 'Deletes a file, or all that match.',
  description:
    'There is no undelete. At the prompt, a pattern first shows what it matches and asks. A file name or a ' +
    'wildcard is never taken from the default. A symbolic link is deleted itself, and directories are left alone.\n\n' +
    'Under .sct, a name or pattern without a version means the newest, and *.~*~ means every version, the newest ' +
    'too. To clear out backups and old versions safely, give :Backups Only.',
  examples: ['Delete File eniac:/u0/mwra/foo.bin', 'Delete File eniac:/u0/mwra/**/*.~*~ :Backups Only'],
  positional: { pathname: { type: pathname, help: 'The file, or a pattern.' } },
  keywords: {
    backupsOnly: {
      type: yesOrNo,
      help: 'Deletes only numbered copies, and spares the newest version of each file under .sct.',
      default: false,
    },
  },
  async run({ pathname, backupsOnly }, context) {
    const pattern = await merged(context, pathname);
    if (pattern.file === '' && (isWild(pattern) || backupsOnly)) {
      throw new LispmError('EISDIR', `${formatPathname(pattern)} names no file. For all of them, end it with *.`);
    }
    const deleted =
      isWild(pattern) || backupsOnly
        ? await deleteMatches(context, pattern, backupsOnly)
        : [await context.machine.files.perform('deleteFile', [literalPathname(pattern)], context)];
    remember(context, pattern);
    return { deleted };
  },
  show: ({ deleted }) => report('Deleted', deleted),
});

function throwProblems(problems: readonly Problem[]): void {
  const [first] = problems;
  if (!first) return;
  const lines = problems.slice(0, PROBLEMS_NAMED).map(({ message }) => message);
  const rest = problems.length > PROBLEMS_NAMED ? [`${problems.length} failed in all.`] : [];
  throw errorOf({ ...first, message: [...lines, ...rest].join('\n') });
}

export const deleteDirectory = defineCommand({
  name: 'Delete Directory',
  summary: 'Deletes a directory that is empty.',
  examples: ['Delete Directory eniac:/u0/mwra/patches/', 'Delete Directory eniac:/u0/mwra/old/ :Contents Yes'],
  positional: { pathname: { type: pathname, help: 'The directory, with or without its last slash.' } },
  keywords: {
    contents: { type: yesOrNo, help: 'Deletes all that it holds first. No link is followed.', default: false },
  },
  async run({ pathname, contents }, context) {
    if (splitHost(pathname).rest === '' || endsInDot(pathname)) {
      throw new LispmError('EINVAL', `Give the directory to delete by its name, not as "${pathname}".`);
    }
    const pattern = await merged(context, pathname);
    const { perform } = context.machine.files;
    if (contents) throwProblems(await perform('deleteTree', [single(pattern)], context));
    else await perform('deleteEmptyDirectory', [single(pattern)], context);
    remember(context, { ...asFile(pattern), file: '' });
    return { deleted: formatPathname(asDirectory(pattern)) };
  },
  show: ({ deleted }) => [`Deleted ${deleted}`],
});
