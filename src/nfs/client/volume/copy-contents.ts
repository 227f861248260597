/** Copying one open file into another, to its real end and with its holes. */
import { asBuffer } from '../../../base/bytes.js';
import { hasCode, refusal } from './errors.js';
import { bytesAt, type Extent, readAll, readBlocks, type Sink, type WriteWatcher, writeExtent } from './transfer.js';
import type { Attributes, Channel, Request, Verifier } from './volume.js';

/** The smallest hole that common file systems keep. */
const HOLE_BYTES = 4096;
const ZEROS = Buffer.alloc(HOLE_BYTES);
/** Each piece in flight has a buffer of its own, in which its holes are looked for. */
const SPARSE_PIECE_BYTES = 1 << 20;
const SPARSE_PIECES_IN_FLIGHT = 8;

export interface ContentsCopy extends WriteWatcher {
  readonly source: Channel;
  /** What the source said of itself just now. Its size is only a hint. */
  readonly attributes: Attributes;
  readonly target: Channel;
  /** The target has the bytes before this already. */
  readonly start: number;
}

/** Returns the length of the copy. */
export async function copyContents(copy: ContentsCopy, request: Request): Promise<number> {
  const { source, target, start } = copy;
  const { size, used } = copy.attributes;
  const isSparse = used + HOLE_BYTES <= size;
  const sink = isSparse ? withoutZeros(target) : target;
  let length = size;
  try {
    await writeExtent(sink, source, { position: start, count: size - start }, request, copy);
  } catch (error) {
    if (!hasCode(error, 'ENODATA')) throw error;
    // A file that was cut meanwhile has no whole version to copy. One that only overstates its size, as in /sys, has.
    if ((await source.attributes(request)).size < size) throw refusal('EIO', error.message);
    await target.truncate(0, request);
    length = 0;
  }
  for await (const block of readBlocks(source, length, request)) {
    const extent = { position: length, count: block.length };
    await writeExtent(sink, bytesAt(length, block), extent, request, { onWritten: copy.onWritten });
    length += block.length;
  }
  if (isSparse) await target.truncate(length, request);
  return length;
}

/** NFS cannot say where a file's holes are, so every block of zeros in a sparse file is taken for one. */
function withoutZeros(target: Channel): Sink {
  const spare: Buffer[] = [];
  return {
    writeSize: Math.min(target.writeSize, SPARSE_PIECE_BYTES),
    lanes: SPARSE_PIECES_IN_FLIGHT,
    commit: (request) => target.commit(request),
    async write(source, span, request) {
      if (source.isHole?.(span.position, span.count)) return [];
      const buffer = spare.pop() ?? Buffer.allocUnsafeSlow(this.writeSize);
      const bytes = buffer.subarray(0, span.count);
      await readAll(source, span, bytes, request);
      const verifiers: Verifier[] = [];
      for (const { position, count } of runsOfData(bytes)) {
        const run = { position: span.position + position, count, stable: span.stable };
        verifiers.push(...(await target.write(bytesAt(span.position, bytes), run, request)));
      }
      spare.push(buffer);
      return verifiers;
    },
  };
}

function runsOfData(bytes: Uint8Array): Extent[] {
  const runs: { position: number; count: number }[] = [];
  for (let position = 0; position < bytes.length; position += HOLE_BYTES) {
    const count = Math.min(HOLE_BYTES, bytes.length - position);
    if (asBuffer(bytes).compare(ZEROS, 0, count, position, position + count) === 0) continue;
    const last = runs.at(-1);
    if (last && last.position + last.count === position) last.count += count;
    else runs.push({ position, count });
  }
  return runs;
}
