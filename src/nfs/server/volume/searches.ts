/** Searches for lost files, one at a time. The files that are missed meanwhile share the next walk of their export. */
import { Serial } from '../../../base/serial.js';
import type { Disk } from '../disk.js';
import type { Export } from '../exports/table.js';
import type { Quest } from '../host/search.js';
import type { KnownFile } from './catalog.js';

/** For this long, a file that was not found is not searched for again. Its last places are still tried. */
const LOST_MS = 30_000;

interface Walk {
  readonly quests: Map<KnownFile, Quest>;
  readonly done: Promise<void>;
}

export class Searches {
  readonly #disk: Disk;
  readonly #hidden: () => readonly string[];
  readonly #waiting = new Map<string, Walk>();
  readonly #sought = new Map<KnownFile, Promise<void>>();
  readonly #leads = new WeakMap<KnownFile, string>();
  readonly #lostUntil = new WeakMap<KnownFile, number>();
  readonly #walks = new Serial();

  constructor(disk: Disk, hidden: () => readonly string[]) {
    this.#disk = disk;
    this.#hidden = hidden;
  }

  isLost(file: KnownFile): boolean {
    return (this.#lostUntil.get(file) ?? 0) > performance.now();
  }

  found(file: KnownFile): void {
    this.#lostUntil.delete(file);
  }

  /** The path at which a search saw the file or a directory above it. It is given once. */
  takeLead(file: KnownFile): string | undefined {
    const lead = this.#leads.get(file);
    this.#leads.delete(file);
    return lead;
  }

  /** Settles when the file has a lead or is lost. */
  start({ realPath }: Export, file: KnownFile, quest: Quest): Promise<void> {
    const underWay = this.#sought.get(file);
    if (underWay) return underWay;
    const walk = this.#waiting.get(realPath) ?? this.#queue(realPath);
    walk.quests.set(file, quest);
    this.#sought.set(file, walk.done);
    return walk.done;
  }

  #queue(root: string): Walk {
    const quests = new Map<KnownFile, Quest>();
    const walk = { quests, done: this.#walks.run(() => this.#walk(root, quests)) };
    this.#waiting.set(root, walk);
    return walk;
  }

  async #walk(root: string, quests: Map<KnownFile, Quest>): Promise<void> {
    this.#waiting.delete(root);
    try {
      const sightings = await this.#disk.run('searchExport', {
        root,
        hidden: this.#hidden(),
        quests: [...quests.values()],
      });
      for (const [index, file] of [...quests.keys()].entries()) {
        const lead = sightings[index];
        if (lead === undefined) this.#lostUntil.set(file, performance.now() + LOST_MS);
        else this.#leads.set(file, lead);
      }
    } finally {
      for (const file of quests.keys()) this.#sought.delete(file);
    }
  }
}
