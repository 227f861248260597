// Seeded choices, so that a failing run can be made again.
import { createHash } from 'node:crypto';

/** Bytes that depend only on `key`. */
export const bytesFor = (key, length) => createHash('shake128', { outputLength: length }).update(`${key}`).digest();

export function seeded(seed) {
  let drawn = 0;
  const below = (limit) => bytesFor(`${seed} ${drawn++}`, 6).readUIntBE(0, 6) % limit;
  return {
    below,
    pick: (items) => items[below(items.length || 1)],
    chance: (percent) => below(100) < percent,
    bytes: (length) => bytesFor(`${seed} ${drawn++}`, length),
  };
}
