/** Arrays, optional data, and the lists and recursive types built from it (RFC 4506 sections 4.12, 4.13, 4.19). */
import { type Codec, UNLIMITED, unfit, withinMaximum } from './codec.js';
import { type Reader, XdrError } from './cursor.js';
import { bool } from './scalars.js';

/** How deep a recursive type may nest. A chain that grows long is a `list`. */
export const MAX_DEPTH = 1000;

function sizeOfAll<T>(element: Codec<T>, values: T[]): number {
  if (!Array.isArray(values)) throw unfit(values, 'an array');
  if (element.fixed) return values.length * element.least;
  let size = 0;
  for (const value of values) size += element.size(value);
  return size;
}

function readAll<T>(element: Codec<T>, reader: Reader, count: number): T[] {
  const values: T[] = [];
  for (let i = 0; i < count; i++) values.push(element.read(reader));
  return values;
}

export function fixedArray<T>(element: Codec<T>, length: number): Codec<T[]> {
  return {
    least: element.least * length,
    fixed: element.fixed,
    size: (values) => sizeOfAll(element, values),
    read: (reader) => readAll(element, reader, length),
    write(writer, values) {
      if (values?.length !== length) throw unfit(values, `an array of ${length} elements`);
      for (const value of values) element.write(writer, value);
    },
  };
}

export function array<T>(element: Codec<T>, maximum = UNLIMITED): Codec<T[]> {
  if (element.least === 0) throw new TypeError('The elements of a variable-length array cannot be empty.');
  return {
    least: 4,
    fixed: false,
    size: (values) => 4 + sizeOfAll(element, values),
    read(reader) {
      const count = reader.length(maximum);
      if (count * element.least > reader.remaining) {
        throw new XdrError(`${count} elements cannot fit in the ${reader.remaining} bytes that remain`);
      }
      return readAll(element, reader, count);
    },
    write(writer, values) {
      writer.word(withinMaximum(values.length, maximum));
      for (const value of values) element.write(writer, value);
    },
  };
}

/** XDR's `type *name`. An absent value is undefined. */
export function optional<T>(element: Codec<T>): Codec<T | undefined> {
  return {
    least: 4,
    fixed: false,
    size: (value) => (value === undefined ? 4 : 4 + element.size(value)),
    read: (reader) => (bool.read(reader) ? element.read(reader) : undefined),
    write(writer, value) {
      writer.word(value === undefined ? 0 : 1);
      if (value !== undefined) element.write(writer, value);
    },
  };
}

/** A pointer to a structure that ends in a pointer to the next, as an array. It takes no stack, however long. */
export function list<T>(element: Codec<T>, maximum = UNLIMITED): Codec<T[]> {
  return {
    least: 4,
    fixed: false,
    size: (values) => sizeOfAll(element, values) + 4 * values.length + 4,
    read(reader) {
      const values: T[] = [];
      while (bool.read(reader)) {
        withinMaximum(values.length + 1, maximum);
        values.push(element.read(reader));
      }
      return values;
    },
    write(writer, values) {
      withinMaximum(values.length, maximum);
      for (const value of values) {
        writer.word(1);
        element.write(writer, value);
      }
      writer.word(0);
    },
  };
}

/** A type that is named before it is defined, as a tree names itself. */
export function recursive<T>(definition: () => Codec<T>): Codec<T> {
  let codec: Codec<T> | undefined;
  const defined = (): Codec<T> => {
    codec ??= definition();
    return codec;
  };
  return {
    least: 4,
    fixed: false,
    size: (value) => defined().size(value),
    read(reader) {
      if (++reader.depth > MAX_DEPTH) throw new XdrError(`the data nests more than ${MAX_DEPTH} deep`);
      const value = defined().read(reader);
      reader.depth--;
      return value;
    },
    write: (writer, value) => defined().write(writer, value),
  };
}
