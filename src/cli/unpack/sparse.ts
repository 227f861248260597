/** Where the data of a sparse file goes, in the four forms of GNU tar's manual. bsdtar writes the last unasked. */
import type { ArchiveBytes } from './archive-bytes.js';

export const BLOCK = 512;
const MAX_MAP_BLOCKS = 32_768;

/** Places in GNU's header, and in each block that continues its map: the first entry, and the mark of a further block. */
const IN_HEADER = { start: 386, end: 482 };
const IN_CONTINUATION = { start: 0, end: 504 };
const REAL_SIZE = 483;
const NUMBER_BYTES = 12;

export interface Extent {
  readonly offset: number;
  readonly length: number;
}

export interface Layout {
  /** Of the file, with its holes. */
  readonly size: number;
  /** The archive holds their bytes one after another. */
  readonly extents: readonly Extent[];
}

export const cutShort = (): Error => new Error('the archive is cut short');
const badMap = (): Error => new Error('the archive is damaged: the map of a sparse file is malformed');

/** Reads the blocks that follow the header of GNU's own format. They do not count in `stored`. */
export async function oldGnuLayout(header: Buffer, stored: number, bytes: ArchiveBytes): Promise<Layout> {
  const numbers: number[] = [];
  for (let [block, { start, end }, count] = [header, IN_HEADER, 1]; ; count++) {
    for (let at = start; at < end && block[at] !== 0; at += NUMBER_BYTES) numbers.push(numberAt(block, at));
    if (block[end] === 0) return checked(numberAt(header, REAL_SIZE), numbers, stored);
    block = await mapBlock(bytes, count);
    ({ start, end } = IN_CONTINUATION);
  }
}

/** Versions 0.0 and 0.1 have the map in the pax header. Version 1.0 has it in front of the data, a number a line. */
export async function paxLayout(
  fields: ReadonlyMap<string, string>,
  stored: number,
  bytes: ArchiveBytes,
): Promise<Layout> {
  const size = decimal(fields.get('GNU.sparse.realsize') ?? fields.get('GNU.sparse.size'));
  const major = fields.get('GNU.sparse.major') ?? '0';
  if (major === '0') return checked(size, fields.get('GNU.sparse.map')?.split(',').map(decimal) ?? [], stored);
  if (major !== '1') throw new Error(`a sparse file is in format ${major}, which is not read`);
  const numbers: number[] = [];
  let [unfinished, count] = ['', 0];
  while (numbers.length <= 2 * (numbers[0] ?? 0)) {
    if (unfinished.length > BLOCK || (count + 1) * BLOCK > stored) throw badMap();
    const lines = (unfinished + (await mapBlock(bytes, ++count)).toString('latin1')).split('\n');
    unfinished = lines.pop() ?? '';
    numbers.push(...lines.map(decimal));
  }
  return checked(size, numbers.slice(1, 1 + 2 * (numbers[0] ?? 0)), stored - count * BLOCK);
}

async function mapBlock(bytes: ArchiveBytes, count: number): Promise<Buffer> {
  if (count > MAX_MAP_BLOCKS) throw new Error('the map of a sparse file is over the limit of 16 MiB');
  const block = await bytes.take(BLOCK);
  if (block.length < BLOCK) throw cutShort();
  return block;
}

function decimal(text = ''): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw badMap();
}

/** In octal or, from 8 GiB, in binary after a first byte of 128. */
function numberAt(block: Buffer, at: number): number {
  const field = block.subarray(at, at + NUMBER_BYTES);
  return field[0] === 0x80 ? Number(`0x${field.toString('hex', 1)}`) : Number.parseInt(field.toString('latin1'), 8);
}

/** `numbers` are offsets and lengths in turn. */
function checked(size: number, numbers: readonly number[], stored: number): Layout {
  const extents: Extent[] = [];
  let [end, total] = [0, 0];
  for (let at = 0; at < numbers.length; at += 2) {
    const [offset = Number.NaN, length = Number.NaN] = numbers.slice(at, at + 2);
    if (!(offset >= end && length >= 0)) throw badMap();
    extents.push({ offset, length });
    end = offset + length;
    total += length;
  }
  if (!Number.isSafeInteger(size) || end > size || total !== stored) throw badMap();
  return { size, extents };
}
