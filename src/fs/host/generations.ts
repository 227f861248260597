/** Inode numbers are used again. A generation tells the file that has one now from the files that had it before. */
import type { Time } from '../file-system.js';
import type { InodeTable } from '../state/inode-table.js';
import type { KnownFile } from './catalog.js';
import type { Sighting } from './examine.js';
import type { HostNode, Volume } from './node.js';

export type StoredBirth = [generation: number, seconds: number, nanoseconds: number];

function fromBirth({ seconds, nanoseconds }: Time): number {
  return Math.imul(seconds, 1_000_000_007) ^ nanoseconds;
}

export class Generations {
  readonly #births: InodeTable<StoredBirth>;
  readonly #tag: number;
  /** The files of an overlay that we are changing, with how many changes each. */
  readonly #changing = new Map<KnownFile, number>();

  constructor(births: InodeTable<StoredBirth>, tag: number) {
    this.#births = births;
    this.#tag = tag;
  }

  /** Inside `withRows`. */
  of(known: KnownFile, { kind }: Volume, { status, kernelGeneration }: Sighting): number {
    const { birth } = status;
    if (birth && kind.hasTrueTimes) return fromBirth(birth);
    if (kernelGeneration !== undefined) return kernelGeneration;
    if (!birth || (kind.isOverlay && status.type === 'directory')) return 0;

    // Here a birth time can move, so the first one seen is remembered. On macOS and the BSDs it follows the
    // modification time backward. On overlayfs a file is born again when it is first changed.
    const stored = this.#births.now(this.#tag ^ known.volume, known.inode);
    const movedBy = stored && (birth.seconds - stored[1] || birth.nanoseconds - stored[2]);
    if (stored && movedBy === 0) return stored[0];
    const isSameFile = kind.isOverlay ? this.#changing.has(known) : (movedBy ?? 0) < 0;
    const generation = stored && isSameFile ? stored[0] : fromBirth(birth);
    this.#births.put(this.#tag ^ known.volume, known.inode, [generation, birth.seconds, birth.nanoseconds]);
    return generation;
  }

  /** For a file whose last name has gone. */
  forget({ known, volume, status }: HostNode): void {
    if (status.birth && !volume.kind.hasTrueTimes) this.#births.put(this.#tag ^ known.volume, known.inode, null);
  }

  /** Until what this returns is called, a new birth time at this inode is taken for the same file's. */
  expectRebirth({ known }: HostNode): () => void {
    this.#changing.set(known, (this.#changing.get(known) ?? 0) + 1);
    return () => {
      const left = (this.#changing.get(known) ?? 1) - 1;
      if (left > 0) this.#changing.set(known, left);
      else this.#changing.delete(known);
    };
  }
}

/** Whether a change may copy the file up to an overlay's upper layer, with no kernel handle to know it by after. */
export function mayBeReborn({ volume, status, id }: HostNode): boolean {
  return (
    volume.kind.isOverlay === true &&
    status.birth !== undefined &&
    (id.generation ^ volume.salt) === fromBirth(status.birth)
  );
}
