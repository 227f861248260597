/** This machine's own file system, as `local:`. A handle is a path. */
import * as fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { bytesToText, hostPath, textToBytes } from '../../../base/bytes.js';
import { utimesSeconds } from '../../../base/file-time.js';
import { LOCAL_HOST } from '../../../pathname/index.js';
import { typeOfMode } from '../../protocol/index.js';
import { ignoring, localRefusal, refusal } from './errors.js';
import { readAll } from './transfer.js';
import {
  type Access,
  type Attributes,
  type Channel,
  type Destination,
  type Found,
  PERMISSION_BITS,
  type Place,
  type Request,
  type Source,
  type Span,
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

function attributesOf({ mode, nlink, uid, gid, size, blocks, ino, atimeMs, mtimeMs, ctimeMs }: fs.Stats): Attributes {
  const type = typeOfMode(mode);
  return {
    type,
    mode: mode & PERMISSION_BITS,
    nlink,
    uid,
    gid,
    size,
    used: blocks * 512,
    fileid: ino,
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

function setTimes(path: string | Buffer, atimeMs: number | undefined, mtimeMs: number | undefined): void {
  const old = fs.statSync(path);
  fs.utimesSync(path, timeToSet(atimeMs ?? old.atimeMs), timeToSet(mtimeMs ?? old.mtimeMs));
}

export const localVolume: Volume<string> = {
  host: LOCAL_HOST,
  checkSize: () => undefined,
  getattr: (handle, request) => inTurn(request, () => attributesOf(fs.lstatSync(hostPath(handle)))),
  setattr: (handle, { mode, uid, gid, size, atimeMs, mtimeMs }, request) =>
    inTurn(request, () => {
      const path = hostPath(handle);
      if (size !== undefined) fs.truncateSync(path, size);
      if ((uid ?? gid) !== undefined) fs.chownSync(path, uid ?? UNCHANGED_ID, gid ?? UNCHANGED_ID);
      if (mode !== undefined) fs.chmodSync(path, mode);
      if ((atimeMs ?? mtimeMs) !== undefined) setTimes(path, atimeMs, mtimeMs);
    }),
  async mayWrite(handle, request) {
    const asking = inTurn(request, () => fs.accessSync(hostPath(handle), fs.constants.W_OK));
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
  create: (place, mode, request) =>
    inTurn(request, () => {
      fs.closeSync(fs.openSync(pathOf(place), 'wx', mode));
      return find(place);
    }),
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
      const { bsize, blocks, bfree, bavail } = fs.statfsSync(hostPath(handle));
      return { totalBytes: blocks * bsize, freeBytes: bfree * bsize, availableBytes: bavail * bsize };
    }),
};

/** One buffer serves every read that is handed on, since none is held across an await. */
let passingBuffer: Buffer | undefined;

class LocalChannel implements Channel {
  readonly readSize = CHUNK_BYTES;
  readonly writeSize = CHUNK_BYTES;
  readonly #descriptor: number;
  readonly #needsCommit: boolean;

  constructor(path: string | Buffer, access: Access) {
    // Without O_NONBLOCK, a FIFO put in the file's place would stop the thread.
    const { O_RDONLY, O_RDWR, O_NONBLOCK } = fs.constants;
    this.#descriptor = fs.openSync(path, (access === 'read' ? O_RDONLY : O_RDWR) | O_NONBLOCK);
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

  close(): void {
    system(() => fs.closeSync(this.#descriptor));
  }
}
