/** All that a directory holds, at every depth. */
import { asDirectory, type Pathname, quotedPathname, WILD_INFERIORS } from '../../../pathname/index.js';
import { isDirectory } from '../volume/directory.js';
import { FileError, refusal } from '../volume/errors.js';
import { type Filter, glob, type Matches } from './glob.js';
import type { Task } from './task.js';
import { existing } from './walker.js';

/**
 * Each directory comes before those that it holds. With `follow`, a symbolic link stands for what it leads to, and
 * one that dangles or loops is a problem.
 */
export function treeBelow(task: Task, top: Pathname, follow: boolean, admits: Filter): Promise<Matches> {
  const everythingIn = (directory: Pathname): Promise<Matches> => {
    const quoted = quotedPathname(asDirectory(directory));
    return glob(task, { ...quoted, directory: [...quoted.directory, WILD_INFERIORS], file: '*' }, 'all', admits);
  };

  /** `passed` has the real path of each link that was followed on the way here. */
  const followingLinks = async (directory: Pathname, passed: readonly (readonly string[])[]): Promise<Matches> => {
    const { matches, problems } = await everythingIn(directory);
    let found = matches.filter(({ item }) => item.attributes.type !== 'symlink');
    for (const link of matches.filter(({ item }) => item.attributes.type === 'symlink')) {
      try {
        const { item, chain } = await task.attempt('follow', link.pathname, async () => {
          const chain = [...passed, (await task.locate(link.pathname, false)).realPath];
          const end = await task.locate(link.pathname, true);
          const isAbove = (path: readonly string[]): boolean => end.realPath.every((name, i) => path[i] === name);
          if (chain.some(isAbove)) throw refusal('ELOOP', 'it leads to a directory that holds it');
          return { item: existing(end), chain };
        });
        found.push({ ...link, item });
        if (!isDirectory(item)) continue;
        const below = await followingLinks(link.pathname, chain);
        found = found.concat(below.matches);
        problems.push(...below.problems);
      } catch (error) {
        if (!(error instanceof FileError)) throw error;
        problems.push(error);
      }
    }
    return { matches: found, problems };
  };

  return follow ? followingLinks(top, []) : everythingIn(top);
}
