import { ffi } from '../base/ffi.js';

/** Ends the process without waiting for its threads. `process.exit` waits for ever for one that is in a stuck disk. */
export function exitAtOnce(status: number): void {
  if (process.stdin.isTTY && process.stdin.isRaw) process.stdin.setRawMode(false);
  ffi()?.func('_exit', 'void', ['int'])(status);
  process.kill(process.pid, 'SIGKILL');
}
