import { NetworkError } from '../../../rpc/errors.js';

/**
 * Limits the calls in flight to a server. A call that many later ones have overtaken was lost on the way: it gives
 * up its place, so that the transfer goes on while that call waits to be sent again.
 */
export class Window {
  readonly #size: number;
  /** The serial numbers of the calls that hold a place, oldest first. */
  readonly #holders = new Set<number>();
  readonly #waiting: { admit(serial: number): void; fail(error: unknown): void }[] = [];
  #serial = 0;

  constructor(size: number) {
    this.#size = size;
  }

  async run<T>(call: () => Promise<T>): Promise<T> {
    const serial =
      this.#holders.size < this.#size
        ? this.#admit()
        : await new Promise<number>((admit, fail) => this.#waiting.push({ admit, fail }));
    try {
      return await call();
    } catch (error) {
      // Otherwise those that wait would sit out a whole time-out each, a few at a time.
      if (error instanceof NetworkError) for (const waiter of this.#waiting.splice(0)) waiter.fail(error);
      throw error;
    } finally {
      this.#leave(serial);
    }
  }

  #admit(): number {
    this.#holders.add(++this.#serial);
    return this.#serial;
  }

  #leave(serial: number): void {
    this.#holders.delete(serial);
    for (const holder of this.#holders) if (holder + this.#size < serial) this.#holders.delete(holder);
    while (this.#holders.size < this.#size && this.#waiting.length > 0) this.#waiting.shift()?.admit(this.#admit());
  }
}
