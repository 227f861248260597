import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { ffi } from '#src/base/ffi.js';

const built = (name) => JSON.stringify(new URL(`../../dist/src/base/${name}.js`, import.meta.url));

const BIND_FOR_EVER = `
  import { parentPort } from 'node:worker_threads';
  import { ffi } from ${built('ffi')};
  parentPort.postMessage('loading');
  for (;;) ffi().func('poll', 'int', ['void *', 'long', 'int']);`;

/** In a process of its own, since a failure aborts it. `start(ms)` gives a thread that has been at work so long. */
async function run(script) {
  const prelude = `
    import { once } from 'node:events';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { ShieldedWorker } from ${built('shield')};
    async function start(ms) {
      const worker = new ShieldedWorker(new URL(${JSON.stringify(`data:text/javascript,${BIND_FOR_EVER}`)}));
      await once(worker, 'message');
      return sleep(ms, worker);
    }`;
  return (await promisify(execFile)(process.execPath, ['--input-type=module', '-e', prelude + script])).stdout;
}

test.runIf(ffi())('a thread can be ended while it loads or binds C functions', async () => {
  const script = `for (let ms = 0; ms < 60; ms += 5) await (await start(ms)).terminate(); console.log('alive');`;
  expect(await run(script)).toBe('alive\n');
});

test.runIf(ffi())('so can the process', async () => {
  const script = `await Promise.all([0, 5, 10, 20, 40, 60].map(start)); console.log('alive'); process.exit();`;
  expect(await run(script)).toBe('alive\n');
});
