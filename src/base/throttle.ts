/** After a run, the next waits this many times as long as it took. */
const REST_FACTOR = 4;

/**
 * Runs work that any number of requests can share. A lone request is served at once. In a burst the work takes only a
 * fixed share of the time, however long each run is.
 */
export class Throttle {
  readonly #work: () => Promise<void>;
  #isWanted = false;
  #running: Promise<void> | undefined;
  #resting: NodeJS.Timeout | undefined;

  /** `work` must not reject. */
  constructor(work: () => Promise<void>) {
    this.#work = work;
  }

  request(): void {
    this.#isWanted = true;
    if (!this.#running && !this.#resting) this.#run();
  }

  /** Resolves once every request so far has been served, and cuts any rest short for that. */
  async flush(): Promise<void> {
    await this.#running;
    if (this.#isWanted && !this.#running) this.#run();
    await this.#running;
  }

  /** Forgets the requests that wait. */
  cancel(): void {
    this.#isWanted = false;
  }

  #run(): void {
    const start = performance.now();
    clearTimeout(this.#resting);
    [this.#isWanted, this.#resting] = [false, undefined];
    this.#running = this.#work().then(() => {
      this.#running = undefined;
      this.#resting = setTimeout(() => this.#wake(), REST_FACTOR * (performance.now() - start)).unref();
    });
  }

  #wake(): void {
    this.#resting = undefined;
    if (this.#isWanted) this.#run();
  }
}
