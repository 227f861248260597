import { defineSubcommand, spelling, usageError } from '../flag-table.js';
import { STANDARD_STREAM } from '../shell/cat.js';
import { cp } from '../shell/cp.js';
import { ANY_NUMBER, CLIENT_FLAGS, COPY_FLAGS, type CopyFlags } from '../shell/flags.js';
import { Shell } from '../shell/shell.js';

/** A stream has no attributes, no size and no past. */
const NOT_FOR_STREAMS = ['preserve', 'archive', 'update', 'continue', 'noDereference'] as const;

function check(flags: CopyFlags, paths: readonly string[]): void {
  if (flags.dereference && flags.noDereference) throw usageError('-L and -P cannot be given together.');
  if (!paths.includes(STANDARD_STREAM)) return;
  const useless = NOT_FOR_STREAMS.find((name) => flags[name]);
  if (useless) throw usageError(`--${spelling(useless)} needs files, and - is standard input or output.`);
  if (paths.at(-1) !== STANDARD_STREAM && paths.length > 2) throw usageError('Standard input must be the only source.');
}

export const subcommand = defineSubcommand({
  operands: 'SOURCE... TARGET',
  count: [2, ANY_NUMBER],
  flags: { ...COPY_FLAGS, ...CLIENT_FLAGS },
  examples: [
    'lispm cp nfs://nas/share/notes.txt .          Fetch a file',
    'lispm cp -a --update photos nas:/share/       Send what has changed',
    'tar c src | lispm cp - nas:/share/src.tar     Send standard input',
  ],
  async run(flags, paths, screen) {
    check(flags, paths);
    return Shell.run(flags, screen, (shell) => cp(shell, paths, flags));
  },
});
