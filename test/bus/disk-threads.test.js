import { expect, onTestFinished, test, vi } from 'vitest';
import { DiskThreads, idleLimitMs } from '#src/bus/disk-threads.js';
import { createDoorbellMemory } from '#src/bus/doorbell.js';
import { PollLoop } from '#src/bus/poll-loop.js';
import { STATUS_LAYOUT } from '#src/fs/host/index.js';

const TEN_YEARS_MS = 10 * 365 * 86_400_000;

test.each([1, 16, 128])('bursts of %i tasks, however timed, start few threads in ten years', (burst) => {
  let started = 0;
  for (let now = 0; now < TEN_YEARS_MS && started < 20_000; now += idleLimitMs(started, false)) started += burst;
  expect(started).toBeLessThan(1500);
});

test('a thread starts for a task, serves the next, and leaves after half a minute without one', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const pollLoop = new PollLoop(createDoorbellMemory());
  const threads = new DiskThreads(4, pollLoop, STATUS_LAYOUT);
  const workers = [];
  const onWorker = (worker) => workers.push(worker);
  process.on('worker', onWorker);
  onTestFinished(async () => {
    process.off('worker', onWorker);
    await threads.close();
    pollLoop.stop();
    vi.useRealTimers();
  });
  const examine = async () => (await threads.run('examinePath', { opener: 'path', path: '/' })).status.type;
  const living = () => workers.filter(({ threadId }) => threadId >= 0).length;

  expect(await examine()).toBe('directory');
  vi.advanceTimersByTime(27_000);
  expect(await examine()).toBe('directory');
  expect([workers.length, living()]).toEqual([1, 1]);
  vi.advanceTimersByTime(30_000);
  await vi.waitUntil(() => living() === 0, { timeout: 10_000 });
  expect(await examine()).toBe('directory');
  expect(workers.length).toBe(2);
});
