/** The `fileid` of a file: a number that no other file in its export has, and that stays the same. */
import type { Eventually } from '../../../fs/eventually.js';
import type { FileId } from '../../../fs/file-system.js';
import { type InodeTable, withRows } from '../../../fs/state/inode-table.js';

/** In 32 bits, a smaller inode of the root's volume stands for itself. The numbers from here up are given out. */
const FIRST_GIVEN = 2 ** 31;

export type FileNumber = number | bigint;
/** Keyed by the number that the file was given. */
export type StoredNumber = [volume: number, inode: number];

export function wideNumber({ volume, inode }: FileId): FileNumber {
  return volume === 0 ? inode : (BigInt(volume) << 32n) ^ BigInt(inode);
}

export class NarrowNumbers {
  readonly #given: InodeTable<StoredNumber>;

  constructor(given: InodeTable<StoredNumber>) {
    this.#given = given;
  }

  of(exportId: number, id: FileId): Eventually<number> {
    return id.volume === 0 && id.inode < FIRST_GIVEN ? id.inode : withRows(() => this.#give(exportId, id));
  }

  /** The first choice is a digest, so a lost table changes only the numbers of files whose digests met. */
  #give(exportId: number, { volume, inode }: FileId): number {
    const digest = inode ^ Math.imul((inode / 2 ** 32) ^ volume, 0x9e3779b1);
    for (let attempt = 0; ; attempt++) {
      const number = ((digest + Math.imul(attempt, 0x85ebca6b)) | FIRST_GIVEN) >>> 0;
      const holder = this.#given.now(exportId, number);
      if (!holder) this.#given.put(exportId, number, [volume, inode]);
      if (!holder || (holder[0] === volume && holder[1] === inode)) return number;
    }
  }
}
