/** What every shell command takes. */
import { type FlagsOf, inGroup } from '../flag-table.js';
import { NODE_FLAGS } from '../node-flags.js';

const { namespace, trace, capture } = NODE_FLAGS;

export const CLIENT_FLAGS = inGroup('The client:', { namespace, trace, capture });

export type ClientFlags = FlagsOf<typeof CLIENT_FLAGS>;

export const ANY_NUMBER = Number.POSITIVE_INFINITY;
