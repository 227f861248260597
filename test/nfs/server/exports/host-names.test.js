// The resolver is a table here, and the clock is the test's.
import dns from 'node:dns/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addressNumber } from '#src/base/address.js';
import { AllowedHosts, HostNames, parseExports } from '#src/nfs/server/exports/index.js';
import { Admission } from '#src/site/admission.js';
import { settingsWith, standIn } from '../support.js';

const [OLD, NEW] = ['192.0.2.7', '192.0.2.8'];
const [SOON, LATER] = [11_000, 301_000];

/** It knows one host, sun.lab. */
function fakeResolver(isDown) {
  const resolver = { address: OLD, isDown, questions: 0 };
  async function answer(isKnown, value) {
    resolver.questions++;
    if (resolver.isDown || !isKnown)
      throw Object.assign(new Error(), { code: resolver.isDown ? 'EAI_AGAIN' : 'ENOTFOUND' });
    return value;
  }
  standIn(dns, 'lookup', (_, name) => answer(name === 'sun.lab', [{ address: resolver.address }]));
  standIn(dns, 'lookupService', (_, address) => answer(address === resolver.address, { hostname: 'sun.lab' }));
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  return resolver;
}

async function allowing(pattern) {
  const hosts = await AllowedHosts.resolve(parseExports(`/d ${pattern}`), new HostNames(settingsWith()), () => {});
  return (address) => hosts.allows(addressNumber(address));
}

const EITHER_WAY = test.each(['sun.lab', '*.lab']);

EITHER_WAY('under %s, a failed lookup is soon tried again', async (pattern) => {
  const resolver = fakeResolver(true);
  const allows = await allowing(pattern);
  expect(await allows(OLD)).toBe(false);
  resolver.isDown = false;
  expect([await allows(OLD), resolver.questions]).toEqual([false, 1]);
  vi.advanceTimersByTime(SOON);
  expect(await allows(OLD)).toBe(true);
});

EITHER_WAY('under %s, an answer outlasts an outage but not a change of address', async (pattern) => {
  const resolver = fakeResolver(false);
  const allows = await allowing(pattern);
  async function allowedAfter(milliseconds) {
    vi.advanceTimersByTime(milliseconds);
    await allows(OLD);
    await nextTurn();
    return [await allows(OLD), await allows(NEW)];
  }
  expect(await allowedAfter(0)).toEqual([true, false]);
  resolver.isDown = true;
  expect(await allowedAfter(LATER)).toEqual([true, false]);
  Object.assign(resolver, { isDown: false, address: NEW });
  expect(await allowedAfter(SOON)).toEqual([false, true]);
});

EITHER_WAY('under %s, NIS and the time keep a host through new settings in an outage', async (pattern) => {
  const resolver = fakeResolver(false);
  const admission = new Admission('NIS', () => {});
  for (const isDown of [false, true, true]) {
    resolver.isDown = isDown;
    admission.follow(parseExports(`/d ${pattern}`), settingsWith());
    expect(await admission.admits(addressNumber(OLD))).toBe(true);
  }
});
