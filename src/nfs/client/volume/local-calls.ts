/** What this machine's volume and its open files share: how a system call is made, and attributes. */
import type * as fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { utimesSeconds } from '../../../base/file-time.js';
import { typeOfMode } from '../../protocol/index.js';
import { unpackDevice } from './device-number.js';
import { localRefusal } from './errors.js';
import { type Attributes, type Changes, PERMISSION_BITS, type Request } from './volume.js';

const LONGEST_TURN_MS = 20;
const UNCHANGED_ID = -1;

let turnStarted = 0;

export function system<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw localRefusal(error);
  }
}

/** System calls are made in this thread, which is the fastest way. A long run of them must let messages in. */
export async function inTurn<T>(request: Request, call: () => T): Promise<T> {
  if (performance.now() - turnStarted > LONGEST_TURN_MS) {
    await nextTurn();
    turnStarted = performance.now();
  }
  request.signal?.throwIfAborted();
  return system(call);
}

export function attributesOf(stats: fs.Stats): Attributes {
  const { mode, nlink, uid, gid, size, atimeMs, mtimeMs, ctimeMs } = stats;
  return {
    type: typeOfMode(mode),
    mode: mode & PERMISSION_BITS,
    nlink,
    uid,
    gid,
    size,
    used: stats.blocks * 512,
    fileid: stats.ino,
    fsid: stats.dev,
    rdev: stats.rdev === 0 ? undefined : unpackDevice(stats.rdev),
    atimeMs,
    mtimeMs,
    ctimeMs,
  };
}

function timeToSet(milliseconds: number): number | Date {
  // A negative number would be taken for now.
  if (milliseconds < 0) return new Date(milliseconds);
  const microseconds = Math.round(milliseconds * 1000);
  return utimesSeconds(Math.floor(microseconds / 1e6), microseconds % 1e6);
}

/** The system calls that change attributes, bound to a path or to a descriptor. */
export interface Setters {
  stat(): fs.Stats;
  truncate(size: number): void;
  chown(uid: number, gid: number): void;
  chmod(mode: number): void;
  utimes(atime: number | Date, mtime: number | Date): void;
}

export function change(file: Setters, { mode, uid, gid, size, atimeMs, mtimeMs }: Changes): void {
  if (size !== undefined) file.truncate(size);
  if ((uid ?? gid) !== undefined) file.chown(uid ?? UNCHANGED_ID, gid ?? UNCHANGED_ID);
  if (mode !== undefined) file.chmod(mode);
  if ((atimeMs ?? mtimeMs) === undefined) return;
  file.utimes(timeToSet(atimeMs ?? file.stat().atimeMs), timeToSet(mtimeMs ?? file.stat().mtimeMs));
}
