import { refusal } from './errors.js';
import { readExtent } from './transfer.js';
import type { Access, Channel, Item, Request } from './volume.js';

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

export function readWhole(item: Item, limit: number, request: Request): Promise<Uint8Array> {
  const checkLength = (length: number): void => {
    if (length > limit) throw refusal('EFBIG', `it is over the limit of ${limit >>> 20} MiB for reading a file whole`);
  };
  return withChannel(item, request, async (channel) => {
    const { size } = item.attributes;
    checkLength(size);
    if (size > 0) return readExtent(channel, { position: 0, count: size }, request);
    // A file that is made as it is read, as those of /proc are, states a size of zero.
    const pieces: Uint8Array[] = [];
    for (let position = 0; ; position += channel.readSize) {
      checkLength(position);
      const piece = await readExtent(channel, { position, count: channel.readSize }, request);
      pieces.push(piece);
      if (piece.length < channel.readSize) return new Uint8Array(Buffer.concat(pieces));
    }
  });
}
