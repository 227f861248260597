/**
 * The entries of a tar archive: V7, ustar, GNU or pax. The tar package decodes the headers. Its stream parser is not
 * used, because it forces names into UTF-8, drops the device numbers of GNU's format, and skips sparse files.
 */
import { Header } from 'tar/header';
import { bytesToText } from '../../base/bytes.js';
import type { Device, Time } from '../../fs/file-system.js';
import { type ArchiveBytes, expanderOf } from './archive-bytes.js';
import { BLOCK, cutShort, type Layout, oldGnuLayout, paxLayout } from './sparse.js';

const MAX_EXTENSION_BYTES = 1 << 20;
const LAST_SECOND = 0xffffffff;

/** Places in a header, from POSIX's description of ustar. */
const NAME = [0, 100] as const;
const CHECKSUM = [148, 156] as const;
const LINK_NAME = [157, 257] as const;
const MAGIC = [257, 265] as const;
const PREFIX = [345, 500] as const;
const USTAR_MAGIC = 'ustar\x0000';
const SPARSE_MAP = 'GNU.sparse.map';

const WITHOUT_DATA = new Set(['Link', 'SymbolicLink', 'CharacterDevice', 'BlockDevice', 'Directory', 'FIFO']);

export interface TarEntry {
  /** As the tar package names types: "File", "SymbolicLink". */
  readonly type: string;
  readonly path: string;
  readonly linkPath: string;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly mtime: Time;
  readonly device: Device;
  readonly size: number;
  /** All but the holes. Good until the next entry is asked for. */
  data(): AsyncIterable<Piece>;
}

interface Piece {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** Fields that earlier headers give an entry, under pax's keywords. */
type Extension = Map<string, string>;

export async function* tarEntries(bytes: ArchiveBytes): AsyncGenerator<TarEntry> {
  let forAll: Extension = new Map();
  let forNext: Extension = new Map();
  for (let isFirst = true; ; isFirst = false) {
    const block = await bytes.take(BLOCK);
    if (block.length === BLOCK && block.every((byte) => byte === 0)) break;
    const header = decodeHeader(block, isFirst);
    const extension = await readExtension(header, bytes);
    if (extension && header.type === 'GlobalExtendedHeader') forAll = new Map([...forAll, ...extension]);
    else if (extension) forNext = new Map([...forNext, ...extension]);
    if (extension) continue;
    const fields = new Map([...forAll, ...forNext].filter(([, value]) => value !== ''));
    forNext = new Map();
    const entry = describe(header, block, fields);
    const stored = WITHOUT_DATA.has(entry.type) ? 0 : sizeOf(fields.get('size') ?? header.size);
    const { size, extents } = await layoutOf(header, block, fields, stored, bytes);
    let unread = extents.reduce((sum, { length }) => sum + length, 0);
    async function* data(): AsyncGenerator<Piece> {
      for (const extent of extents) {
        let { offset } = extent;
        for await (const piece of bytes.pieces(extent.length)) {
          unread -= piece.length;
          yield { offset, bytes: piece };
          offset += piece.length;
        }
      }
      if (unread > 0) throw cutShort();
    }
    yield { ...entry, size, data };
    const rest = unread + paddingAfter(stored);
    if ((await bytes.skip(rest)) < rest) throw cutShort();
  }
  // gzip's checksum is at the very end.
  await bytes.skip(Number.POSITIVE_INFINITY);
}

async function layoutOf(
  { type }: Header,
  block: Buffer,
  fields: Extension,
  stored: number,
  bytes: ArchiveBytes,
): Promise<Layout> {
  if (type === 'SparseFile') return oldGnuLayout(block, stored, bytes);
  if ([...fields.keys()].some((keyword) => keyword.startsWith('GNU.sparse.'))) return paxLayout(fields, stored, bytes);
  return { size: stored, extents: [{ offset: 0, length: stored }] };
}

const paddingAfter = (size: number): number => (BLOCK - (size % BLOCK)) % BLOCK;

function sizeOf(given: string | number = 0): number {
  const size = Number(given);
  if (Number.isSafeInteger(size) && size >= 0) return size;
  throw new Error(`the archive is damaged: it gives a size of ${given}`);
}

function decodeHeader(block: Buffer, isFirst: boolean): Header {
  if (block.length === BLOCK && hasRightChecksum(block)) {
    // Names are read apart, as bytes. Up to the prefix, GNU's header is ustar's under another magic number.
    const isUstar = block.toString('latin1', ...MAGIC).startsWith('ustar');
    const standard = Buffer.from(block)
      .fill(0, ...NAME)
      .fill(0, PREFIX[0]);
    if (isUstar) standard.write(USTAR_MAGIC, MAGIC[0], 'latin1');
    return new Header(standard);
  }
  if (!isFirst)
    throw block.length < BLOCK ? cutShort() : new Error('the archive is damaged: a header has a wrong checksum');
  const expander = expanderOf(block);
  if (!expander) throw new Error('it is not a tar archive');
  throw new Error(`only gzip is read directly; use "${expander} ARCHIVE | lispm unpack - DIR"`);
}

/** SunOS's tar added the bytes up as signed numbers. */
function hasRightChecksum(block: Buffer): boolean {
  const blanked = Buffer.from(block).fill(' ', ...CHECKSUM);
  const sums = [[...blanked], [...Int8Array.from(blanked)]].map((bytes) => bytes.reduce((sum, byte) => sum + byte));
  return sums.includes(Number.parseInt(block.toString('latin1', ...CHECKSUM), 8));
}

/** Undefined for the header of a file. */
async function readExtension({ type, size: given }: Header, bytes: ArchiveBytes): Promise<Extension | undefined> {
  const keyword = { NextFileHasLongPath: 'path', NextFileHasLongLinkpath: 'linkpath' }[type as string];
  if (!keyword && !type.endsWith('ExtendedHeader')) return undefined;
  const size = sizeOf(given);
  if (size > MAX_EXTENSION_BYTES) throw new Error('an extended header is over the limit of 1 MiB');
  const body = await bytes.take(size + paddingAfter(size));
  if (body.length < size) throw cutShort();
  return keyword ? new Map([[keyword, textIn(body, [0, size])]]) : paxRecords(body.subarray(0, size));
}

/** Each is "LENGTH KEYWORD=VALUE\n", where the length counts it all. */
function paxRecords(body: Buffer): Extension {
  const records: Extension = new Map();
  for (let at = 0; body[at]; ) {
    const length = Number.parseInt(body.toString('latin1', at, at + 12), 10);
    const [, keyword, value] = /^\d+ ([^=]+)=(.*)\n$/s.exec(bytesToText(body.subarray(at, at + length))) ?? [];
    if (keyword === undefined || value === undefined)
      throw new Error('the archive is damaged: a pax header is malformed');
    // Version 0.0 of the sparse format repeats two keywords, where 0.1 has one list.
    if (!/^GNU\.sparse\.(offset|numbytes)$/.test(keyword)) records.set(keyword, value);
    else records.set(SPARSE_MAP, records.has(SPARSE_MAP) ? `${records.get(SPARSE_MAP)},${value}` : value);
    at += length;
  }
  return records;
}

function textIn(block: Buffer, [start, end]: readonly [number, number]): string {
  const field = block.subarray(start, end);
  return bytesToText(field.subarray(0, field.includes(0) ? field.indexOf(0) : undefined));
}

function describe(header: Header, block: Buffer, fields: Extension): Omit<TarEntry, 'size' | 'data'> {
  const prefix = block.toString('latin1', ...MAGIC).startsWith('ustar\0') ? textIn(block, PREFIX) : '';
  const path =
    fields.get('GNU.sparse.name') ?? fields.get('path') ?? [prefix, textIn(block, NAME)].filter(Boolean).join('/');
  const number = (keyword: string, fallback = 0): number => Number(fields.get(keyword) ?? fallback);
  return {
    // V7 marks a directory only by the slash.
    type: header.type === 'File' && path.endsWith('/') ? 'Directory' : header.type,
    path,
    linkPath: fields.get('linkpath') ?? textIn(block, LINK_NAME),
    mode: (header.mode ?? 0) & 0o7777,
    uid: number('uid', header.uid),
    gid: number('gid', header.gid),
    mtime: timeOf(number('mtime', (header.mtime?.getTime() ?? 0) / 1000)),
    device: { major: number('SCHILY.devmajor', header.devmaj), minor: number('SCHILY.devminor', header.devmin) },
  };
}

function timeOf(given: number): Time {
  const time = Math.min(Math.max(given || 0, 0), LAST_SECOND);
  return { seconds: Math.floor(time), nanoseconds: Math.floor((time % 1) * 1e6) * 1000 };
}
