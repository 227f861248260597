import { once } from 'node:events';
import { expect, test, vi } from 'vitest';
import { OFFER_MS } from '#src/nfs/locks/call-backs.js';
import { WAITER_LIMITS } from '#src/nfs/locks/manager.js';
import { EDSAC, ENIAC, lockSite, settle, text } from './support.js';

const THIRD = '192.0.2.4';
const block = true;
const silence = (_, signal) => once(signal, 'abort').then(() => Promise.reject(new Error('no answer')));

/** ENIAC holds the file, EDSAC waits for it, and a third host waits behind EDSAC. */
async function queue() {
  const site = await lockSite();
  const [holder, first, second] = [ENIAC, EDSAC, THIRD].map((address) => site.process(address));
  await holder.lock();
  expect([await first.lock({ block }), await second.lock({ block })]).toEqual(['blocked', 'blocked']);
  return { site, holder, first, second };
}

test('waiters are granted the lock in turn, each in its own words', async () => {
  const { site, holder, first } = await queue();
  expect(await first.lock({ block })).toBe('blocked');
  await holder.unlock();
  await settle();
  expect(site.held()).toEqual([`${EDSAC} 0-`]);
  await first.unlock();
  await settle();
  expect(site.held()).toEqual([`${THIRD} 0-`]);
  expect(site.calledBack('granted').map(({ address }) => address)).toEqual([EDSAC, THIRD]);
  const { lock } = site.callBacks[0].args;
  expect([text(lock.ownerHandle), Buffer.compare(lock.handle, site.file)]).toEqual(['1@host-3', 0]);
});

test('every reader is let in when a writer turns reader', async () => {
  const site = await lockSite();
  await site.process(ENIAC).lock();
  for (const address of [EDSAC, THIRD]) await site.process(address).lock({ block, exclusive: false });
  await site.process(ENIAC).lock({ exclusive: false });
  await settle();
  expect(site.held()).toHaveLength(3);
});

test('CANCEL takes a waiter out of the queue', async () => {
  const { site, holder, first } = await queue();
  expect([await first.cancel(), await first.cancel()]).toEqual(['granted', 'denied']);
  await holder.unlock();
  await settle();
  expect(site.calledBack('granted').map(({ address }) => address)).toEqual([THIRD]);
});

test('a client that declines a grant keeps the shared lock that it had', async () => {
  const site = await lockSite();
  const [a, b] = [site.process(ENIAC), site.process(EDSAC)];
  for (const reader of [a, b]) await reader.lock({ exclusive: false });
  expect(await b.lock({ block })).toBe('blocked');
  site.answers.granted = ({ cookie }) => ({ cookie, status: 'denied' });
  await a.unlock();
  await settle();
  expect(await a.test()).toMatchObject({ status: 'denied', exclusive: false });
});

test('a lock on offer keeps others out, and an UNLOCK that overtakes the answer frees it', async () => {
  const { site, holder, first } = await queue();
  site.answers.granted = silence;
  await holder.unlock();
  expect(await holder.lock()).toBe('denied');
  await first.unlock();
  await settle();
  expect(site.calledBack('granted').map(({ address }) => address)).toEqual([EDSAC, THIRD]);
  expect(site.held()).toEqual([]);
});

test('a client that cannot be called gets its lock by asking again', async () => {
  const { site, holder, first } = await queue();
  site.unreachable.add(EDSAC);
  await holder.unlock();
  expect(await first.lock({ block })).toBe('granted');
  await vi.advanceTimersByTimeAsync(OFFER_MS);
  expect(site.held()).toEqual([`${EDSAC} 0-`]);
});

test('a client that cannot be called, and does not ask again, loses its turn', async () => {
  const { site, holder } = await queue();
  site.unreachable.add(EDSAC);
  await holder.unlock();
  await vi.advanceTimersByTimeAsync(OFFER_MS);
  await settle();
  expect(site.held()).toEqual([`${THIRD} 0-`]);
});

test('a client that may have heard its grant holds the lock', async () => {
  const { site, holder } = await queue();
  site.answers.granted = silence;
  await holder.unlock();
  await vi.advanceTimersByTimeAsync(OFFER_MS);
  await settle();
  expect(site.held()).toEqual([`${EDSAC} 0-`]);
});

test.each([
  ['granted', [`${EDSAC} 0-`]],
  ['denied', []],
])('a waiter by message is sent GRANTED_MSG, and its own GRANTED_RES of %s decides', async (status, held) => {
  const site = await lockSite();
  const [a, b] = [site.process(ENIAC), site.process(EDSAC)];
  await a.lock();
  await b.stubs.lockMessage(b.request({ block }));
  await a.unlock();
  await settle();
  const [{ args }] = site.calledBack('grantedMessage');
  await a.stubs.grantedResult({ cookie: args.cookie, status: status === 'granted' ? 'denied' : 'granted' });
  await b.stubs.grantedResult({ cookie: args.cookie, status });
  await settle();
  expect(site.held()).toEqual(held);
  expect(site.locks.api.listLocks().locks).toHaveLength(held.length);
});

test('a wait that would never end is refused as a deadlock', async () => {
  const site = await lockSite();
  const [a, b] = [site.process(ENIAC), site.process(EDSAC)];
  await a.lock();
  await b.lock({ handle: site.otherFile });
  expect(await a.lock({ handle: site.otherFile, block })).toBe('blocked');
  expect(await b.lock({ block })).toBe('deadlock');
});

test('one host may have only so many waiters', async () => {
  const site = await lockSite();
  await site.process(ENIAC).lock();
  const statuses = [];
  for (let svid = 0; svid <= WAITER_LIMITS.eachHost; svid++)
    statuses.push(await site.process(EDSAC, { svid }).lock({ block }));
  expect(statuses.slice(511)).toEqual(['blocked', 'nolocks']);
  expect(await site.process(THIRD).lock({ block })).toBe('blocked');
});
