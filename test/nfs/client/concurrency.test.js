import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Window } from '#src/nfs/client/remote/window.js';
import { firstToSucceed, inLanes } from '#src/nfs/client/volume/concurrency.js';

const never = () => new Promise(() => {});

test('a window admits its size in calls, and calls that were lost do not keep their places', async () => {
  const window = new Window(4);
  let inFlight = 0;
  let most = 0;
  const answered = async () => {
    most = Math.max(most, ++inFlight);
    await nextTurn();
    inFlight--;
  };
  await inLanes(50, 50, () => window.run(answered));
  expect(most).toBe(4);
  for (let lost = 0; lost < 3; lost++) void window.run(never);
  most = 0;
  await inLanes(50, 50, () => window.run(answered));
  expect(most).toBe(4);
});

test('the first replica that answers is used, and later ones are left alone', async () => {
  const tried = [];
  const replicas = {
    failing: () => Promise.reject(new Error('refused')),
    silent: never,
    good: async () => 'good',
    spare: never,
  };
  const attempt = (name) => tried.push(name) && replicas[name]();
  expect(await firstToSucceed(Object.keys(replicas), attempt, 5)).toBe('good');
  expect(tried).toEqual(['failing', 'silent', 'good']);
  await expect(firstToSucceed(['failing', 'failing'], attempt, 5)).rejects.toThrow('refused');
});
