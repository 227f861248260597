/** The data of a gateway's files. Each call is complete in itself, as in NFS 3: no file stays open at the far server. */
import { asBuffer } from '../../base/bytes.js';
import { copyBytes } from '../../xdr/cursor.js';
import { RemoteChannel } from '../client/remote/remote-channel.js';
import { type RemoteItem, withIo, writeSome } from '../client/remote/remote-volume.js';
import { refusal } from '../client/volume/errors.js';
import type { Request, Span, Verifier } from '../client/volume/volume.js';

export function readFar(
  file: RemoteItem,
  offset: number,
  count: number,
  room: () => Uint8Array,
  request: Request,
): Promise<Uint8Array> {
  return withIo(file, async (io) => {
    let buffer: Uint8Array | undefined;
    const fill = (data: Uint8Array, position: number): void => {
      buffer ??= room();
      const at = position - offset;
      if (at < buffer.length) copyBytes(data.subarray(0, buffer.length - at), asBuffer(buffer), at);
    };
    const length = await new RemoteChannel(file.volume, file, io).read(offset, count, fill, request);
    return (buffer ?? new Uint8Array(0)).subarray(0, length);
  });
}

/** Gives the far server's verifier, or undefined if it says that all the data is on its disk. */
export function writeFar(
  file: RemoteItem,
  { position, stable }: Omit<Span, 'count'>,
  data: Uint8Array,
  request: Request,
): Promise<Verifier | undefined> {
  file.volume.checkSize(position + data.length);
  return withIo(file, async (io) => {
    const verifiers = new Set<Verifier>();
    for (let done = 0; done < data.length; ) {
      // The data is copied when it is sent. To wait for a room, while the call holds its own packet, could deadlock.
      done += await io.writes.carry(data.length - done, request, async (count, request) => {
        const span = { position: position + done, count, stable };
        const written = await writeSome(
          io,
          file.volume.host,
          span,
          { bytes: data.subarray(done, done + count) },
          request,
        );
        if (written.verifier !== undefined) verifiers.add(written.verifier);
        return written.count;
      });
    }
    if (stable && verifiers.size > 0) verifiers.add(await io.commit(request));
    // The far server has restarted in the middle, and may have lost the first part. The client sends it all again.
    if (verifiers.size > 1) throw refusal('EAGAIN');
    return stable ? undefined : [...verifiers][0];
  });
}

export function commitFar(file: RemoteItem, request: Request): Promise<Verifier> {
  return withIo(file, (io) => io.commit(request));
}

/** The far verifier in the 53 bits of a number. Both its halves count, since either may hold the time of a restart. */
export function verifierOf(far: Verifier): number {
  return typeof far === 'number' ? far : Number(far % BigInt(Number.MAX_SAFE_INTEGER));
}
