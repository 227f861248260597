/**
 * An object knows files by path. So while a rename or a removal changes what a path means, nothing else may be using
 * paths: it could take a file for gone, or reach another file.
 */
export class PathLock {
  /** Settles when the last change that has been asked for is over. */
  #changed: Promise<unknown> = Promise.resolve();
  readonly #uses = new Set<Promise<unknown>>();

  /** Any number of these run at once. */
  shared<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#changed.then(work);
    const leave = (): unknown => this.#uses.delete(over);
    const over: Promise<unknown> = result.then(leave, leave);
    this.#uses.add(over);
    return result;
  }

  exclusive<T>(work: () => Promise<T>): Promise<T> {
    const result = Promise.all([this.#changed, ...this.#uses]).then(work);
    this.#uses.clear();
    this.#changed = result.catch(() => undefined);
    return result;
  }
}
