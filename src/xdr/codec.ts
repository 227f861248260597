import { Reader, Writer, XdrError } from './cursor.js';

/** One XDR type, whose values are `T`. */
export interface Codec<T> {
  /** The fewest bytes that any value takes. */
  readonly least: number;
  /** Whether every value takes just `least` bytes. */
  readonly fixed: boolean;
  /** The exact number of bytes that `write` will take. */
  size(value: T): number;
  read(reader: Reader): T;
  write(writer: Writer, value: T): void;
}

/** The TypeScript type of a codec's values. */
export type Infer<C> = C extends Codec<infer T> ? T : never;

/** The maximum of a variable-length type that declares none. */
export const UNLIMITED = 0xffffffff;

export function encode<T>(codec: Codec<T>, value: T): Uint8Array {
  const bytes = new Uint8Array(codec.size(value));
  codec.write(new Writer(bytes), value);
  return bytes;
}

/** Decodes one whole value. Its opaque data are views of `bytes`. */
export function decode<T>(codec: Codec<T>, bytes: Uint8Array): T {
  const reader = new Reader(bytes);
  const value = codec.read(reader);
  if (reader.remaining > 0) throw new XdrError(`${reader.remaining} bytes follow the value`);
  return value;
}

export function unfit(value: unknown, type: string): XdrError {
  const shown = typeof value === 'object' && value !== null ? 'an object' : String(value).slice(0, 60);
  return new XdrError(`${typeof value === 'string' ? `"${shown}"` : shown} is not ${type}`);
}

export function withinMaximum(length: number, maximum: number): number {
  if (length > maximum) throw new XdrError(`a length of ${length} is over the maximum of ${maximum}`);
  return length;
}
