/** An open file of this machine. */
import * as fs from 'node:fs';
import { constants } from 'node:os';
import { promisify } from 'node:util';
import { errorCode } from '../../../base/errors.js';
import { type Foreign, ffi } from '../../../base/ffi.js';
import { localRefusal } from './errors.js';
import { attributesOf, change, inTurn, type Setters, system } from './local-calls.js';
import { readAll } from './transfer.js';
import type { Access, Attributes, Changes, Channel, Destination, Request, Source, Span, Verifier } from './volume.js';

const CHUNK_BYTES = 1 << 20;
const SEEK_DATA = 3;

const fdatasync = promisify(fs.fdatasync);
let lseek: Foreign | undefined;

function byDescriptor(descriptor: number): Setters {
  return {
    stat: () => fs.fstatSync(descriptor),
    truncate: (size) => fs.ftruncateSync(descriptor, size),
    chown: (uid, gid) => fs.fchownSync(descriptor, uid, gid),
    chmod: (mode) => fs.fchmodSync(descriptor, mode),
    utimes: (atime, mtime) => fs.futimesSync(descriptor, atime, mtime),
  };
}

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

export class LocalChannel implements Channel {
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

  isHole(position: number, count: number): boolean {
    const c = ffi();
    if (!c) return false;
    lseek ??= c.func('lseek', 'long', ['int', 'long', 'int']);
    const data = lseek(this.#descriptor, position, SEEK_DATA);
    if (data >= 0) return data >= position + count;
    // ENXIO is also the answer past the end of a file that has become shorter.
    return c.errno() === constants.errno.ENXIO && system(() => fs.fstatSync(this.#descriptor)).size >= position + count;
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
