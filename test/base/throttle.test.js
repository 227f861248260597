import { expect, onTestFinished, test, vi } from 'vitest';
import { Throttle } from '#src/base/throttle.js';

test('a lone request runs at once, a burst shares one run after a rest, and a flush does not wait for the rest', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const start = performance.now();
  const starts = [];
  const throttle = new Throttle(() => {
    starts.push(performance.now() - start);
    return new Promise((done) => setTimeout(done, 10));
  });
  for (let i = 0; i < 100; i++) throttle.request();
  await vi.advanceTimersByTimeAsync(70);
  throttle.request();
  await Promise.all([throttle.flush(), vi.advanceTimersByTimeAsync(1000)]);
  expect(starts).toEqual([0, 50, 70]);
});
