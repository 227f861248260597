/** The flags of `fs.open`, as text or as a number. */
import { constants } from 'node:fs';
import type { OpenMode } from '../nfs/client/operations/open.js';
import { invalidArgument } from './arguments.js';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_SYNC, O_DSYNC, O_NOFOLLOW, O_DIRECTORY } =
  constants;
const { O_NONBLOCK, O_NOCTTY, O_NOATIME = 0, O_DIRECT = 0 } = constants;

const WRITE = O_CREAT | O_TRUNC;
const APPEND = O_CREAT | O_APPEND;

const FLAGS = {
  r: O_RDONLY,
  rs: O_RDONLY | O_SYNC,
  'r+': O_RDWR,
  'rs+': O_RDWR | O_SYNC,
  w: WRITE | O_WRONLY,
  wx: WRITE | O_WRONLY | O_EXCL,
  'w+': WRITE | O_RDWR,
  'wx+': WRITE | O_RDWR | O_EXCL,
  a: APPEND | O_WRONLY,
  ax: APPEND | O_WRONLY | O_EXCL,
  as: APPEND | O_WRONLY | O_SYNC,
  'a+': APPEND | O_RDWR,
  'ax+': APPEND | O_RDWR | O_EXCL,
  'as+': APPEND | O_RDWR | O_SYNC,
};

const HONOURED = O_WRONLY | O_RDWR | WRITE | APPEND | O_EXCL | O_SYNC | O_DSYNC | O_NOFOLLOW | O_DIRECTORY;
/** Only ordinary files and directories are opened, nothing is cached, and the access time is the server's affair. */
const WITHOUT_BEARING = O_NONBLOCK | O_NOCTTY | O_DIRECT | O_NOATIME;

/** As in `node:fs`. The intersection keeps the known spellings for an editor to offer. */
export type OpenFlags = keyof typeof FLAGS | (string & {}) | number;

/** @internal */
export function openModeOf(flags: OpenFlags): OpenMode {
  const bits = typeof flags === 'number' ? flags : bitsOf(flags);
  const access = bits & (O_WRONLY | O_RDWR);
  if (!Number.isInteger(bits) || bits & ~(HONOURED | WITHOUT_BEARING) || access === (O_WRONLY | O_RDWR)) {
    throw invalidArgument('Numeric flags', 'made of the O_ flags in fs.constants', flags);
  }
  const has = (flag: number): boolean => (bits & flag) !== 0;
  return {
    read: access !== O_WRONLY,
    write: access !== O_RDONLY,
    append: has(O_APPEND),
    create: has(O_CREAT),
    exclusive: has(O_EXCL),
    truncate: has(O_TRUNC),
    noFollow: has(O_NOFOLLOW),
    directory: has(O_DIRECTORY),
    sync: has(O_SYNC | O_DSYNC),
  };
}

/** Node.js also takes the s or the x first. */
function bitsOf(flags: string): number {
  const usual = String(flags).replace(/^([sx])([rwa])/, '$2$1');
  if (Object.hasOwn(FLAGS, usual)) return FLAGS[usual as keyof typeof FLAGS];
  throw invalidArgument('The flags', `a number or one of ${Object.keys(FLAGS).join(' ')}`, flags);
}
