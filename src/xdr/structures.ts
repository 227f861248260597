/** Structures and discriminated unions (RFC 4506 sections 4.14 and 4.15). */
import { type Codec, type Infer, unfit } from './codec.js';

/** The members of a structure, in their order on the wire. */
export type Fields = Readonly<Record<string, Codec<unknown>>>;

type Flat<T> = { [K in keyof T]: T[K] } & {};
type OptionalKeys<F> = { [K in keyof F]: undefined extends Infer<F[K]> ? K : never }[keyof F];

/** The value of a structure. A member that may be undefined may be left out. */
export type Struct<F> = Flat<
  { -readonly [K in Exclude<keyof F, OptionalKeys<F>>]: Infer<F[K]> } & {
    -readonly [K in OptionalKeys<F>]?: Infer<F[K]>;
  }
>;

/** A structure. Most of a protocol's are never used by a given thread, so each is compiled at its first use. */
export function struct<const F extends Fields>(fields: F): Codec<Struct<F>> {
  // JavaScript moves such keys to the front, or takes them for the prototype.
  const misnamed = Object.keys(fields).find((name) => /^\d+$|^__proto__$/.test(name));
  if (misnamed) throw new TypeError(`A member of a structure cannot be named ${misnamed}.`);
  const members = Object.values(fields);
  const compiled = (): Codec<Struct<F>> => Object.assign(codec, compile(fields));
  const codec: Codec<Struct<F>> = {
    least: members.reduce((sum, { least }) => sum + least, 0),
    fixed: members.every(({ fixed }) => fixed),
    size: (value) => compiled().size(value),
    read: (reader) => compiled().read(reader),
    write: (writer, value) => compiled().write(writer, value),
  };
  return codec;
}

/**
 * A structure's methods as straight-line code. A loop over the members would be shared by every structure, so V8
 * could neither inline a member's codec nor learn the object's shape.
 */
function compile(fields: Fields): object {
  const members = Object.entries(fields).map(([name, codec], i) => ({
    key: JSON.stringify(name),
    codec,
    id: `member${i}`,
  }));
  const varying = members.filter(({ codec }) => !codec.fixed);
  const fixedBytes = members.reduce((sum, { codec }) => sum + (codec.fixed ? codec.least : 0), 0);
  const check = `if (typeof value !== 'object' || value === null) throw unfit(value, 'an object');`;
  const source = `return {
    size(value) {
      ${check}
      return ${fixedBytes}${varying.map(({ id, key }) => ` + ${id}.size(value[${key}])`).join('')};
    },
    read(reader) {
      return { ${members.map(({ id, key }) => `${key}: ${id}.read(reader)`).join(', ')} };
    },
    write(writer, value) {
      ${check}
      ${members.map(({ id, key }) => `${id}.write(writer, value[${key}]);`).join('\n')}
    },
  }`;
  return new Function('unfit', ...members.map(({ id }) => id), source)(unfit, ...members.map(({ codec }) => codec));
}

/** The discriminant that a key of the arms stands for. */
type Case<K, D> = D extends boolean ? (K extends `${D}` ? D : never) : K & D;

/** The value of a union: the discriminant under `Key`, beside the members of its arm. */
export type Union<Key extends string, D, Arms, Default> =
  | { [K in keyof Arms]: Flat<Record<Key, Case<K, D>> & Struct<Arms[K]>> }[keyof Arms]
  | (Default extends Fields ? Flat<Record<Key, Exclude<D, Case<keyof Arms, D>>> & Struct<Default>> : never);

/**
 * A union on an enum, an integer or a boolean. Each arm lists its members, and `{}` is a void arm:
 *
 *     union('status', status, { ok: { size: uint } }, {})   // { status: 'ok', size: 5 } or { status: 'io' }
 */
export function union<
  const Key extends string,
  D extends string | number | boolean,
  const Arms extends { readonly [K in D extends boolean ? `${D}` : D]?: Fields },
  const Default extends Fields | undefined = undefined,
>(key: Key, discriminant: Codec<D>, arms: Arms, otherwise?: Default): Codec<Union<Key, D, Arms, Default>> {
  type Value = Union<Key, D, Arms, Default>;
  const armWith = (fields: Fields): Codec<Value> => {
    if (key in fields) throw new TypeError(`An arm of a union has a member named like its discriminant, ${key}.`);
    return struct({ [key]: discriminant, ...fields }) as Codec<unknown> as Codec<Value>;
  };
  const compiled = new Map(Object.entries(arms as Record<string, Fields>).map(([name, arm]) => [name, armWith(arm)]));
  const fallback = otherwise && armWith(otherwise);
  const armFor = (value: unknown): Codec<Value> => {
    const arm = compiled.get(typeof value === 'string' ? value : String(value)) ?? fallback;
    if (!arm) throw unfit(value, `a ${key} that the union has an arm for`);
    return arm;
  };
  const armOf = (value: Value): Codec<Value> => armFor((value as Record<string, unknown> | undefined)?.[key]);
  return {
    least: 4,
    fixed: false,
    size: (value) => armOf(value).size(value),
    read(reader) {
      const start = reader.at;
      const arm = armFor(discriminant.read(reader));
      reader.at = start;
      return arm.read(reader);
    },
    write: (writer, value) => armOf(value).write(writer, value),
  };
}
