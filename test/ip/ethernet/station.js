// The stack alone, against a clock that the test moves.
import { EthernetCounters } from '#src/ip/ethernet/counters.js';
import { parseSubnet } from '#src/ip/ethernet/settings.js';
import { Stack } from '#src/ip/ethernet/stack.js';
import { read, US } from './frames.js';

export class TestClock {
  #now = 0;
  /** In order of time. */
  #waiting = [];

  get pending() {
    return this.#waiting.length;
  }

  now() {
    return this.#now;
  }

  after(milliseconds, action) {
    const entry = { at: this.#now + milliseconds, action };
    this.#waiting.splice(this.#waiting.findLastIndex(({ at }) => at <= entry.at) + 1, 0, entry);
    return () => {
      this.#waiting = this.#waiting.filter((each) => each !== entry);
    };
  }

  /** Stops early once `isDone` says so. */
  advance(milliseconds, isDone = () => false) {
    const end = this.#now + milliseconds;
    while (this.#waiting[0]?.at <= end) {
      const { at, action } = this.#waiting.shift();
      this.#now = at;
      action();
      if (isDone()) return;
    }
    this.#now = end;
  }
}

export function stackAt(address, clock, transmit, log = () => undefined) {
  return new Stack({ subnet: parseSubnet(address), clock, counters: new EthernetCounters(), log }, transmit);
}

/** `sent()` gives the frames sent since it was last called, decoded. `give` and `wait` end with that. */
export function testStation(address = `${US}/24`) {
  const [clock, frames, log] = [new TestClock(), [], []];
  const stack = stackAt(address, clock, frames.push.bind(frames), ({ message }) => log.push(message));
  const sent = () => frames.splice(0).map(read);
  const give = (...arriving) => {
    for (const frame of arriving) stack.receive(frame);
    return sent();
  };
  const wait = (milliseconds) => {
    clock.advance(milliseconds);
    return sent();
  };
  return { stack, clock, log, drops: stack.station.counters.drops, sent, give, wait };
}

/** Gives a connection a reader that notes all that it is told. */
export function watch(connection) {
  const seen = { connection, chunks: [], hasEnded: false, closes: [], bytes: () => Buffer.concat(seen.chunks) };
  connection.reader = {
    data: (bytes) => {
      seen.chunks.push(Buffer.from(bytes));
      seen.onData?.();
    },
    end: () => {
      seen.hasEnded = true;
    },
    close: (code) => seen.closes.push(code ?? 'in order'),
  };
  return seen;
}
