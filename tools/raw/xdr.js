// XDR (RFC 4506) for the raw client, which judges the server and so shares no code with it.
// A type is { encode(value): Buffer, decode(reader): value }.

export class Reader {
  #offset = 0;

  constructor(bytes) {
    this.bytes = bytes;
  }

  take(length) {
    if (length > this.bytes.length - this.#offset) throw new Error('The message ends too soon.');
    this.#offset += length;
    return this.bytes.subarray(this.#offset - length, this.#offset);
  }

  rest() {
    return this.take(this.bytes.length - this.#offset);
  }
}

export function decodeWhole(type, bytes) {
  const reader = new Reader(bytes);
  const value = type.decode(reader);
  if (reader.rest().length > 0) throw new Error('The message has bytes left over.');
  return value;
}

const EMPTY = Buffer.alloc(0);
const padding = (length) => -length & 3;

export const none = { encode: () => EMPTY, decode: () => undefined };

export const u32 = {
  encode: (value = 0) => Buffer.of(value >>> 24, value >>> 16, value >>> 8, value),
  decode: (reader) => reader.take(4).readUInt32BE(),
};

export const converted = (type, toWire, fromWire) => ({
  encode: (value) => type.encode(toWire(value)),
  decode: (reader) => fromWire(type.decode(reader)),
});

export const fixed = (length) => ({
  encode: (bytes = Buffer.alloc(length)) => Buffer.concat([bytes], length + padding(length)),
  decode: (reader) => reader.take(length + padding(length)).subarray(0, length),
});

export const opaque = {
  encode: (bytes = EMPTY) => Buffer.concat([u32.encode(bytes.length), fixed(bytes.length).encode(bytes)]),
  decode: (reader) => fixed(u32.decode(reader)).decode(reader),
};

export const string = converted(opaque, (text = '') => Buffer.from(text), String);

export const bool = converted(u32, Number, (word) => {
  if (word > 1) throw new Error(`${word} is not a boolean.`);
  return word === 1;
});

/** Exact up to 2^53. Cookies and verifiers, which need all 64 bits, are `fixed(8)`. */
export const u64 = converted(
  fixed(8),
  (value = 0) => Buffer.concat([u32.encode(Math.floor(value / 2 ** 32)), u32.encode(value)]),
  (bytes) => Number(bytes.readBigUInt64BE()),
);

/** A field that is left out is sent as zero, empty or absent. */
export function struct(fields) {
  const entries = Object.entries(fields);
  return {
    encode: (value = {}) => Buffer.concat(entries.map(([name, type]) => type.encode(value[name]))),
    decode: (reader) => Object.fromEntries(entries.map(([name, type]) => [name, type.decode(reader)])),
  };
}

export const optional = (type) => ({
  encode: (value) => (value === undefined ? u32.encode(0) : Buffer.concat([u32.encode(1), type.encode(value)])),
  decode: (reader) => (bool.decode(reader) ? type.decode(reader) : undefined),
});

export const array = (type) => ({
  encode: (items = []) => Buffer.concat([u32.encode(items.length), ...items.map(type.encode)]),
  decode: (reader) => Array.from({ length: u32.decode(reader) }, () => type.decode(reader)),
});

export const list = (type) => ({
  decode(reader) {
    const items = [];
    while (bool.decode(reader)) items.push(type.decode(reader));
    return items;
  },
});

/** A status, then one set of fields if it is zero and another if not. */
export function result(success = {}, failure = {}) {
  const arms = [struct(success), struct(failure)];
  return {
    decode(reader) {
      const status = u32.decode(reader);
      return { status, ...arms[status === 0 ? 0 : 1].decode(reader) };
    },
  };
}

/** A union whose arms are structs: `arms` maps each value of the field `tag` to its fields. */
export const union = (tag, arms) => ({
  encode: (value) => struct({ [tag]: u32, ...arms[value[tag]] }).encode(value),
});
