import { withProgress } from '../../listener/with-progress.js';
import type { CopyFlags } from './flags.js';
import type { Shell } from './shell.js';
import { forEachPair, showPairs } from './targets.js';

export function mv(shell: Shell, texts: string[], flags: CopyFlags): Promise<void> {
  const { noClobber, backup, verbose } = flags;
  return forEachPair(shell, 'move', texts, flags, async ({ pathname, text }, target) => {
    const { moved, problems } = await withProgress(shell.screen, text, (counts) =>
      shell.files.move(pathname, target, { noClobber, backup, counts, signal: shell.signal }),
    );
    shell.failEach(problems);
    if (verbose) await showPairs(shell, moved);
  });
}
