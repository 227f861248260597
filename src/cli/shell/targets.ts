/** Which name each source of `cp` or `mv` gets, by the rules of coreutils. */
import { errorCode, LispmError } from '../../base/errors.js';
import { asFile, childOf, formatPathname, namesOf, type Pathname } from '../../pathname/index.js';
import { type Operand, type Shell, textOf } from './shell.js';

export interface TargetOptions {
  /** Take the target for the new name, even if it is a directory. */
  readonly noTargetDirectory?: boolean;
}

/** Does the work for each source, with its exact target. One that fails does not stop the others. */
export async function forEachPair(
  shell: Shell,
  verb: 'copy' | 'move',
  texts: readonly string[],
  { noTargetDirectory }: TargetOptions,
  work: (source: Operand, target: Pathname) => Promise<void>,
): Promise<void> {
  const targetText = texts.at(-1) as string;
  const target = shell.files.parse(targetText);
  const sources: Operand[] = [];
  for (const text of texts.slice(0, -1)) for (const source of await shell.expand(text)) sources.push(source);
  const goesInside = !noTargetDirectory && (await typeOf(shell, target)) === 'directory';
  if (!goesInside && Math.max(sources.length, texts.length - 1) > 1) {
    const cause = noTargetDirectory ? '-T takes only one' : 'it is not a directory';
    throw new LispmError('ENOTDIR', `Cannot ${verb} several files to ${targetText}: ${cause}.`);
  }

  /** The source of each file that has been made. Directories may be merged. */
  const made = new Map<string, string>();
  for (const source of sources) {
    await shell.attempt(async () => {
      const name = source.pathname.endsInDot ? '' : (namesOf(source.pathname).at(-1) ?? '');
      const exact = asFile(goesInside ? childOf({ ...target, endsInDot: false }, name) : target);
      const refuse = (code: string, cause: string): never => {
        throw new LispmError(
          code,
          `Cannot ${verb} ${source.text} to ${textOf(goesInside ? exact : target)}: ${cause}.`,
        );
      };
      if (
        !goesInside &&
        target.file === '' &&
        ![undefined, 'directory'].includes(await typeOf(shell, source.pathname))
      ) {
        refuse('ENOTDIR', 'there is no such directory');
      }
      const [from, to] = [formatPathname(source.pathname), formatPathname(exact)];
      if (made.get(to) === from && verb === 'copy') return;
      if (made.has(to) && made.get(to) !== from && (await typeOf(shell, exact)) !== 'directory') {
        refuse('EEXIST', 'this command has just put another file there');
      }
      await work(source, exact);
      made.set(to, from);
    });
  }
}

/** Of what the pathname leads to. Undefined if there is nothing. */
export async function typeOf({ files, signal }: Shell, pathname: Pathname): Promise<string | undefined> {
  try {
    return (await files.stat(pathname, { follow: true, signal })).attributes.type;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'ELOOP'].includes(errorCode(error) ?? '')) return undefined;
    throw error;
  }
}

/** What `-v` prints. */
export function showPairs(shell: Shell, pairs: readonly { from: string; to: string }[]): Promise<void> {
  const shown = (path: string): string => `'${path.replace(/^LOCAL:/, '')}'`;
  return shell.print(pairs.map(({ from, to }) => `${shown(from)} -> ${shown(to)}`));
}
