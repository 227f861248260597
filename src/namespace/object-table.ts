/**
 * The objects of a namespace and their indexes, as text in shared memory. Threads read it where it lies, so the
 * namespace is held once, and a change costs only as much as the object that changes.
 */
import { type Attribute, describeObject, internetAddresses, type NamespaceObject, nicknamesOf } from './object.js';
import { type MapSnapshot, SharedMap } from './shared-map.js';
import { canonical, numberedLines, parseLine, printWords } from './syntax.js';

export interface StoredObject {
  /** Its place among the objects. */
  readonly rank: number;
  /** Its lines, from the first to the last attribute, without a final line end. */
  readonly text: string;
}

/**
 * The kinds of key. An object's own key is OBJECT and "CLASS NAME". Each of the others leads to the "CLASS NAME" of
 * the first object that has it, and then to SHARED if a second object has had it too.
 */
const [OBJECT, NICKNAME, ADDRESS, FIRST_SITE, SHARED] = ['=', 'n', 'a', 's', '\n'];

export class ObjectTable {
  readonly map: SharedMap;

  constructor(snapshot?: MapSnapshot) {
    this.map = new SharedMap(snapshot);
  }

  static of(objects: readonly NamespaceObject[]): ObjectTable {
    const table = new ObjectTable();
    for (const [rank, object] of objects.entries()) table.put(object, { rank, text: linesOf(object).join('\n') });
    return table;
  }

  /** `key` is "CLASS NAME". */
  stored(key: string | undefined): StoredObject | undefined {
    const value = key && this.map.get(OBJECT + key);
    return value ? unpack(value) : undefined;
  }

  object(key: string | undefined): NamespaceObject | undefined {
    const stored = this.stored(key);
    return stored && readObject(stored.text);
  }

  /** The key of the host with this name or nickname, which is in upper case. */
  hostNamed(name: string): string | undefined {
    return this.map.get(`${OBJECT}HOST ${name}`) ? `HOST ${name}` : this.#holder(NICKNAME + name);
  }

  /** The key of the first host with this Internet address. */
  hostAt(address: string): string | undefined {
    return this.#holder(ADDRESS + address);
  }

  get firstSite(): string | undefined {
    return this.#holder(FIRST_SITE);
  }

  /** Those of one class, or all, in order. */
  all(objectClass?: string): StoredObject[] {
    const entries = this.map.entries(objectClass ? `${OBJECT}${objectClass} ` : OBJECT);
    return Array.from(entries, ([, value]) => unpack(value)).sort((a, b) => a.rank - b.rank);
  }

  /** Adds an object, or replaces the one with its name. */
  put(object: NamespaceObject, { rank, text }: StoredObject): void {
    const key = describeObject(object);
    const [before, after] = [indexKeys(this.object(key)), indexKeys(object)];
    this.map.set(OBJECT + key, `${rank} ${text}`);
    for (const index of before) if (!after.has(index)) this.#release(index, key);
    for (const index of after) if (!before.has(index)) this.#claim(index, key, rank);
  }

  remove(key: string): void {
    const before = indexKeys(this.object(key));
    this.map.set(OBJECT + key, undefined);
    for (const index of before) this.#release(index, key);
  }

  #holder(index: string): string | undefined {
    return this.map.get(index)?.replace(SHARED, '');
  }

  #claim(index: string, key: string, rank: number): void {
    const holder = this.#holder(index);
    const isFirst = rank < (this.stored(holder)?.rank ?? Number.POSITIVE_INFINITY);
    const value = (isFirst ? key : holder) + (holder ? SHARED : '');
    if (value !== this.map.get(index)) this.map.set(index, value);
  }

  #release(index: string, key: string): void {
    const value = this.map.get(index);
    if (value === key) this.map.set(index, undefined);
    if (value !== key + SHARED) return;
    const heir = this.all(key.split(' ')[0]).find(({ text }) => indexKeys(readObject(text)).has(index));
    this.map.set(index, heir && describeObject(readObject(heir.text)) + SHARED);
  }
}

function indexKeys(object: NamespaceObject | undefined): Set<string> {
  if (object?.class !== 'HOST') return new Set(object?.class === 'SITE' ? [FIRST_SITE] : []);
  const nicknames = nicknamesOf(object).map((name) => NICKNAME + name);
  return new Set([...nicknames, ...internetAddresses(object).map((address) => ADDRESS + address)]);
}

function unpack(value: string): StoredObject {
  const space = value.indexOf(' ');
  return { rank: Number(value.slice(0, space)), text: value.slice(space + 1) };
}

/** The object that a stored text describes. It was checked when it was stored. */
export function readObject(text: string): NamespaceObject {
  let header: readonly string[] | undefined;
  const attributes: Attribute[] = [];
  for (const line of numberedLines(text)) {
    const { words } = parseLine(line.text);
    if (!header) header = words;
    else if (words[0] !== undefined) attributes.push({ name: canonical(words[0]), values: words.slice(1) });
  }
  return { class: canonical(header?.[0] ?? ''), name: canonical(header?.[1] ?? ''), attributes };
}

export function linesOf(object: NamespaceObject): string[] {
  const attributes = object.attributes.map(({ name, values }) => printWords([name, ...values]));
  return [printWords([object.class, object.name]), ...attributes];
}
