import { addAbortSignal, type Readable } from 'node:stream';
import { LispmError } from '../../base/errors.js';
import { withProgress } from '../../listener/with-progress.js';
import type { Pathname } from '../../pathname/index.js';
import { cat, STANDARD_STREAM } from './cat.js';
import type { CopyFlags } from './flags.js';
import { type Operand, type Shell, textOf } from './shell.js';
import { contentsOf, isStream, writeToStream } from './streams.js';
import { forEachPair, showPairs, typeOf } from './targets.js';

export async function cp(shell: Shell, texts: string[], flags: CopyFlags): Promise<void> {
  const [first = '', second = ''] = texts;
  if (texts.at(-1) === STANDARD_STREAM) {
    if (!flags.dryRun) await cat(shell, texts.slice(0, -1));
  } else if (first === STANDARD_STREAM) {
    const target = shell.files.parse(second);
    if (target.file === '' || (await typeOf(shell, target)) === 'directory') {
      throw new LispmError('EISDIR', `Cannot copy standard input to ${second}: give the file a name.`);
    }
    await copyStream(shell, first, () => addAbortSignal(shell.signal, process.stdin), target, flags);
  } else {
    await forEachPair(shell, 'copy', texts, flags, (source, target) => copy(shell, source, target, flags));
  }
}

async function copy(shell: Shell, source: Operand, target: Pathname, flags: CopyFlags): Promise<void> {
  const { files, screen, signal } = shell;
  const { archive, preserve, noClobber, force, backup, update, dryRun, verbose } = flags;
  const recursive = flags.recursive || archive;
  if (!recursive && (isStream(source.pathname) || isStream(target))) {
    return copyStream(shell, source.text, () => contentsOf(shell, source.pathname), target, flags);
  }
  const dereference = flags.noDereference ? false : flags.dereference || undefined;
  const options = { recursive, preserve, archive, dereference, noClobber, force, backup, update, dryRun };
  const report = await withProgress(screen, source.text, (counts) =>
    files.copy(source.pathname, target, { ...options, resume: flags.continue, counts, signal }),
  );
  shell.failEach(report.problems);
  for (const path of report.skipped) shell.fail(`Cannot copy ${path}: it is a special file, which only -a copies.`);
  if (verbose || dryRun) await showPairs(shell, report.copied);
}

async function copyStream(
  shell: Shell,
  from: string,
  open: () => Readable,
  target: Pathname,
  { noClobber, backup, dryRun, verbose }: CopyFlags,
): Promise<void> {
  if (noClobber && (await typeOf(shell, target))) return;
  const options = { noClobber, backup, signal: shell.signal };
  if (!dryRun)
    await (isStream(target) ? writeToStream(shell, target, open()) : shell.files.write(target, open(), options));
  if (verbose || dryRun) await showPairs(shell, [{ from, to: textOf(target) }]);
}
