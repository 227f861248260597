/** From the options of `fs.cp` and `fs.copyFile` to those of the client's copy. */
import { constants } from 'node:fs';
import type { CopyOptions } from '../nfs/client/operations/copy-options.js';
import { errorOf } from '../nfs/client/volume/errors.js';
import { asDirectory, formatPathname, joinedText, type Pathname, quotedPathname } from '../pathname/index.js';
import type { Abortable } from './abortable.js';
import { wholeNumber } from './arguments.js';
import type { Perform } from './job-runner.js';
import { refusedOption } from './options.js';

export interface CopyFileOptions extends Abortable {
  preserveTimestamps?: boolean | undefined;
  /** Fails rather than supersede a file, unless `force` is true. */
  errorOnExist?: boolean | undefined;
}

export interface CpOptions extends CopyFileOptions {
  /** With false, a file that exists is left as it is. */
  force?: boolean | undefined;
  recursive?: boolean | undefined;
  dereference?: boolean | undefined;
  /** Whether to copy a file or a directory. */
  filter?: ((source: string, destination: string) => boolean | Promise<boolean>) | undefined;
  /** As for `copyFile`. */
  mode?: number | undefined;
  /** A link's text is always copied as it is, so false is refused. */
  verbatimSymlinks?: boolean | undefined;
}

/** @internal */
export function copyOptionsOf(method: 'cp' | 'copyFile', options: CpOptions): Omit<CopyOptions, 'directoryMode'> {
  const { force, errorOnExist, recursive, dereference } = options;
  const mode = wholeNumber('The mode of a copy', options.mode ?? 0, 7);
  if (mode & constants.COPYFILE_FICLONE_FORCE)
    throw refusedOption(method, 'mode COPYFILE_FICLONE_FORCE', 'files are never cloned');
  if (options.verbatimSymlinks === false) {
    throw refusedOption(method, 'verbatimSymlinks: false', "a link's text is always copied as it is");
  }
  const fails = (errorOnExist && force !== true) || (mode & constants.COPYFILE_EXCL && force !== false);
  const ifExists = fails ? 'fail' : force === false ? 'skip' : undefined;
  return {
    ifExists,
    recursive,
    dereference,
    preserveDates: options.preserveTimestamps,
    createDirectories: method === 'cp',
  };
}

/**
 * @internal Asks `filter` about the source and all that it holds, since a function cannot go to the client's thread.
 * Gives the pathnames that it lets through, or false if it refuses the source itself.
 */
export async function applyFilter(
  perform: Perform,
  source: Pathname,
  texts: { from: string; to: string },
  options: CpOptions,
): Promise<string[] | false | undefined> {
  const { filter, dereference } = options;
  if (!filter) return undefined;
  if (!(await filter(texts.from, texts.to))) return false;
  const admitted: string[] = [];
  const leadsToDirectory = async (pathname: Pathname, follow: boolean): Promise<boolean> =>
    (await perform('describe', [pathname, follow], options)).attributes.type === 'directory';
  const visit = async (directory: Pathname, above: readonly string[]): Promise<void> => {
    const pattern = { ...quotedPathname(asDirectory(directory)), file: '*' };
    const { entries, problems } = await perform('describeMatches', [pattern, 'all'], options);
    if (problems[0]) throw errorOf(problems[0]);
    for (const { pathname, attributes } of entries) {
      const names = [...above, pathname.file];
      if (!(await filter(joinedText(texts.from, names), joinedText(texts.to, names)))) continue;
      admitted.push(formatPathname(pathname));
      const isFollowed = dereference && attributes.type === 'symlink';
      if (isFollowed ? await leadsToDirectory(pathname, true) : attributes.type === 'directory')
        await visit(pathname, names);
    }
  };
  if (options.recursive !== false && (await leadsToDirectory(source, dereference !== false))) await visit(source, []);
  return admitted;
}
