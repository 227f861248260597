/**
 * A map of strings in shared memory, which one thread writes and every thread reads. A write only appends, so a
 * snapshot costs nothing to take or to post, and never changes.
 *
 * The memory starts with the buckets of a hash table. Each bucket leads to a chain of entries, newest first.
 */

export interface MapSnapshot {
  readonly memory: SharedArrayBuffer;
  /** Entries from this offset on were written later. */
  readonly end: number;
}

/**
 * An entry is these 32-bit words, then its key and its value in UTF-8. An empty value means "deleted". SUCCESSOR is
 * the later entry for the same key, or 0. Entries are named by their offset in words.
 */
const [PREVIOUS, SUCCESSOR, HASH, KEY_BYTES, VALUE_BYTES, HEADER_WORDS] = [0, 1, 2, 3, 4, 5];
const WORD = Int32Array.BYTES_PER_ELEMENT;
const WORDS_PER_BUCKET = 16;
const FEWEST_WORDS = 1024;

export class SharedMap {
  #bytes!: Buffer;
  #words!: Int32Array;
  #bucketCount!: number;
  #end!: number;
  /** While a transaction runs, what each write has replaced. */
  #replaced: [key: string, value: string | undefined][] | undefined;

  /** Only a map that was made without a snapshot may be written. */
  constructor(snapshot?: MapSnapshot) {
    this.#use(snapshot?.memory ?? new SharedArrayBuffer(FEWEST_WORDS * WORD), snapshot?.end);
  }

  get snapshot(): MapSnapshot {
    return { memory: this.#bytes.buffer as SharedArrayBuffer, end: this.#end };
  }

  get(key: string): string | undefined {
    const entry = this.#find(key, hashOf(key));
    return entry === 0 ? undefined : this.#valueAt(entry) || undefined;
  }

  /** Undefined, or an empty value, deletes the key. */
  set(key: string, value: string | undefined): void {
    this.#replaced?.push([key, this.get(key)]);
    const [hash, keyBytes, valueBytes] = [hashOf(key), Buffer.byteLength(key), Buffer.byteLength(value ?? '')];
    const length = HEADER_WORDS + Math.ceil((keyBytes + valueBytes) / WORD);
    if (this.#end + length > this.#words.length) this.#grow(length);
    const [old, entry] = [this.#find(key, hash), this.#end];
    this.#words.set([hash, keyBytes, valueBytes], entry + HASH);
    this.#bytes.write(key + (value ?? ''), (entry + HEADER_WORDS) * WORD);
    if (old !== 0) this.#words[old + SUCCESSOR] = entry;
    this.#link(entry);
  }

  *entries(prefix = ''): Iterable<[key: string, value: string]> {
    for (const entry of this.#liveEntries()) {
      const key = this.#keyAt(entry);
      if (key.startsWith(prefix)) yield [key, this.#valueAt(entry)];
    }
  }

  /** If `writes` throws, every key has its old value again. */
  transaction(writes: () => void): void {
    const outer = this.#replaced;
    const replaced = outer ?? [];
    const first = replaced.length;
    this.#replaced = replaced;
    try {
      writes();
    } catch (error) {
      this.#replaced = undefined;
      for (const [key, value] of replaced.splice(first).reverse()) this.set(key, value);
      throw error;
    } finally {
      this.#replaced = outer;
    }
  }

  #use(memory: SharedArrayBuffer, end?: number): void {
    this.#bytes = Buffer.from(memory);
    this.#words = new Int32Array(memory);
    this.#bucketCount = Math.floor(this.#words.length / WORDS_PER_BUCKET);
    this.#end = end ?? this.#bucketCount;
  }

  /** Moves the live entries to memory with as much room again. Snapshots keep the old memory. */
  #grow(wanted: number): void {
    const old = new SharedMap(this.snapshot);
    let live = wanted;
    for (const entry of old.#liveEntries()) live += old.#lengthAt(entry);
    this.#use(new SharedArrayBuffer(Math.max(FEWEST_WORDS, 2 * live) * WORD));
    for (const entry of old.#liveEntries()) {
      this.#words.set(old.#words.subarray(entry, entry + old.#lengthAt(entry)), this.#end);
      this.#link(this.#end);
    }
  }

  /** Puts the entry that has been written at the end at the head of its chain. */
  #link(entry: number): void {
    const bucket = this.#bucketOf(this.#word(entry + HASH));
    this.#words[entry + PREVIOUS] = this.#word(bucket);
    this.#end += this.#lengthAt(entry);
    Atomics.store(this.#words, bucket, entry);
  }

  *#liveEntries(): Iterable<number> {
    for (let entry = this.#bucketCount; entry < this.#end; entry += this.#lengthAt(entry)) {
      const successor = this.#word(entry + SUCCESSOR);
      if ((successor === 0 || successor >= this.#end) && this.#word(entry + VALUE_BYTES) > 0) yield entry;
    }
  }

  /** The key's newest entry, or 0. */
  #find(key: string, hash: number): number {
    let entry = Atomics.load(this.#words, this.#bucketOf(hash));
    while (entry !== 0 && (entry >= this.#end || this.#word(entry + HASH) !== hash || this.#keyAt(entry) !== key)) {
      entry = this.#word(entry + PREVIOUS);
    }
    return entry;
  }

  #bucketOf(hash: number): number {
    return (hash >>> 0) % this.#bucketCount;
  }

  #word(index: number): number {
    return this.#words[index] as number;
  }

  #keyAt(entry: number): string {
    const start = (entry + HEADER_WORDS) * WORD;
    return this.#bytes.toString('utf8', start, start + this.#word(entry + KEY_BYTES));
  }

  #valueAt(entry: number): string {
    const start = (entry + HEADER_WORDS) * WORD + this.#word(entry + KEY_BYTES);
    return this.#bytes.toString('utf8', start, start + this.#word(entry + VALUE_BYTES));
  }

  #lengthAt(entry: number): number {
    return HEADER_WORDS + Math.ceil((this.#word(entry + KEY_BYTES) + this.#word(entry + VALUE_BYTES)) / WORD);
  }
}

/** The 32-bit FNV-1a hash. */
function hashOf(key: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return hash;
}
