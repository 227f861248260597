/** Work on all the files that a pattern matches. One file's failure does not stop the others. */
import {
  formatPathname,
  isWild,
  literalPathname,
  type Pathname,
  splitNumber,
  translateWildcards,
} from '../../../pathname/index.js';
import type { Match } from '../paths/glob.js';
import type { Task } from '../paths/task.js';
import { forEachAtOnce } from '../volume/concurrency.js';
import { explained, FileError, hasCode, ignoring, type Problem, problemOf, refusal } from '../volume/errors.js';
import type { Attributes, Item } from '../volume/volume.js';

const FAILURES_NAMED = 10;

export interface Pair {
  readonly pathname: Pathname;
  readonly item: Item;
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

  get problems(): Problem[] {
    return this.#failures.map(problemOf);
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
export function fingerprint({ fileid, size, mtimeMs, ctimeMs }: Attributes): string {
  return [fileid, size, Math.floor(mtimeMs), Math.floor(ctimeMs)].join();
}

export function isAlias(a: Item | undefined, b: Item | undefined): boolean {
  return a !== undefined && b !== undefined && fingerprint(a.attributes) === fingerprint(b.attributes);
}

export function sameFile(): FileError {
  return refusal('EINVAL', 'they are the same file');
}

/** What a symbolic link leads to, if anything. */
export function behindLink(task: Task, link: Pathname): Promise<Item | undefined> {
  return task.item(link).catch(ignoring('ENOENT', 'ELOOP', 'ENOTDIR', 'EACCES', 'ENAMETOOLONG'));
}

/** Keeps the sources from being pruned, and gives a check that throws if it is given one of them. */
export function guardSources(task: Task, sources: readonly Omit<Match, 'matchedName'>[]): (old: Item) => void {
  for (const { pathname, item } of sources) task.generations.noteSource(pathname.file, item);
  const fingerprints = new Set(sources.map(({ item }) => fingerprint(item.attributes)));
  return (old) => {
    if (!fingerprints.has(fingerprint(old.attributes))) return;
    throw sources.length > 1 ? refusal('EINVAL', 'that would overwrite one of the sources') : sameFile();
  };
}

/** Numbered files go first, so that the backups and versions that the others get come after theirs. */
export function numberedFirst<T extends { readonly target: Pathname }>(pairs: readonly T[]): [T[], T[]] {
  const isNumbered = ({ target }: T): boolean => splitNumber(target.file).version !== undefined;
  return [pairs.filter(isNumbered), pairs.filter((pair) => !isNumbered(pair))];
}
