import { chmodSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LOCK_LIMITS, LockManager } from '#src/nfs/locks/manager.js';
import { nlm4 } from '#src/nfs/locks/protocol.js';
import { XdrError } from '#src/xdr/cursor.js';
import { decode, encode } from '#src/xdr/index.js';
import { damagedBytes, fuzz } from '../../support/fuzz.js';
import { EDSAC, ENIAC, lockSite, STRANGER, text } from './support.js';

describe.each([1, 3, 4])('NLM %i', (version) => {
  test('an exclusive lock keeps others from its bytes and no more, and TEST names its holder', async () => {
    const site = await lockSite();
    const [a, b] = [site.process(ENIAC, { version, svid: 77 }), site.process(EDSAC, { version })];
    expect(await a.lock({ offset: 10, length: 5 })).toBe('granted');
    expect(await b.lock({ offset: 14, length: 1, exclusive: false })).toBe('denied');
    expect(await b.lock({ offset: 15 })).toBe('granted');
    expect(await b.lock({ handle: site.otherFile })).toBe('granted');
    const finding = await b.test();
    expect(finding).toMatchObject({ status: 'denied', exclusive: true, svid: 77, offset: 10n, length: 5n });
    expect(text(finding.ownerHandle)).toBe('77@host-2');
    expect(await a.unlock()).toBe('granted');
    expect(await b.test()).toEqual({ status: 'granted' });
  });

  test('a host that no export allows gets no lock, and is never called back', async () => {
    const site = await lockSite();
    const stranger = site.process(STRANGER, { version });
    expect(await stranger.lock()).toBe(version === 4 ? 'failed' : 'nolocks');
    await stranger.stubs.lockMessage(stranger.request());
    expect([site.held(), site.callBacks]).toEqual([[], []]);
  });

  test('each message is answered by a call in the same version, with its cookie', async () => {
    const site = await lockSite();
    const [a, b] = [site.process(ENIAC, { version }), site.process(EDSAC, { version })];
    await a.stubs.lockMessage(a.request({ cookie: Buffer.from('one') }));
    await b.stubs.testMessage(b.request({ cookie: Buffer.from('two') }));
    await b.stubs.lockMessage(b.request({ cookie: Buffer.from('three'), block: true }));
    await b.stubs.cancelMessage(b.request({ cookie: Buffer.from('four') }));
    await a.stubs.unlockMessage(a.request({ cookie: Buffer.from('five') }));
    const seen = ({ address, name, version, args }) => [
      address,
      name,
      version,
      text(args.cookie),
      (args.finding ?? args).status,
    ];
    expect(site.callBacks.map(seen)).toEqual([
      [ENIAC, 'lockResult', version, 'one', 'granted'],
      [EDSAC, 'testResult', version, 'two', 'denied'],
      [EDSAC, 'lockResult', version, 'three', 'blocked'],
      [EDSAC, 'cancelResult', version, 'four', 'granted'],
      [ENIAC, 'unlockResult', version, 'five', 'granted'],
    ]);
  });
});

test('processes of one host exclude each other, and no host unlocks for another by using its name', async () => {
  const site = await lockSite();
  await site.process(ENIAC).lock();
  expect(await site.process(ENIAC, { svid: 2 }).lock()).toBe('denied');
  await site.process(EDSAC, { name: 'host-2' }).unlock();
  expect(site.held()).toEqual([`${ENIAC} 0-`]);
});

test('offsets are exact to 64 bits, and version 1 sees what it cannot count as the end of the file', async () => {
  const site = await lockSite();
  const [a, b] = [site.process(ENIAC), site.process(EDSAC)];
  await a.lock({ offset: 2n ** 63n - 2n, length: 1 });
  expect(await b.lock({ offset: 2n ** 63n - 1n, length: 2n ** 64n - 1n })).toBe('granted');
  expect(await b.lock({ offset: 2n ** 63n - 2n, length: 1 })).toBe('denied');
  expect(await site.process(EDSAC, { version: 1 }).test()).toMatchObject({ offset: 0xffffffffn, length: 0n });
});

test('a lock can be given up after its file is deleted', async () => {
  const site = await lockSite();
  const a = site.process(ENIAC);
  await a.lock();
  rmSync(site.nfs.path('db'));
  expect(await a.lock()).toBe('stale');
  expect(await a.unlock()).toBe('granted');
  expect(site.held()).toEqual([]);
});

test('a user who can neither read nor write a file cannot lock it', async () => {
  const site = await lockSite();
  chmodSync(site.nfs.path('db'), 0o600);
  expect(await site.process(ENIAC, { uid: 54321 }).lock()).toBe('failed');
});

test('an UNLOCK does not overtake the first LOCK of its host, which waits for the disk', async () => {
  const site = await lockSite();
  const a = site.process(ENIAC);
  expect(await Promise.all([a.lock(), a.unlock()])).toEqual(['granted', 'granted']);
  expect(site.held()).toEqual([]);
});

test("a PC's shares exclude by access and denial, and FREE_ALL ends them and its locks", async () => {
  const site = await lockSite();
  const [a, b] = [ENIAC, EDSAC].map((address) => site.process(address, { version: 3 }));
  expect(await a.share({ access: 1, denies: 2 })).toBe('granted');
  expect(await b.share({ access: 2, denies: 0 })).toBe('denied');
  expect(await b.share({ access: 1, denies: 1 })).toBe('denied');
  expect(await b.share({ access: 1, denies: 0 })).toBe('granted');
  expect(await a.share({ access: 1, denies: 3 })).toBe('denied');
  await b.unshare({ access: 0, denies: 0 });
  expect(await a.share({ access: 1, denies: 3 })).toBe('granted');
  expect(await a.unmonitoredLock()).toBe('granted');
  await a.stubs.freeAll({ name: 'host-2', state: 0 });
  expect([await b.share({ access: 3, denies: 3 }), await b.lock()]).toEqual(['granted', 'granted']);
});

const lockOf = (address, start, end, exclusive = true, file = 'f') => ({
  owner: { id: address, address },
  file,
  start: BigInt(start),
  end: BigInt(end),
  exclusive,
});

test('a host at its limit gets no more locks, even by splitting one, and others still do', () => {
  const manager = new LockManager();
  const fileOf = (number) => lockOf(ENIAC, 0, 10, true, `file ${number}`);
  for (let number = 0; number < LOCK_LIMITS.eachHost; number++) manager.lock(fileOf(number));
  expect(manager.held).toHaveLength(8192);
  expect(manager.lock(fileOf('more'))).toBe('nolocks');
  expect(manager.unlock({ ...fileOf(0), start: 4n, end: 5n })).toBe('nolocks');
  expect(manager.lock(lockOf(EDSAC, 0, 1))).toBe('granted');
  expect(manager.lock(lockOf(ENIAC, 0, 1), async () => true)).toBe('nolocks');
  manager.unlock(fileOf(0));
  expect(manager.lock(fileOf('more'))).toBe('granted');
});

const BYTES = 12;
const OWNERS = ['a', 'b', 'c'];
const step = fc.record({
  owner: fc.constantFrom(...OWNERS),
  kind: fc.constantFrom('r', 'w', '-'),
  start: fc.nat(BYTES - 1),
  length: fc.integer({ min: 1, max: BYTES }),
});

fuzz(
  'the table agrees with a model that locks byte by byte, and holds each run as one lock',
  fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
    const manager = new LockManager();
    const model = Object.fromEntries(OWNERS.map((owner) => [owner, Array(BYTES).fill('-')]));
    for (const { owner, kind, start, length } of steps) {
      const end = Math.min(BYTES, start + length);
      const theirs = OWNERS.filter((other) => other !== owner).flatMap((other) => model[other].slice(start, end));
      const isFree = kind === '-' || !(theirs.includes('w') || (kind === 'w' && theirs.includes('r')));
      const lock = lockOf(owner, start, end, kind === 'w');
      expect(kind === '-' ? manager.unlock(lock) : manager.lock(lock)).toBe(isFree ? 'granted' : 'denied');
      if (isFree) model[owner].fill(kind, start, end);
    }
    const runs = OWNERS.flatMap((owner) =>
      [...model[owner].join('').matchAll(/r+|w+/g)].map((run) => `${owner} ${run.index} ${run[0]}`),
    );
    const held = manager.held.map(
      ({ owner, start, end, exclusive }) =>
        `${owner.id} ${start} ${(exclusive ? 'w' : 'r').repeat(Number(end - start))}`,
    );
    expect(held.sort()).toEqual(runs.sort());
  }),
);

const { arguments: lockArguments } = nlm4.entries.lock;
const sample = encode(lockArguments, {
  ...{ cookie: Buffer.from('c'), block: true, exclusive: true, reclaim: false, state: 3 },
  lock: {
    callerName: 'eniac',
    handle: Buffer.alloc(32),
    ownerHandle: Buffer.from('o'),
    svid: 1,
    offset: 0n,
    length: 0n,
  },
});

fuzz(
  'a damaged LOCK decodes or is an XDR error',
  fc.property(damagedBytes([sample]), (bytes) => {
    try {
      decode(lockArguments, bytes);
    } catch (error) {
      expect(error).toBeInstanceOf(XdrError);
    }
  }),
);
