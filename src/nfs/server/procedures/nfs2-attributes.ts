/** NFS 2's attributes, with the conventions that its clients follow and RFC 1094 leaves out. */
import { packDevice, unpackDevice } from '../../../fs/device.js';
import {
  type Attributes,
  millisecondsSince,
  type NewAttributes,
  type NewObject,
  type NewTime,
  sameTime,
} from '../../../fs/file-system.js';
import {
  type Attributes2,
  NFS2_MAX_DATA,
  NFS2_SERVER_TIME,
  NFS2_UNCHANGED,
  type Settable2,
  type Time2,
  type Time3,
  TYPE_BITS,
  typeOfMode,
} from '../../protocol/index.js';
import { actsAsOwner } from '../access/permissions.js';
import { type ResolvedFile, wireAttributes } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';

export const MAX_WORD = 0xffffffff;
/** Ultrix and SunOS hold a mode in 16 bits. */
const SHORT_UNCHANGED = 0xffff;
/** How far a client's clock may be from ours for its "now" to be recognised. */
const CLOCK_SLACK_MS = 30 * 60_000;

function time({ seconds, nanoseconds }: Time3): Time2 {
  return { seconds, microseconds: Math.floor(nanoseconds / 1000) };
}

/** What does not fit 32 bits is given as the most that does. */
export function attributesOf(file: ResolvedFile, attributes?: Attributes): Attributes2 {
  const status = wireAttributes(file, attributes);
  // Sun's servers show a FIFO as a character device of number −1, and their clients look for just that.
  const isFifo = status.type === 'fifo';
  return {
    type: isFifo ? 'character' : status.type,
    mode: TYPE_BITS[status.type] | status.mode,
    nlink: status.nlink,
    uid: status.uid,
    gid: status.gid,
    size: Math.min(status.size, MAX_WORD),
    blocksize: NFS2_MAX_DATA,
    rdev: isFifo ? MAX_WORD : packDevice(status.rdev.major, status.rdev.minor),
    blocks: Math.min(Math.ceil(status.used / 512), MAX_WORD),
    fsid: Number(status.fsid),
    fileid: Number(status.fileid),
    atime: time(status.atime),
    mtime: time(status.mtime),
    ctime: time(status.ctime),
  };
}

function given(word: number): number | undefined {
  return word === NFS2_UNCHANGED ? undefined : word;
}

function givenMode(mode: number): number | undefined {
  return mode === SHORT_UNCHANGED ? undefined : given(mode);
}

function newTime({ seconds, microseconds }: Time2): NewTime | undefined {
  if (seconds === NFS2_UNCHANGED || microseconds === NFS2_UNCHANGED) return undefined;
  return microseconds === NFS2_SERVER_TIME ? 'now' : { seconds, nanoseconds: microseconds * 1000 };
}

export function newAttributes(settable: Settable2): NewAttributes {
  const mtime = newTime(settable.mtime);
  const atime = newTime(settable.atime);
  return {
    mode: givenMode(settable.mode),
    uid: given(settable.uid),
    gid: given(settable.gid),
    size: given(settable.size),
    atime: atime && mtime === 'now' ? 'now' : atime,
    mtime,
  };
}

/** An old client sends its own clock for `touch` and `>`, which anyone who may write the file is allowed to do. */
export function allowingTouch(file: ResolvedFile, wanted: NewAttributes): NewAttributes {
  const { atime, mtime, size } = wanted;
  if (typeof mtime !== 'object' || actsAsOwner(file)) return wanted;
  const isTouch = atime === undefined ? size !== undefined : atime === 'now' || sameTime(atime, mtime);
  const isNow = Math.abs(millisecondsSince(mtime)) < CLOCK_SLACK_MS;
  return isTouch && isNow ? { ...wanted, atime: atime && 'now', mtime: 'now' } : wanted;
}

/** NFS 2 has no MKNOD. CREATE takes the type from the mode, and a device's number from the size. */
export function objectToCreate({ mode, size }: Settable2): NewObject {
  const type = typeOfMode(givenMode(mode) ?? 0);
  if (type === 'none' || type === 'regular') return { type: 'regular' };
  if (type === 'fifo' || type === 'socket') return { type };
  if (type === 'character' && size === NFS2_UNCHANGED) return { type: 'fifo' };
  if (type === 'character' || type === 'block') return { type, device: unpackDevice(given(size) ?? 0) };
  throw new Refusal('INVAL');
}
