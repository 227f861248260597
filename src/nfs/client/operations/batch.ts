/** Work on all the files that a pattern matches. One file's failure does not stop the others. */
import { formatPathname, isWild, literalPathname, type Pathname, translateWildcards } from '../../../pathname/index.js';
import type { Match } from '../paths/glob.js';
import type { Task } from '../paths/task.js';
import { forEachAtOnce } from '../volume/concurrency.js';
import { explained, FileError, hasCode, ignoring, refusal } from '../volume/errors.js';
import type { Item } from '../volume/volume.js';

const FAILURES_NAMED = 10;

export interface Pair extends Match {
  readonly target: Pathname;
}

export class Batch {
  readonly #failures: FileError[];

  constructor(problems: readonly FileError[] = []) {
    this.#failures = [...problems];
  }

  /** A host that does not answer, or a disk that is full, would fail them all, and ends the batch. */
  each<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
    return forEachAtOnce(items, (item) =>
      work(item).catch((error) => {
        if (!(error instanceof FileError) || hasCode(error, 'ENOSPC', 'EDQUOT', 'EROFS')) throw error;
        this.#failures.push(error);
      }),
    );
  }

  /** Throws if anything failed. `done` says what did not: "Copied". */
  end(done: string, count: number): void {
    const [first, ...others] = this.#failures;
    if (!first) return;
    if (others.length === 0 && count === 0) throw first;
    const lines = this.#failures.slice(0, FAILURES_NAMED).map(({ message }) => message);
    const summary = `${done} ${count} ${count === 1 ? 'file' : 'files'}; ${this.#failures.length} failed.`;
    throw Object.assign(new FileError(first.code, [...lines, summary].join('\n')), { path: first.path });
  }
}

export function noMatch(action: string, pattern: Pathname): unknown {
  return explained(refusal('ENOENT', 'no file matches'), action, pattern);
}

/** A target that is a directory, though typed without its slash, takes the files in. */
export async function intoDirectory(task: Task, action: string, to: Pathname): Promise<Pathname> {
  if (isWild(to) || to.file === '') return to;
  const target = literalPathname(to);
  const entry = await task.attempt(action, target, () => task.locate(target, true).catch(ignoring('ENOENT')));
  return entry?.item?.attributes.type === 'directory' ? { ...to, directory: [...to.directory, to.file], file: '' } : to;
}

/** Gives each match its target, or throws before anything is done if two would get the same. */
export function pairUp(action: string, matches: readonly Match[], from: Pathname, to: Pathname): Pair[] {
  const takenBy = new Map<string, Pathname>();
  return matches.map((match) => {
    const target = translateWildcards({ ...match.pathname, file: match.matchedName }, from, to);
    const other = takenBy.get(formatPathname(target));
    if (other) {
      const cause = `${formatPathname(other)} would get that name too. Give the target wildcards that tell them apart`;
      throw explained(refusal('EINVAL', cause), action, match.pathname, target);
    }
    takenBy.set(formatPathname(target), match.pathname);
    return { ...match, target };
  });
}

/** The same for one file however it is reached: by a link, by another name of its host, or both locally and by NFS. */
function fingerprint({ attributes: { fileid, size, mtimeMs, ctimeMs } }: Item): string {
  return [fileid, size, Math.floor(mtimeMs), Math.floor(ctimeMs)].join();
}

/** A check that throws if it is given one of the sources. */
export function sourceGuard(sources: readonly { readonly item: Item }[]): (old: Item) => void {
  const fingerprints = new Set(sources.map(({ item }) => fingerprint(item)));
  const cause = sources.length > 1 ? 'that would overwrite one of the sources' : 'they are the same file';
  return (old) => {
    if (fingerprints.has(fingerprint(old))) throw refusal('EINVAL', cause);
  };
}
