/** The values that callers give to the file API, checked before they go to another thread. */
import { fileURLToPath } from 'node:url';
import { asBuffer, bytesToText, textToBytes } from '../base/bytes.js';
import { LispmError } from '../base/errors.js';
import type { Changes } from '../nfs/client/volume/volume.js';
import { PathnameError } from '../pathname/index.js';
import type { Abortable } from './abortable.js';

export type Data = string | ArrayBufferView;

export type Contents = Data | Iterable<Data> | AsyncIterable<Data>;
export type Path = string | Uint8Array | URL;
/** A string is in octal. */
export type Mode = number | string;
/** A number, or a string that holds one, counts seconds. */
export type Time = Date | number | string;

export interface NameEncoded extends Abortable {
  encoding?: BufferEncoding | 'buffer' | null | undefined;
}

export interface BufferEncoded extends Abortable {
  encoding: 'buffer';
}

export interface Encoded extends Abortable {
  encoding?: BufferEncoding | null | undefined;
}

export function invalidArgument(what: string, expected: string, value: unknown): LispmError {
  return new LispmError('EINVAL', `${what} must be ${expected}, not ${String(value).slice(0, 60)}.`);
}

export function wholeNumber(what: string, value: number, most = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && value >= 0 && value <= most) return value;
  throw invalidArgument(what, `a whole number from 0 to ${most}`, value);
}

export function pathText(path: Path): string {
  if (typeof path === 'string') return path;
  if (path instanceof Uint8Array) return bytesToText(path);
  if (path instanceof URL && path.protocol === 'file:') return fileURLToPath(path);
  // A # in the text of an nfs: URL is part of a name.
  if (path instanceof URL && path.protocol === 'nfs:' && path.hash === '') return path.href;
  throw new PathnameError(`A pathname must be a string, a Buffer, or a file: or nfs: URL, not ${String(path)}.`);
}

/** The type bits of a mode that came from `stat` are dropped. */
export function permissions(mode: Mode): number {
  const isOctal = typeof mode === 'string' && /^[0-7]+$/.test(mode);
  return wholeNumber('A mode', isOctal ? Number.parseInt(mode, 8) : (mode as number), 0o177777) & 0o7777;
}

export function ownerOf(uid: number, gid: number): Changes {
  return { uid: ownerId('A uid', uid), gid: ownerId('A gid', gid) };
}

/** −1 means no change, as in `fs.chown`, and −2 is nobody. */
function ownerId(what: string, id: number): number | undefined {
  if (id === -1 || id === -1 >>> 0) return undefined;
  return id === -2 ? id >>> 0 : wholeNumber(what, id, 0xfffffffe);
}

export function datesOf(atime: Time, mtime: Time): Changes {
  return { atimeMs: milliseconds(atime), mtimeMs: milliseconds(mtime) };
}

function milliseconds(time: Time): number {
  const value = time instanceof Date ? time.getTime() : Number(time ?? Number.NaN) * 1000;
  if (Number.isFinite(value)) return value;
  throw invalidArgument('A time', 'a Date or a number of seconds', time);
}

/** Whether it is one piece, or else a series of pieces. What is neither counts as one piece, which `bytesOf` refuses. */
export function isWhole(data: Contents): data is Data {
  if (typeof data !== 'object' || data === null || ArrayBuffer.isView(data)) return true;
  return !(Symbol.iterator in data || Symbol.asyncIterator in data);
}

export function bytesOf(data: Data, encoding?: BufferEncoding | null): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data, encoding ?? 'utf8');
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  throw invalidArgument('Data', 'a string or a Uint8Array', data);
}

/** Options may be given as just an encoding. */
export function withEncoding<T extends NameEncoded>(given: T | NameEncoded['encoding']): Partial<T> {
  const options = (typeof given === 'string' ? { encoding: given } : (given ?? {})) as Partial<T>;
  const { encoding } = options;
  if (encoding && encoding !== 'buffer' && !Buffer.isEncoding(encoding)) {
    throw invalidArgument('An encoding', 'one that Buffer knows', encoding);
  }
  return options;
}

/** In UTF-8 a byte that is no part of a character stays a lone surrogate, so that the name can be used again. */
export function encodedName(name: string, { encoding }: NameEncoded): string | Buffer {
  if (!encoding || /^utf-?8$/i.test(encoding)) return name;
  return encoding === 'buffer' ? textToBytes(name) : textToBytes(name).toString(encoding);
}

export function decoded(bytes: Uint8Array, { encoding }: NameEncoded): Buffer | string {
  return encoding && encoding !== 'buffer' ? asBuffer(bytes).toString(encoding) : asBuffer(bytes);
}
