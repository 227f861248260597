/** Which numbered copies, `name.~N~`, a directory holds. */
import { splitNumber } from '../../../pathname/index.js';
import { Shared } from './concurrency.js';
import { keyOf, list, lookUp, type Slot } from './directory.js';
import type { Item, Request } from './volume.js';

/** Long enough that superseding every file of a large directory does not list it for each. */
const LISTING_LIFETIME_MS = 1000;

/** For each name, its numbers in rising order. */
export function numbersByName(files: readonly string[]): Map<string, number[]> {
  const numbers = new Map<string, number[]>();
  for (const { base, version } of files.map(splitNumber)) {
    if (version === undefined) continue;
    if (!numbers.get(base)?.push(version)) numbers.set(base, [version]);
  }
  for (const each of numbers.values()) each.sort((a, b) => a - b);
  return numbers;
}

/** What one operation knows of them. */
export class Generations {
  #listings = new WeakMap<Item, Shared<Map<string, number[]>>>();
  readonly #written = new Set<string>();
  readonly #sources = new Set<number | bigint>();

  async numbersOf({ parent, name }: Slot, request: Request): Promise<number[]> {
    const read = async (): Promise<Map<string, number[]>> =>
      numbersByName((await list(parent, false, request)).entries.map((entry) => entry.name));
    const listing = this.#listings.get(parent) ?? new Shared(read, LISTING_LIFETIME_MS);
    this.#listings.set(parent, listing);
    return (await listing.get(request)).get(name) ?? [];
  }

  noteWritten(slot: Slot): void {
    if (splitNumber(slot.name).version !== undefined) this.#written.add(keyOf(slot));
  }

  noteSource(name: string, { attributes }: Item): void {
    if (splitNumber(name).version !== undefined) this.#sources.add(attributes.fileid);
  }

  /** An operation never prunes a numbered file that it has written, or that it was asked to copy or move. */
  async isSpared(slot: Slot, request: Request): Promise<boolean> {
    if (this.#written.has(keyOf(slot))) return true;
    const item = this.#sources.size > 0 ? await lookUp(slot.parent, slot.name, request) : undefined;
    return item !== undefined && this.#sources.has(item.attributes.fileid);
  }

  forget(): void {
    this.#listings = new WeakMap();
  }
}
