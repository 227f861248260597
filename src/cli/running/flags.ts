/** What `status`, `attach` and `stop` all take. */
import { type FlagsOf, valueFlag } from '../flag-table.js';
import { STATE_FLAG } from '../node-flags.js';

export const FINDING_FLAGS = {
  state: STATE_FLAG,
  user: valueFlag("Look in this user's state folder, for a node that was given --user"),
};

export type FindingFlags = FlagsOf<typeof FINDING_FLAGS>;
