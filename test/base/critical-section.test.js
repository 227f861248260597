import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { ffi } from '#src/base/ffi.js';

const built = (name) => JSON.stringify(new URL(`../../dist/src/${name}.js`, import.meta.url));

const BIND_FOR_EVER = `
  import { parentPort } from 'node:worker_threads';
  import { ffi } from ${built('base/ffi')};
  parentPort.postMessage('loading');
  for (;;) ffi().func('poll', 'int', ['void *', 'long', 'int']);`;

const RECEIVE_FOR_EVER = `
  import { parentPort } from 'node:worker_threads';
  import { bindUdp } from ${built('ip/sockets/udp')};
  const socket = await bindUdp('127.0.0.1', 0);
  const send = () => socket.send('x', socket.address().port, '127.0.0.1');
  socket.on('message', () => queueMicrotask(() => {
    for (const start = performance.now(); performance.now() < start + 0.2; );
    send();
  }));
  for (let i = 0; i < 64; i++) send();
  parentPort.postMessage('receiving');`;

/** In a process of its own, since a failure aborts it. `start(ms)` gives a thread that has been at work so long. */
async function run(work, script) {
  const prelude = `
    import { once } from 'node:events';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { CriticalSectionWorker } from ${built('base/critical-section')};
    async function start(ms) {
      const worker = new CriticalSectionWorker(new URL(${JSON.stringify(`data:text/javascript,${work}`)}));
      await once(worker, 'message');
      return sleep(ms, worker);
    }`;
  return (await promisify(execFile)(process.execPath, ['--input-type=module', '-e', prelude + script])).stdout;
}

test.runIf(ffi())('a thread can be ended while it loads or binds C functions', async () => {
  const script = `for (let ms = 0; ms < 60; ms += 5) await (await start(ms)).terminate(); console.log('alive');`;
  expect(await run(BIND_FOR_EVER, script)).toBe('alive\n');
});

test.runIf(ffi())('so can the process', async () => {
  const script = `await Promise.all([0, 5, 10, 20, 40, 60].map(start)); console.log('alive'); process.exit();`;
  expect(await run(BIND_FOR_EVER, script)).toBe('alive\n');
});

test('a thread can be ended while datagrams pour in', async () => {
  const script = `for (let i = 0; i < 30; i++) await (await start(i % 5)).terminate(); console.log('alive');`;
  expect(await run(RECEIVE_FOR_EVER, script)).toBe('alive\n');
});

test('the process can be ended while datagrams pour in', async () => {
  const script = `await Promise.all(Array(12).fill(5).map(start)); console.log('alive'); process.exit();`;
  expect(await run(RECEIVE_FOR_EVER, script)).toBe('alive\n');
});
