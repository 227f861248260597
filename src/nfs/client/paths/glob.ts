/** Finding the files that a pattern matches. No wildcard leads through a symbolic link, so none can loop. */
import {
  childOf,
  fixedPart,
  literalPathname,
  matchName,
  numbered,
  type Pathname,
  splitNumber,
  unixPath,
  WILD_INFERIORS,
} from '../../../pathname/index.js';
import { forEachAtOnce } from '../volume/concurrency.js';
import { itemsOf, list } from '../volume/directory.js';
import { badReply, explained, FileError, hasCode, refusal } from '../volume/errors.js';
import { numbersByName } from '../volume/generations.js';
import type { Item } from '../volume/volume.js';
import type { Task } from './task.js';
import { directoryOf } from './walker.js';

const MAX_DEPTH = 256;
const MAX_VISITED = 2_000_000;

export interface Match {
  readonly pathname: Pathname;
  /** The name that the pattern matched: under `.sct`, perhaps the file's without its version. */
  readonly matchedName: string;
  readonly item: Item;
}

export interface Matches {
  readonly matches: Match[];
  /** Directories below the first that could not be read, and names that cannot be right. */
  readonly problems: FileError[];
}

/** Under `.sct`, which files a pattern that says nothing of versions matches. */
export type Versions = 'newest' | 'all';

interface Visit {
  readonly directory: Pathname;
  /** How many of the pattern's wild directories have been matched, in each way that there is. */
  readonly states: readonly number[];
}

/** Whether a file or directory is to be looked at. */
export type Filter = (pathname: Pathname) => boolean;

export function glob(task: Task, pattern: Pathname, versions: Versions, admits: Filter = () => true): Promise<Matches> {
  return new Search(task, pattern, versions, admits).run();
}

/** A pattern's directories before the first wild one. */
export function baseOf(pattern: Pathname): Pathname {
  return literalPathname({ ...fixedPart(pattern), file: '' });
}

class Search {
  readonly #task: Task;
  readonly #pattern: Pathname;
  readonly #versions: Versions;
  readonly #admits: Filter;
  readonly #components: readonly string[];
  readonly #found: Matches = { matches: [], problems: [] };
  #visited = 0;

  constructor(task: Task, pattern: Pathname, versions: Versions, admits: Filter) {
    this.#task = task;
    this.#pattern = pattern;
    this.#versions = versions;
    this.#admits = admits;
    this.#components = pattern.directory.slice(baseOf(pattern).directory.length);
  }

  async run(): Promise<Matches> {
    let level = await this.#visit({ directory: baseOf(this.#pattern), states: this.#withSkips([0]) });
    for (let depth = 1; level.length > 0; depth++) {
      const below: Visit[][] = [];
      await forEachAtOnce(level, async (visit) => {
        below.push(await this.#visit(visit).catch((error) => this.#noting(error)));
      });
      level = below.flat();
      if (depth > MAX_DEPTH) this.#overLimit(`directories nest more than ${MAX_DEPTH} deep`);
    }
    const keyed = this.#found.matches.map((match) => ({ match, key: sortKey(match.pathname) }));
    keyed.sort((a, b) => (a.key < b.key ? -1 : 1));
    return { ...this.#found, matches: keyed.map(({ match }) => match) };
  }

  #noting(error: unknown): Visit[] {
    if (!(error instanceof FileError) || error.code === 'E2BIG') throw error;
    this.#found.problems.push(error);
    return [];
  }

  #overLimit(cause: string): never {
    throw explained(refusal('E2BIG', cause), 'search', this.#pattern);
  }

  /** `**` may match nothing. */
  #withSkips(states: readonly number[]): number[] {
    const all = new Set(states);
    for (const state of all) if (this.#components[state] === WILD_INFERIORS) all.add(state + 1);
    return [...all];
  }

  #statesAfter(states: readonly number[], name: string): number[] {
    const next = states.flatMap((state) => {
      const component = this.#components[state];
      if (component === WILD_INFERIORS) return [state];
      return component !== undefined && matchName(component, name) ? [state + 1] : [];
    });
    return this.#withSkips(next);
  }

  /** Notes the matches in one directory, and returns the directories in it that may hold more. */
  async #visit({ directory, states }: Visit): Promise<Visit[]> {
    const task = this.#task;
    const { matched, items } = await task.attempt('list', directory, async () => {
      const item = directoryOf(await task.locate(directory, true));
      const { entries, impossible } = await list(item, true, task.request);
      for (const name of impossible.slice(0, 1)) {
        const fault = badReply(item.volume.host, `lists "${name}", which cannot be the name of a file`);
        this.#noting(explained(fault, 'list all of', directory));
      }
      const names = states.includes(this.#components.length) ? entries.map(({ name }) => name) : [];
      const matched = this.#matchFiles(names, task.isVersioned(directory.directory));
      const wanted = entries
        .filter(({ name }) => matched.has(name) || this.#statesAfter(states, name).length > 0)
        .filter(({ name }) => this.#admits(childOf(directory, name)));
      const onFailure = (error: unknown, name: string): unknown =>
        hasCode(error, 'ESTALE')
          ? Promise.reject(error)
          : this.#noting(explained(error, 'examine', childOf(directory, name)));
      return { matched, items: await itemsOf(item, wanted, task.request, onFailure) };
    });
    this.#visited += items.size;
    if (this.#visited > MAX_VISITED) this.#overLimit(`it covers more than the limit of ${MAX_VISITED} files`);

    const below: Visit[] = [];
    for (const [name, item] of items) {
      const pathname = childOf(directory, name);
      const matchedName = matched.get(name);
      if (matchedName !== undefined) this.#found.matches.push({ pathname, matchedName, item });
      const next = item.attributes.type === 'directory' ? this.#statesAfter(states, name) : [];
      if (next.length > 0) below.push({ directory: childOf(pathname, ''), states: next });
    }
    return below;
  }

  /** The files that match, each with the name by which it does. */
  #matchFiles(names: readonly string[], isVersioned: boolean): Map<string, string> {
    const pattern = this.#pattern.file || '*';
    // A star does not reach into a version, or foo.* would mean them all while *.lisp meant the newest.
    const seesVersions = !isVersioned || this.#versions === 'all' || pattern.includes('.~');
    const visible = seesVersions ? names : names.filter((name) => splitNumber(name).version === undefined);
    const matched = new Map(visible.filter((name) => matchName(pattern, name)).map((name) => [name, name]));
    if (!isVersioned) return matched;
    for (const [base, numbers] of numbersByName(names)) {
      if (!matchName(pattern, base)) continue;
      const newest = matched.has(base) ? [] : numbers.slice(-1);
      for (const name of (this.#versions === 'all' ? numbers : newest).map((number) => numbered(base, number))) {
        if (!matched.has(name)) matched.set(name, base);
      }
    }
    return matched;
  }
}

/** By directory, then by name, then with the newest of a file's numbered copies first. */
function sortKey(pathname: Pathname): string {
  const { base, version } = splitNumber(pathname.file);
  const age = version === undefined ? '' : String(Number.MAX_SAFE_INTEGER - version);
  return [unixPath({ ...pathname, file: '' }), base, age].join('\0');
}
