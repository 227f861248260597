/** Between the attributes of the client's volumes and those of the file-system interface. */
import type { Attributes, NewAttributes, NewTime, Time } from '../../fs/file-system.js';
import type { RemoteChanges } from '../client/remote/remote-volume.js';
import type { Attributes as FarAttributes } from '../client/volume/volume.js';

const LATEST_SECOND = 0xffffffff;

export function attributesOf(far: FarAttributes): Attributes {
  const { type, mode, nlink, uid, gid, size, used, rdev = { major: 0, minor: 0 } } = far;
  const times = { atime: timeOf(far.atimeMs), mtime: timeOf(far.mtimeMs), ctime: timeOf(far.ctimeMs) };
  // NFS 4 has types that no other version has. A socket is what a client can do least harm with.
  return { type: type === 'none' ? 'socket' : type, mode, nlink, uid, gid, size, used, rdev, ...times };
}

/** To the microsecond, which is what a number of milliseconds holds exactly. */
function timeOf(milliseconds: number): Time {
  const microseconds = Math.max(0, Math.round(milliseconds * 1000));
  return { seconds: Math.min(Math.floor(microseconds / 1e6), LATEST_SECOND), nanoseconds: (microseconds % 1e6) * 1000 };
}

export function changesOf({ size, uid, gid, mode, atime, mtime }: NewAttributes): RemoteChanges {
  const farTime = (time: NewTime | undefined): RemoteChanges['mtimeMs'] =>
    typeof time === 'object' ? time.seconds * 1000 + Math.floor(time.nanoseconds / 1000) / 1000 : time;
  return { size, uid, gid, mode, atimeMs: farTime(atime), mtimeMs: farTime(mtime) };
}

export function changesAnything(wanted: NewAttributes): boolean {
  return Object.values(wanted).some((value) => value !== undefined);
}
