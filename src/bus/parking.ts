/**
 * Short waits outside the event loop. Waking a thread through its loop takes several times as long, and V8's own
 * `Atomics.wait` holds one lock for the whole process, on which a woken thread often blocks again.
 */
import { type Ffi, ffi } from '../base/ffi.js';

interface Calls {
  /** Waits for less than a second, if the first word holds `value`. Until then the thread cannot be terminated. */
  wait(words: Int32Array, value: number, milliseconds: number): unknown;
  wake(words: Int32Array): unknown;
  /** Sends an empty datagram, which does no harm if the descriptor has passed to another file. */
  wakeBy(socket: number): unknown;
}

const FUTEX_WAIT_PRIVATE = 128;
const FUTEX_WAKE_PRIVATE = 129;
const MSG_DONTWAIT = 0x40;
const MSG_NOSIGNAL = 0x4000;

const WITHOUT_FFI: Calls = {
  wait: (words, value, milliseconds) => Atomics.wait(words, 0, value, milliseconds),
  wake: (words) => Atomics.notify(words, 0),
  wakeBy: () => undefined,
};

let chosen: Calls | undefined;

export function parking(): Calls {
  chosen ??= bind(ffi());
  return chosen;
}

function bind(c: Ffi | undefined): Calls {
  if (!c) return WITHOUT_FFI;
  const futex = c.func('syscall', 'int', ['long', 'void *', 'long', 'long', 'void *']);
  const send = c.func('send', 'int', ['int', 'void *', 'long', 'int']);
  const number = process.arch === 'x64' ? 202 : 98;
  /** A `struct timespec`, each half as two words. */
  const timeout = new Uint32Array(4);
  return {
    wait(words, value, milliseconds) {
      timeout[2] = milliseconds * 1e6;
      return futex(number, words, FUTEX_WAIT_PRIVATE, value, timeout);
    },
    wake: (words) => futex(number, words, FUTEX_WAKE_PRIVATE, 1, null),
    wakeBy: (socket) => send(socket, null, 0, MSG_DONTWAIT | MSG_NOSIGNAL),
  };
}
