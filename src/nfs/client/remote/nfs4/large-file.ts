/**
 * Reading a large file in calls a little shorter than the first. NFS-Ganesha gives each READ of NFS 4 an aligned
 * buffer, which glibc maps afresh unless a larger one has been freed before. That more than doubles the server's work.
 */
import type { Destination, Found, Request } from '../../volume/volume.js';
import { RemoteChannel } from '../remote-channel.js';
import type { FileIo, Handle, RemoteVolume } from '../remote-volume.js';

/** A multiple of the usual sizes of pages and blocks. */
const SHORTENING = 64 << 10;
/** Below these, the shorter calls and the one extra call cost more than they save. */
const LEAST_READ_BYTES = 1 << 20;
const LEAST_FILE_BYTES = 64 << 20;

export function isLargeFile({ attributes }: Found, { reads }: FileIo): boolean {
  return attributes.size >= LEAST_FILE_BYTES && reads.size >= LEAST_READ_BYTES;
}

/** For a file that is open only for reading. */
export class LargeFileChannel extends RemoteChannel {
  override readonly readSize: number;
  #hasReadFullSize = false;

  constructor(volume: RemoteVolume, file: Found<Handle>, io: FileIo) {
    super(volume, file, io);
    this.readSize = io.reads.size - SHORTENING;
  }

  override async read(position: number, count: number, destination: Destination, request: Request): Promise<number> {
    if (count === this.readSize && !this.#hasReadFullSize) {
      this.#hasReadFullSize = true;
      await super.read(position, count + SHORTENING, () => undefined, request);
    }
    return super.read(position, count, destination, request);
  }
}
