/** This machine's own file system, as `local:`. A handle is a path. */
import * as fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { bytesToText, hostPath, textToBytes } from '../../../base/bytes.js';
import { errorCode } from '../../../base/errors.js';
import { utimesSeconds } from '../../../base/file-time.js';
import { libc } from '../../../base/libc.js';
import { LOCAL_HOST } from '../../../pathname/index.js';
import { TYPE_BITS, typeOfMode } from '../../protocol/index.js';
import { packDevice, unpackDevice } from './device-number.js';
import { ignoring, localRefusal, refusal } from './errors.js';
import { readAll } from './transfer.js';
import {
  type Access,
  type Attributes,
  type Changes,
  type Channel,
  type Destination,
  type Found,
  PERMISSION_BITS,
  type Place,
  type Request,
  type Source,
  type Span,
  type SpecialFile,
  type Verifier,
  type Volume,
} from './volume.js';

const CHUNK_BYTES = 1 << 20;
const LONGEST_TURN_MS = 20;
const UNCHANGED_ID = -1;

const fdatasync = promisify(fs.fdatasync);

let turnStarted = 0;

function system<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw localRefusal(error);
  }
}

/** System calls are made in this thread, which is the fastest way. A long run of them must let messages in. */
async function inTurn<T>(request: Request, call: () => T): Promise<T> {
  if (performance.now() - turnStarted > LONGEST_TURN_MS) {
    await nextTurn();
    turnStarted = performance.now();
  }
  request.signal?.throwIfAborted();
  return system(call);
}

function attributesOf(stats: fs.Stats): Attributes {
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

function handleOf({ directory, name }: Place<string>): string {
  return directory === '/' ? `/${name}` : `${directory}/${name}`;
}

function pathOf(place: Place<string>): string | Buffer {
  return hostPath(handleOf(place));
}

function find(place: Place<string>): Found<string> | undefined {
  const stats = fs.lstatSync(pathOf(place), { throwIfNoEntry: false });
  return stats && { handle: handleOf(place), attributes: attributesOf(stats) };
}

function timeToSet(milliseconds: number): number | Date {
  // A negative number would be taken for now.
  if (milliseconds < 0) return new Date(milliseconds);
  const microseconds = Math.round(milliseconds * 1000);
  return utimesSeconds(Math.floor(microseconds / 1e6), microseconds % 1e6);
}

/** The system calls that change attributes, bound to a path or to a descriptor. */
interface Setters {
  stat(): fs.Stats;
  truncate(size: number): void;
  chown(uid: number, gid: number): void;
  chmod(mode: number): void;
  utimes(atime: number | Date, mtime: number | Date): void;
}

function change(file: Setters, { mode, uid, gid, size, atimeMs, mtimeMs }: Changes): void {
  if (size !== undefined) file.truncate(size);
  if ((uid ?? gid) !== undefined) file.chown(uid ?? UNCHANGED_ID, gid ?? UNCHANGED_ID);
  if (mode !== undefined) file.chmod(mode);
  if ((atimeMs ?? mtimeMs) === undefined) return;
  file.utimes(timeToSet(atimeMs ?? file.stat().atimeMs), timeToSet(mtimeMs ?? file.stat().mtimeMs));
}

function byPath(path: string | Buffer): Setters {
  return {
    stat: () => fs.lstatSync(path),
    truncate: (size) => fs.truncateSync(path, size),
    chown: (uid, gid) => fs.lchownSync(path, uid, gid),
    chmod: (mode) => fs.chmodSync(path, mode),
    utimes: (atime, mtime) => fs.lutimesSync(path, atime, mtime),
  };
}

function byDescriptor(descriptor: number): Setters {
  return {
    stat: () => fs.fstatSync(descriptor),
    truncate: (size) => fs.ftruncateSync(descriptor, size),
    chown: (uid, gid) => fs.fchownSync(descriptor, uid, gid),
    chmod: (mode) => fs.fchmodSync(descriptor, mode),
    utimes: (atime, mtime) => fs.futimesSync(descriptor, atime, mtime),
  };
}

function create(place: Place<string>, mode: number, request: Request): Promise<Found<string> | undefined> {
  return inTurn(request, () => {
    fs.closeSync(fs.openSync(pathOf(place), 'wx', mode));
    return find(place);
  });
}

async function mknod(place: Place<string>, { type, mode, rdev }: SpecialFile, request: Request): Promise<void> {
  const c = libc();
  if (!c) throw refusal('ENOTSUP', 'making a special file on this machine needs Linux and the package koffi');
  await inTurn(request, () => {
    if (c.mknod(handleOf(place), TYPE_BITS[type] | mode, rdev ? packDevice(rdev) : 0) < 0) throw c.error('mknod');
  });
}

async function syncDirectory(directory: string): Promise<void> {
  try {
    const opened = await fs.promises.open(hostPath(directory));
    await opened.sync().finally(() => opened.close());
  } catch (error) {
    // A directory that may be written but not read cannot be synced, and some file systems sync none.
    if (!['EACCES', 'EINVAL'].includes(errorCode(error) ?? '')) throw localRefusal(error);
  }
}

export const localVolume: Volume<string> = {
  host: LOCAL_HOST,
  checkSize: () => undefined,
  getattr: (handle, request) => inTurn(request, () => attributesOf(fs.lstatSync(hostPath(handle)))),
  setattr: (handle, changes, request) => inTurn(request, () => change(byPath(hostPath(handle)), changes)),
  async allows({ handle }, rights, request) {
    const asking = inTurn(request, () => fs.accessSync(hostPath(handle), rights));
    return (await asking.then(() => true, ignoring('EACCES'))) ?? false;
  },
  async lookup(place, request) {
    const found = await inTurn(request, () => find(place));
    if (!found) throw refusal('ENOENT');
    return found;
  },
  readlink: (handle, request) => inTurn(request, () => bytesToText(fs.readlinkSync(hostPath(handle), 'buffer'))),
  readdir: (directory, _from, _detailed, request) =>
    inTurn(request, () => {
      const names = fs.readdirSync(hostPath(directory), 'buffer');
      return { entries: names.map((name) => ({ name: bytesToText(name) })), next: undefined };
    }),
  open: ({ handle }, access, request) => inTurn(request, () => new LocalChannel(hostPath(handle), access)),
  create,
  createExclusive: create,
  mknod,
  syncDirectory,
  mkdir: (place, mode, request) =>
    inTurn(request, () => {
      fs.mkdirSync(pathOf(place), mode);
      return find(place);
    }),
  symlink: (place, target, request) => inTurn(request, () => fs.symlinkSync(textToBytes(target), pathOf(place))),
  link: (handle, place, request) => inTurn(request, () => fs.linkSync(hostPath(handle), pathOf(place))),
  remove: (place, request) => inTurn(request, () => fs.unlinkSync(pathOf(place))),
  rmdir: (place, request) => inTurn(request, () => fs.rmdirSync(pathOf(place))),
  rename: (from, to, request) => inTurn(request, () => fs.renameSync(pathOf(from), pathOf(to))),
  statfs: (handle, request) =>
    inTurn(request, () => {
      const { bsize, blocks, bfree, bavail, files, ffree } = fs.statfsSync(hostPath(handle));
      const bytes = { totalBytes: blocks * bsize, freeBytes: bfree * bsize, availableBytes: bavail * bsize };
      return { ...bytes, totalFiles: files, freeFiles: ffree };
    }),
};

function openDescriptor(path: string | Buffer, access: Access): number {
  // Without O_NONBLOCK, a FIFO put in the file's place would stop the thread.
  const { O_RDONLY, O_WRONLY, O_RDWR, O_NONBLOCK } = fs.constants;
  try {
    return fs.openSync(path, (access === 'read' ? O_RDONLY : O_RDWR) | O_NONBLOCK);
  } catch (error) {
    if (access === 'read' || errorCode(error) !== 'EACCES') throw error;
    return fs.openSync(path, O_WRONLY | O_NONBLOCK);
  }
}

/** One buffer serves every read that is handed on, since none is held across an await. */
let passingBuffer: Buffer | undefined;

class LocalChannel implements Channel {
  readonly readSize = CHUNK_BYTES;
  readonly writeSize = CHUNK_BYTES;
  readonly #descriptor: number;
  readonly #needsCommit: boolean;

  constructor(path: string | Buffer, access: Access) {
    this.#descriptor = openDescriptor(path, access);
    this.#needsCommit = access === 'write';
  }

  async read(position: number, count: number, destination: Destination, request: Request): Promise<number> {
    await inTurn(request, () => undefined);
    if (typeof destination !== 'function') return this.#fill(destination, position, count);
    passingBuffer ??= Buffer.allocUnsafeSlow(CHUNK_BYTES);
    const length = this.#fill(passingBuffer, position, count);
    destination(passingBuffer.subarray(0, length), position);
    return length;
  }

  #fill(buffer: Uint8Array, position: number, count: number): number {
    let done = 0;
    for (let length = 1; done < count && length > 0; done += length) {
      length = system(() => fs.readSync(this.#descriptor, buffer, done, count - done, position + done));
    }
    return done;
  }

  async write(source: Source, span: Span, request: Request): Promise<Verifier[]> {
    const put = (data: Uint8Array, position: number): void => {
      for (let done = 0; done < data.length; ) {
        done += system(() => fs.writeSync(this.#descriptor, data, done, data.length - done, position + done));
      }
    };
    await readAll(source, span, put, request);
    return this.#needsCommit ? [0] : [];
  }

  async commit(): Promise<Verifier> {
    await fdatasync(this.#descriptor).catch((error) => Promise.reject(localRefusal(error)));
    return 0;
  }

  attributes(request: Request): Promise<Attributes> {
    return inTurn(request, () => attributesOf(fs.fstatSync(this.#descriptor)));
  }

  truncate(size: number, request: Request): Promise<void> {
    return inTurn(request, () => fs.ftruncateSync(this.#descriptor, size));
  }

  setattr(changes: Changes, request: Request): Promise<void> {
    return inTurn(request, () => change(byDescriptor(this.#descriptor), changes));
  }

  close(): void {
    system(() => fs.closeSync(this.#descriptor));
  }
}
