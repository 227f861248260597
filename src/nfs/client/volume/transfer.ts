/**
 * Moving file data, many calls at a time. A writer pulls from its source, so data that a restarted server lost is
 * simply read again, and nothing is kept in memory for that.
 */
import { asBuffer } from '../../../base/bytes.js';
import { copyBytes } from '../../../xdr/cursor.js';
import { inLanes } from './concurrency.js';
import { refusal } from './errors.js';
import type { Channel, Destination, Request, Source, Verifier } from './volume.js';

/** More than any server's window, so that lanes remain while some wait to send a lost call again. */
const LANES = 128;
/** Each segment is committed while the next is written. */
const SEGMENT_BYTES = 64 << 20;
/** Segments start short, so that a copy that is interrupted early has something to continue from. */
export const FIRST_SEGMENT_BYTES = 8 << 20;
/** Past a file's stated size there is most often nothing, so the first read there is a small one. */
const FIRST_BLOCK_BYTES = 4096;
const BLOCK_BYTES = 4 << 20;
const MOST_RESENDS = 5;

export interface Extent {
  readonly position: number;
  readonly count: number;
}

export interface Sink extends Pick<Channel, 'writeSize' | 'write' | 'commit'> {
  /** The most pieces to have in flight, where each takes memory. */
  readonly lanes?: number;
}

export interface WriteWatcher {
  /** Is given the length of each piece written. */
  readonly onWritten?: ((bytes: number) => void) | undefined;
  /** Is given the position up to which all is on the target's disk, after each segment but the last. */
  readonly onCommitted?: ((position: number) => Promise<void>) | undefined;
}

export async function readAll(source: Source, extent: Extent, into: Destination, request: Request): Promise<void> {
  const count = await source.read(extent.position, extent.count, into, request);
  if (count < extent.count) throw refusal('ENODATA', 'the file became shorter while it was being read');
}

/** Bytes in memory that belong at `start` in a file. */
export function bytesAt(start: number, bytes: Uint8Array): Source {
  return {
    readSize: Number.POSITIVE_INFINITY,
    async read(position, count, destination) {
      const data = bytes.subarray(position - start, position - start + count);
      if (typeof destination === 'function') destination(data, position);
      else copyBytes(data, asBuffer(destination), 0);
      return data.length;
    },
  };
}

function inPieces(
  { position, count }: Extent,
  size: number,
  work: (piece: Extent) => Promise<void>,
  lanes = LANES,
): Promise<void> {
  return inLanes(Math.ceil(count / size), lanes, (index) =>
    work({ position: position + index * size, count: Math.min(size, count - index * size) }),
  );
}

/** The bytes of an extent, or of as much of it as the file has. */
export async function readExtent(source: Source, extent: Extent, request: Request): Promise<Uint8Array> {
  const bytes = new Uint8Array(extent.count);
  let length = extent.count;
  await inPieces(extent, source.readSize, async ({ position, count }) => {
    const at = position - extent.position;
    const got = at < length ? await source.read(position, count, bytes.subarray(at, at + count), request) : 0;
    if (got < count) length = Math.min(length, at + got);
  });
  return bytes.subarray(0, length);
}

/** What the file holds from `start` to wherever it turns out to end. */
export async function* readBlocks(source: Source, start: number, request: Request): AsyncGenerator<Uint8Array> {
  let count = Math.min(FIRST_BLOCK_BYTES, source.readSize);
  for (let position = start; position !== source.end; count = Math.min(count * 8, BLOCK_BYTES)) {
    const block = await readExtent(source, { position, count }, request);
    if (block.length > 0) yield block;
    if (block.length < count) return;
    position += count;
  }
}

/** Returns once the extent is on the target's disk. */
export async function writeExtent(
  target: Sink,
  source: Source,
  extent: Extent,
  request: Request,
  { onWritten, onCommitted }: WriteWatcher = {},
): Promise<void> {
  const size = Math.min(target.writeSize, source.readSize);
  const stable = extent.count <= size;

  const send = async (segment: Extent, report?: (bytes: number) => void): Promise<Set<Verifier>> => {
    const verifiers = new Set<Verifier>();
    const sendPiece = async (piece: Extent): Promise<void> => {
      for (const verifier of await target.write(source, { ...piece, stable }, request)) verifiers.add(verifier);
      report?.(piece.count);
    };
    await inPieces(segment, size, sendPiece, target.lanes);
    return verifiers;
  };

  // RFC 1813 section 3.3.21: a verifier that has changed means that the server may have lost the data.
  const commit = async (segment: Extent, verifiers: Set<Verifier>, resends = 0): Promise<void> => {
    if (verifiers.size === 0) return;
    verifiers.add(await target.commit(request));
    if (verifiers.size === 1) return;
    if (resends === MOST_RESENDS) throw refusal('EIO', 'the server keeps restarting, and losing what was written');
    return commit(segment, await send(segment), resends + 1);
  };

  let committing = Promise.resolve();
  for (let done = 0; done < extent.count; ) {
    const count = Math.min(done + FIRST_SEGMENT_BYTES, SEGMENT_BYTES, extent.count - done);
    const segment = { position: extent.position + done, count };
    const sending = send(segment, onWritten);
    await Promise.allSettled([committing, sending]);
    await committing;
    committing = commit(segment, await sending);
    done += count;
    if (done < extent.count) committing = committing.then(() => onCommitted?.(segment.position + count));
  }
  await committing;
}
