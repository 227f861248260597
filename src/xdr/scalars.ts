/** The types of RFC 4506 that hold no other type. */
import { textByteLength } from '../base/bytes.js';
import { type Codec, UNLIMITED, unfit, withinMaximum } from './codec.js';
import { padded, type Reader, type Writer, XdrError } from './cursor.js';

const TWO_32 = 2 ** 32;

function fixedSize<T>(bytes: number, read: (reader: Reader) => T, write: (writer: Writer, value: T) => void): Codec<T> {
  return { least: bytes, fixed: true, size: () => bytes, read, write };
}

/** XDR's `void`. */
export const nothing: Codec<void> = fixedSize<void>(
  0,
  () => undefined,
  () => undefined,
);

export const int: Codec<number> = fixedSize(
  4,
  (reader) => reader.int(),
  (writer, value) => {
    if (typeof value !== 'number' || (value | 0) !== value) throw unfit(value, 'a 32-bit integer');
    writer.word(value);
  },
);

export const uint: Codec<number> = fixedSize(
  4,
  (reader) => reader.uint(),
  (writer, value) => {
    if (typeof value !== 'number' || value >>> 0 !== value) throw unfit(value, 'an unsigned 32-bit integer');
    writer.word(value);
  },
);

export const bool: Codec<boolean> = fixedSize(
  4,
  (reader) => {
    const word = reader.uint();
    if (word > 1) throw unfit(word, 'a boolean');
    return word === 1;
  },
  (writer, value) => {
    if (typeof value !== 'boolean') throw unfit(value, 'a boolean');
    writer.word(value ? 1 : 0);
  },
);

export const hyper: Codec<bigint> = fixedSize(
  8,
  (reader) => reader.view.getBigInt64(reader.advance(8)),
  (writer, value) => {
    if (typeof value !== 'bigint' || BigInt.asIntN(64, value) !== value) throw unfit(value, 'a 64-bit bigint');
    writer.view.setBigInt64(writer.advance(8), value);
  },
);

export const uhyper: Codec<bigint> = fixedSize(
  8,
  (reader) => reader.view.getBigUint64(reader.advance(8)),
  (writer, value) => {
    if (typeof value !== 'bigint' || BigInt.asUintN(64, value) !== value)
      throw unfit(value, 'an unsigned 64-bit bigint');
    writer.view.setBigUint64(writer.advance(8), value);
  },
);

/** An unsigned hyper as a number, for sizes and offsets: exact up to 2^53, rounded past it. */
export const quantity: Codec<number> = fixedSize(
  8,
  (reader) => reader.uint() * TWO_32 + reader.uint(),
  (writer, value) => {
    if (!Number.isInteger(value) || value < 0 || value > TWO_32 * TWO_32)
      throw unfit(value, 'an unsigned 64-bit integer');
    // The greatest hypers round up to 2^64 when read.
    const greatest = value === TWO_32 * TWO_32;
    writer.word(greatest ? -1 : value / TWO_32);
    writer.word(greatest ? -1 : value);
  },
);

/** An unsigned hyper that must come back exactly, such as a cookie: a number below 2^53, a bigint from there on. */
export const identifier: Codec<number | bigint> = fixedSize<number | bigint>(
  8,
  (reader) => {
    const high = reader.uint();
    const low = reader.uint();
    return high < 2 ** 21 ? high * TWO_32 + low : (BigInt(high) << 32n) | BigInt(low);
  },
  (writer, value) => (typeof value === 'bigint' ? uhyper.write(writer, value) : quantity.write(writer, value)),
);

function aNumber(value: number): number {
  if (typeof value !== 'number') throw unfit(value, 'a number');
  return value;
}

export const float: Codec<number> = fixedSize(
  4,
  (reader) => reader.view.getFloat32(reader.advance(4)),
  (writer, value) => writer.view.setFloat32(writer.advance(4), aNumber(value)),
);

export const double: Codec<number> = fixedSize(
  8,
  (reader) => reader.view.getFloat64(reader.advance(8)),
  (writer, value) => writer.view.setFloat64(writer.advance(8), aNumber(value)),
);

/**
 * An enum, whose values are its names. A number that is not listed is an error, or reads as `otherwise`:
 * for the statuses that real servers add to a protocol.
 */
export function enumeration<const Name extends string>(
  numbers: Readonly<Record<Name, number>>,
  otherwise?: NoInfer<Name>,
): Codec<Name> {
  const byName = new Map(Object.entries<number>(numbers));
  const byNumber = new Map([...byName].reverse().map(([name, number]) => [number | 0, name as Name]));
  const expected = `one of ${[...byName.keys()].join(', ')}`;
  return fixedSize(
    4,
    (reader) => {
      const number = reader.int();
      const name = byNumber.get(number) ?? otherwise;
      if (name === undefined) throw unfit(number, `the number of ${expected}`);
      return name;
    },
    (writer, name) => {
      const number = byName.get(name);
      if (number === undefined) throw unfit(name, expected);
      writer.word(number);
    },
  );
}

function byteCount(data: Uint8Array): number {
  if (!(data instanceof Uint8Array)) throw unfit(data, 'a Uint8Array');
  return data.length;
}

export function fixedOpaque(length: number): Codec<Uint8Array> {
  return fixedSize(
    padded(length),
    (reader) => reader.opaque(length),
    (writer, data) => {
      if (byteCount(data) !== length)
        throw new XdrError(`${data.length} bytes were given where the type has ${length}`);
      writer.opaque(data);
    },
  );
}

/** A quadruple-precision float, as its 16 bytes: JavaScript has no number that holds one. */
export const quadruple: Codec<Uint8Array> = fixedOpaque(16);

export function opaque(maximum = UNLIMITED): Codec<Uint8Array> {
  return {
    least: 4,
    fixed: false,
    size: (data) => 4 + padded(byteCount(data)),
    read: (reader) => reader.opaque(reader.length(maximum)),
    write(writer, data) {
      writer.word(withinMaximum(byteCount(data), maximum));
      writer.opaque(data);
    },
  };
}

function encodedLength(text: string): number {
  if (typeof text !== 'string') throw unfit(text, 'a string');
  return textByteLength(text);
}

/** A string of at most `maximum` bytes. It is UTF-8; any other byte reads as U+DC00 + byte and is written back. */
export function string(maximum = UNLIMITED): Codec<string> {
  return {
    least: 4,
    fixed: false,
    size: (text) => 4 + padded(encodedLength(text)),
    read: (reader) => reader.text(reader.length(maximum)),
    write(writer, text) {
      const length = withinMaximum(encodedLength(text), maximum);
      writer.word(length);
      writer.text(text, length);
    },
  };
}
