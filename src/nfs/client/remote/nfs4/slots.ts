/** A session's slots (RFC 8881 section 2.10.6.1). Each carries one call at a time, so they are the window of calls. */

export interface Slot {
  readonly id: number;
  /** For its next new call. */
  sequence: number;
  isBusy: boolean;
  /** Its last call was given up unanswered, so the server may or may not have counted `sequence`. */
  isInDoubt: boolean;
}

export class SlotTable {
  readonly #slots: Slot[];
  readonly #waiting: { admit(slot: Slot): void; fail(error: unknown): void }[] = [];
  /** How many of the slots the server wants used. */
  #usable: number;

  constructor(size: number) {
    this.#slots = Array.from({ length: size }, (_, id) => ({ id, sequence: 1, isBusy: false, isInDoubt: false }));
    this.#usable = size;
  }

  get highestBusy(): number {
    return this.#slots.findLastIndex(({ isBusy }) => isBusy);
  }

  /** For when no slot is free. */
  wait(): Promise<Slot> {
    return new Promise((admit, fail) => this.#waiting.push({ admit, fail }));
  }

  release(slot: Slot): void {
    slot.isBusy = false;
    while (this.#waiting.length > 0) {
      const free = this.takeFree();
      if (!free) return;
      this.#waiting.shift()?.admit(free);
    }
  }

  /** Heeds a reply to SEQUENCE. The server has forgotten the slots above `highest`, which start again if it regrows. */
  resize(highest: number, target: number): void {
    this.#usable = Math.min(highest, target) + 1;
    if (highest + 1 >= this.#slots.length) return;
    for (const slot of this.#slots.slice(highest + 1)) {
      if (!slot.isBusy) Object.assign(slot, { sequence: 1, isInDoubt: false });
    }
  }

  /** For a server that is gone. Otherwise those that wait would sit out a whole time-out each, a few at a time. */
  failWaiting(error: unknown): void {
    for (const waiter of this.#waiting.splice(0)) waiter.fail(error);
  }

  /** The lowest. */
  takeFree(): Slot | undefined {
    const slot = this.#slots.find(({ isBusy }) => !isBusy);
    if (!slot || slot.id >= this.#usable) return undefined;
    slot.isBusy = true;
    return slot;
  }
}
