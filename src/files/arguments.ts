/** The values that callers give to the file API, checked before they go to another thread. */
import { asBuffer } from '../base/bytes.js';
import { LispmError } from '../base/errors.js';
import type { Abortable } from './dispatcher.js';

export type Data = string | ArrayBufferView;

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

/** The type bits of a mode that came from `stat` are dropped. */
export function permissions(mode: number): number {
  return wholeNumber('A mode', mode, 0o177777) & 0o7777;
}

/** −1 means no change, as in `fs.chown`, and −2 is nobody. */
export function ownerId(what: string, id: number): number | undefined {
  if (id === -1) return undefined;
  return id === -2 ? id >>> 0 : wholeNumber(what, id, 0xfffffffe);
}

/** A number counts seconds, as in `fs.utimes`. */
export function milliseconds(time: Date | number): number {
  const value = time instanceof Date ? time.getTime() : time * 1000;
  if (Number.isFinite(value)) return value;
  throw invalidArgument('A time', 'a Date or a number of seconds', time);
}

export function bytesOf(data: Data, encoding?: BufferEncoding | null): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data, encoding ?? 'utf8');
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  throw invalidArgument('Data', 'a string or a Uint8Array', data);
}

/** Options may be given as just an encoding. */
export function withEncoding<T extends Encoded>(options: T | BufferEncoding | undefined): Partial<T> {
  return (typeof options === 'string' ? { encoding: options } : (options ?? {})) as Partial<T>;
}

export function decoded(bytes: Uint8Array, { encoding }: Encoded): Buffer | string {
  return encoding ? asBuffer(bytes).toString(encoding) : asBuffer(bytes);
}
