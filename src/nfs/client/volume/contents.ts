import { refusal } from './errors.js';
import { type Extent, readBlocks, readExtent } from './transfer.js';
import type { Access, Channel, Item, Request, Source } from './volume.js';

export function checkOrdinary({ attributes: { type } }: Item): void {
  if (type === 'directory') throw refusal('EISDIR');
  if (type !== 'regular') throw refusal('EINVAL', `it is not an ordinary file (its type is ${type})`);
}

export function openChannel(item: Item, access: Access, request: Request): Promise<Channel> {
  checkOrdinary(item);
  return item.volume.open(item, access, request);
}

export async function withChannel<T>(item: Item, request: Request, use: (channel: Channel) => Promise<T>): Promise<T> {
  const channel = await openChannel(item, 'read', request);
  try {
    return await use(channel);
  } finally {
    channel.close();
  }
}

/** The bytes of an extent, or fewer only where the file ends. `statedSize` is a hint: those of /proc state zero. */
export async function readUpTo(
  source: Source,
  { position, count }: Extent,
  statedSize: number,
  request: Request,
): Promise<Uint8Array> {
  const expected = Math.min(count, Math.max(statedSize - position, 0));
  const first = await readExtent(source, { position, count: expected }, request);
  if (first.length < expected || expected === count) return first;
  const blocks = [first];
  let length = expected;
  for await (const block of readBlocks(source, position + length, request)) {
    blocks.push(block);
    length += block.length;
    if (length >= count) break;
  }
  return blocks.length === 1 ? first : new Uint8Array(Buffer.concat(blocks, Math.min(length, count)));
}

export function readWhole(item: Item, limit: number, request: Request): Promise<Uint8Array> {
  const checkLength = (length: number): void => {
    if (length > limit) throw refusal('EFBIG', `it is over the limit of ${limit >>> 20} MiB for reading a file whole`);
  };
  return withChannel(item, request, async (channel) => {
    checkLength(item.attributes.size);
    const bytes = await readUpTo(channel, { position: 0, count: limit + 1 }, item.attributes.size, request);
    checkLength(bytes.length);
    return bytes;
  });
}
