/** The flags that shell commands share. */
import { type FlagsOf, inGroup, switchFlag } from '../flag-table.js';
import { NODE_FLAGS } from '../node-flags.js';

const { namespace, trace, capture } = NODE_FLAGS;

export const CLIENT_FLAGS = inGroup('The client:', { namespace, trace, capture });

export type ClientFlags = FlagsOf<typeof CLIENT_FLAGS>;

export const ANY_NUMBER = Number.POSITIVE_INFINITY;

/** What `cp` and `mv` both take. */
export const TARGET_FLAGS = {
  noClobber: switchFlag('Leave a target that exists as it is', { alias: 'n' }),
  backup: switchFlag('Keep a file that is replaced, as NAME.~N~', { alias: 'b' }),
  noTargetDirectory: switchFlag('Take TARGET for the new name, even if it is a directory', { alias: 'T' }),
  verbose: switchFlag('Name each file that has been done', { alias: 'v' }),
};

export const COPY_FLAGS = {
  recursive: switchFlag('Copy directories, with all that they hold', { alias: ['r', 'R'] }),
  preserve: switchFlag('Keep modes, times and, where allowed, owners', { alias: 'p' }),
  archive: switchFlag('As -r -p -P, and keep hard links and special files', { alias: 'a' }),
  dereference: switchFlag('Follow every symbolic link', { alias: 'L' }),
  noDereference: switchFlag('Copy symbolic links as links', { alias: 'P' }),
  force: switchFlag('Replace even a file that may not be written', { alias: 'f' }),
  update: switchFlag('Skip a file whose target has the same size and time', { alias: 'u' }),
  dryRun: switchFlag('Name what would be copied, and change nothing'),
  continue: switchFlag('Go on with a large copy that was interrupted'),
  ...TARGET_FLAGS,
};

export type CopyFlags = FlagsOf<typeof COPY_FLAGS>;
