/** An open file on an NFS server of either version. */
import { asBuffer } from '../../../base/bytes.js';
import { copyBytes } from '../../../xdr/cursor.js';
import type { Room } from '../../../xdr/room.js';
import { badReply } from '../volume/errors.js';
import { readAll } from '../volume/transfer.js';
import type { Attributes, Channel, Destination, Request, Source, Span, Verifier, Volume } from '../volume/volume.js';
import type { Connection, Flow } from './connection.js';

export interface Written {
  readonly count: number;
  /** Undefined if the data is on disk. */
  readonly verifier: Verifier | undefined;
}

export interface RemoteVolume extends Volume<Uint8Array> {
  readonly connection: Connection;
  readonly reads: Flow;
  readonly writes: Flow;
  /** One READ. `take` sees the data in the reply's packet. Returns whether the file ends there. */
  read(
    file: Uint8Array,
    span: Omit<Span, 'stable'>,
    take: (data: Uint8Array) => void,
    request: Request,
  ): Promise<boolean>;
  /** One WRITE of the first `span.count` bytes of the room. */
  write(file: Uint8Array, span: Span, room: Room, request: Request): Promise<Written>;
  commit(file: Uint8Array, request: Request): Promise<Verifier>;
}

export class RemoteChannel implements Channel {
  readonly readSize: number;
  readonly writeSize: number;
  readonly #volume: RemoteVolume;
  readonly #file: Uint8Array;

  constructor(volume: RemoteVolume, file: Uint8Array) {
    this.readSize = volume.reads.size;
    this.writeSize = volume.writes.size;
    this.#volume = volume;
    this.#file = file;
  }

  async read(position: number, count: number, destination: Destination, request: Request): Promise<number> {
    const volume = this.#volume;
    let done = 0;
    for (let ended = false; done < count && !ended; ) {
      const before = done;
      const span = { position: position + done, count: Math.min(count - done, this.readSize) };
      const take = (data: Uint8Array): void => {
        if (data.length > span.count) throw badReply(volume.host, 'sent more data than was asked for');
        if (typeof destination === 'function') destination(data, span.position);
        else copyBytes(data, asBuffer(destination), done);
        done += data.length;
      };
      ended = await volume.reads.window.run(() => volume.read(this.#file, span, take, request));
      if (!ended && done === before) throw badReply(volume.host, 'sent no data before the end of the file');
    }
    return done;
  }

  async write(source: Source, { position, count, stable }: Span, request: Request): Promise<Verifier[]> {
    const verifiers: Verifier[] = [];
    for (let done = 0; done < count; ) {
      const span = { position: position + done, count: count - done, stable };
      const written = await this.#volume.writes.window.run(() => this.#writeOnce(source, span, request));
      if (written.count === 0 || written.count > span.count) {
        throw badReply(this.#volume.host, `says that it wrote ${written.count} of ${span.count} bytes`);
      }
      if (written.verifier !== undefined) verifiers.push(written.verifier);
      done += written.count;
    }
    return verifiers;
  }

  async #writeOnce(source: Source, span: Span, request: Request): Promise<Written> {
    const room = await this.#volume.connection.reserve(span.count);
    try {
      await readAll(source, span, room.bytes, request);
      return await this.#volume.write(this.#file, span, room, request);
    } finally {
      room.release();
    }
  }

  commit(request: Request): Promise<Verifier> {
    return this.#volume.commit(this.#file, request);
  }

  attributes(request: Request): Promise<Attributes> {
    return this.#volume.getattr(this.#file, request);
  }

  truncate(size: number, request: Request): Promise<void> {
    return this.#volume.setattr(this.#file, { size }, request);
  }

  /** An NFS server does not know that a file is open. */
  close(): void {}
}
