// The clock of a call, in a process that is suspended as by Control-Z.
import { expect, onTestFinished, test, vi } from 'vitest';
import { PendingCall } from '#src/rpc/client/pending-call.js';

test.each([29_500, 600_000])('a suspension of %i ms is not taken for the silence of the host', (milliseconds) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const timedOut = vi.fn();
  const call = new PendingCall({}, undefined, {});
  call.begin({ lastHeard: 0, timedOut, withdraw() {} }, {}, { call: 29_000, retransmit: [] });
  call.sent();
  const running = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => running() + milliseconds);
  onTestFinished(() => clock.mockRestore());
  vi.advanceTimersByTime(28_000);
  expect(timedOut).not.toHaveBeenCalled();
  vi.advanceTimersByTime(2000);
  expect(timedOut).toHaveBeenCalledOnce();
});
