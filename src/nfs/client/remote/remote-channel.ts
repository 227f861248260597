/** An open file on an NFS server of any version. */
import { asBuffer } from '../../../base/bytes.js';
import { copyBytes } from '../../../xdr/cursor.js';
import { badReply } from '../volume/errors.js';
import { readAll } from '../volume/transfer.js';
import type { Attributes, Channel, Destination, Found, Request, Source, Span, Verifier } from '../volume/volume.js';
import { type FileIo, type RemoteVolume, type Written, writeSome } from './remote-volume.js';

export class RemoteChannel implements Channel {
  readonly readSize: number;
  readonly writeSize: number;
  end: number | undefined;
  readonly #volume: RemoteVolume;
  readonly #file: Uint8Array;
  readonly #io: FileIo;

  constructor(volume: RemoteVolume, file: Found<Uint8Array>, io = volume.io(file)) {
    this.readSize = io.reads.size;
    this.writeSize = io.writes.size;
    this.#volume = volume;
    this.#file = file.handle;
    this.#io = io;
  }

  async read(position: number, count: number, destination: Destination, request: Request): Promise<number> {
    const { host } = this.#volume;
    let done = 0;
    let ended = false;
    const readOnce = async (asked: number, request: Request): Promise<number> => {
      let got = 0;
      const take = (data: Uint8Array): void => {
        if (data.length > asked) throw badReply(host, 'sent more data than was asked for');
        if (typeof destination === 'function') destination(data, position + done);
        else copyBytes(data, asBuffer(destination), done);
        got = data.length;
      };
      ended = await this.#io.read({ position: position + done, count: asked }, take, request);
      if (!ended && got === 0) throw badReply(host, 'sent no data before the end of the file');
      const reached = position + done + got;
      // An empty reply says only that the end is not further on.
      if (ended) this.end = got > 0 ? reached : Math.min(reached, this.end ?? reached);
      else if (reached >= (this.end ?? 0)) this.end = undefined;
      return got;
    };
    while (done < count && !ended) {
      const got = await this.#io.reads.carry(count - done, request, readOnce);
      done += got;
    }
    return done;
  }

  async write(source: Source, { position, count, stable }: Span, request: Request): Promise<Verifier[]> {
    const verifiers: Verifier[] = [];
    for (let done = 0; done < count; ) {
      done += await this.#io.writes.carry(count - done, request, async (part, request) => {
        const written = await this.#writeOnce(source, { position: position + done, count: part, stable }, request);
        if (written.verifier !== undefined) verifiers.push(written.verifier);
        return written.count;
      });
    }
    return verifiers;
  }

  async #writeOnce(source: Source, span: Span, request: Request): Promise<Written> {
    const room = await this.#volume.connection.reserve(span.count);
    try {
      // The source may be on another server, whose calls are not on trial with this one.
      const { signal, credential, timeout } = request;
      await readAll(source, span, room.bytes, { signal, credential, timeout });
      return await writeSome(this.#io, this.#volume.host, span, { bytes: room.bytes, room }, request);
    } finally {
      room.release();
    }
  }

  commit(request: Request): Promise<Verifier> {
    return this.#io.commit(request);
  }

  attributes(request: Request): Promise<Attributes> {
    return this.#volume.getattr(this.#file, request);
  }

  truncate(size: number, request: Request): Promise<void> {
    return this.#io.truncate?.(size, request) ?? this.#volume.setattr(this.#file, { size }, request);
  }

  close(): void {
    this.#io.close?.();
  }
}
