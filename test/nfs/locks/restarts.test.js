import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { frame, readFrames } from '#src/fs/state/frames.js';
import { nlm1, statusMonitor } from '#src/nfs/locks/protocol.js';
import { until } from '../../support/lab.js';
import { EDSAC, ENIAC, KERNEL_LOCKD_PORT, LISTENING_AT, lockSite, STRANGER, settle, text } from './support.js';

const GRACE_MS = 30_000;
const reclaim = true;
const holdersFile = (site) => `${site.nfs.state}/locks/${LISTENING_AT}`;

describe('when a client restarts', () => {
  test('its notice frees its locks and its waits, and the next waiter is granted', async () => {
    const site = await lockSite();
    const [a, b] = [site.process(ENIAC), site.process(EDSAC)];
    await a.lock();
    await b.lock({ handle: site.otherFile });
    await site.process(ENIAC, { svid: 2 }).lock({ handle: site.otherFile, block: true });
    await b.lock({ block: true });
    await site.monitor(ENIAC).notify({ name: 'HOST-2.example', state: 3 });
    await settle();
    expect(site.locks.api.listLocks().locks.map(({ address, waiting }) => [address, waiting])).toEqual([
      [EDSAC, false],
      [EDSAC, false],
    ]);
  });

  test('a notice from another address, for another name, or of the state that the lock has, frees nothing', async () => {
    const site = await lockSite();
    await site.process(ENIAC, { state: 5 }).lock();
    await site.monitor(EDSAC).notify({ name: 'host-2', state: 7 });
    await site.monitor(EDSAC).notify({ name: ENIAC, state: 7 });
    await site.monitor(ENIAC).notify({ name: 'behind-the-same-router', state: 7 });
    await site.monitor(ENIAC).notify({ name: 'host-2', state: 5 });
    expect(site.held()).toEqual([`${ENIAC} 0-`]);
  });

  test('a greater state number does as well as a notice', async () => {
    const site = await lockSite();
    await site.process(ENIAC, { state: 5 }).lock();
    expect(await site.process(ENIAC, { svid: 2, state: 3 }).lock()).toBe('denied');
    expect(await site.process(ENIAC, { svid: 2, state: 7 }).lock()).toBe('granted');
  });
});

describe('when the server restarts', () => {
  test('holders are told, only they may reclaim, and new locks wait for the end of the grace period', async () => {
    const site = await lockSite();
    const [a, b] = [site.process(ENIAC), site.process(EDSAC)];
    await a.lock({ length: 10 });
    const before = await site.monitor(ENIAC).stat('lispm');
    await site.start();
    await settle();
    const [{ address, args }] = site.calledBack('notify');
    expect([address, args.name, args.state % 2]).toEqual([ENIAC, '192.0.2.1', 1]);
    expect(args.state).toBeGreaterThan(before.state);
    expect([await b.lock(), (await b.test()).status, await b.lock({ reclaim })]).toEqual(['grace', 'grace', 'denied']);
    expect(await a.lock({ length: 10, reclaim })).toBe('granted');
    await vi.advanceTimersByTimeAsync(GRACE_MS);
    expect([await b.lock(), await b.lock({ offset: 10, length: 1 })]).toEqual(['denied', 'granted']);
    expect(await a.lock({ offset: 20, reclaim })).toBe('denied');
  });

  test('a holder that cannot be reached delays nothing, and is tried again', async () => {
    const site = await lockSite();
    await site.process(ENIAC).lock();
    site.unreachable.add(ENIAC);
    await site.start();
    await settle();
    site.unreachable.clear();
    await until('the second try', () => site.calledBack('notify').length > 0);
    expect(site.calledBack('notify')).toHaveLength(1);
  });

  test('there is no grace period if the last lock was given up before a halt', async () => {
    const site = await lockSite();
    await site.process(ENIAC).lock();
    await site.process(ENIAC).unlock();
    await site.locks.stop();
    await site.start();
    expect(await site.process(EDSAC).lock()).toBe('granted');
  });

  test('a host is taken off the list a while after its last lock, and not while it has one', async () => {
    const site = await lockSite();
    await site.process(ENIAC).lock();
    await vi.advanceTimersByTimeAsync(60_000);
    expect(existsSync(holdersFile(site))).toBe(true);
    await site.process(ENIAC).unlock();
    await vi.advanceTimersByTimeAsync(20_000);
    await until('the list to go', () => !existsSync(holdersFile(site)));
  });

  test('a halt in the grace period forgets no holder', async () => {
    const site = await lockSite();
    await site.process(ENIAC).lock();
    await site.start();
    await site.locks.stop();
    await site.start();
    expect(await site.process(ENIAC).lock({ reclaim })).toBe('granted');
  });

  test('a second server with the same state folder leaves the first one’s list alone', async () => {
    const site = await lockSite();
    await site.process(ENIAC).lock();
    await site.start('0.0.0.0-12049');
    expect(await site.process(EDSAC).lock()).toBe('granted');
    await site.start();
    await settle();
    expect(site.calledBack('notify').map(({ address }) => address)).toEqual([ENIAC]);
  });

  test('a list of format 1 is read', async () => {
    const site = await lockSite();
    cpSync(new URL('fixtures/holders-1', import.meta.url), holdersFile(site));
    await site.start();
    await settle();
    const notices = site.calledBack('notify').map(({ address, args }) => [address, args]);
    expect(notices).toEqual([[ENIAC, { name: '192.0.2.1', state: 2_000_000_003 }]]);
  });

  test('a damaged list is reported, and any allowed host may then reclaim', async () => {
    const site = await lockSite();
    mkdirSync(`${site.nfs.state}/locks`);
    writeFileSync(holdersFile(site), 'rubbish');
    await site.start();
    expect(site.logged[0]).toContain(`${holdersFile(site)}: it is damaged`);
    expect([await site.process(EDSAC).lock(), await site.process(EDSAC).lock({ reclaim })]).toEqual([
      'grace',
      'granted',
    ]);
  });

  test('no lock is granted that could not be recorded', async () => {
    const site = await lockSite();
    writeFileSync(`${site.nfs.state}/locks`, 'a file in the way');
    expect(await site.process(ENIAC).lock()).toBe('nolocks');
    expect(site.logged[0]).toContain('Cannot record which hosts hold locks');
  });
});

describe('the status monitor', () => {
  const watcher = { name: 'localhost', program: nlm1.number, version: 3, procedure: 16 };
  const watch = { name: 'nas', watcher, token: Buffer.from('sixteen bytes...') };

  test("tells this machine's own lockd that a server has restarted, until it is asked not to", async () => {
    const site = await lockSite();
    expect((await site.monitor('127.0.0.1').monitor(watch)).status).toBe('ok');
    await site.monitor(STRANGER).notify({ name: 'nas.example', state: 9 });
    await settle();
    await site.monitor('127.0.0.1').unmonitor(watch);
    await site.monitor(STRANGER).notify({ name: 'nas.example', state: 11 });
    const news = site.callBacks.map(({ address, port, args }) => [
      address,
      port,
      args.name,
      args.state,
      text(args.token),
    ]);
    expect(news).toEqual([['127.0.0.1', KERNEL_LOCKD_PORT, 'nas', 9, 'sixteen bytes...']]);
  });

  const restartOfNas = async (site) => {
    await site.monitor(STRANGER).notify({ name: 'nas', state: 9 });
    await settle();
    return site.calledBack('news').map(({ port, args }) => [port, args.name, text(args.token)]);
  };
  const TOLD = [[KERNEL_LOCKD_PORT, 'nas', 'sixteen bytes...']];
  const watchesFile = (site) => `${site.nfs.state}/locks/watches-${LISTENING_AT}`;

  test.each([
    ['our portmapper has forgotten the port of that lockd', []],
    ['that lockd has taken our place', [nlm1.number]],
  ])('keeps its watches across a restart, after which %s', async (_, later) => {
    const others = [];
    const site = await lockSite({ others });
    await site.monitor('127.0.0.1').monitor(watch);
    others.push(...later);
    site.kernelPort = undefined;
    await site.start();
    expect(await restartOfNas(site)).toEqual(TOLD);
  });

  test('does not bring back a watch that was ended', async () => {
    const site = await lockSite();
    await site.monitor('127.0.0.1').monitor(watch);
    await site.monitor('127.0.0.1').unmonitorAll(watcher);
    await site.start();
    expect(await restartOfNas(site)).toEqual([]);
  });

  test('reads watches of format 1, but only in the boot of the machine that made them', async () => {
    const site = await lockSite();
    await site.monitor('127.0.0.1').monitor(watch);
    const [{ bootId }] = readFrames(readFileSync(watchesFile(site))).values;
    cpSync(new URL('fixtures/watches-1', import.meta.url), watchesFile(site));
    await site.start();
    expect(await restartOfNas(site)).toEqual([]);
    const [saved] = readFrames(readFileSync(watchesFile(site))).values;
    writeFileSync(watchesFile(site), frame({ ...saved, bootId }));
    await site.start();
    expect(await restartOfNas(site)).toEqual(TOLD);
  });

  test('watches for no other machine and no other program, and gives a stranger no state', async () => {
    const site = await lockSite();
    const answers = [
      await site.monitor(ENIAC).monitor(watch),
      await site.monitor('127.0.0.1').monitor({ ...watch, watcher: { ...watcher, program: 100_005 } }),
      await site.monitor(STRANGER).stat('lispm'),
    ];
    expect(answers.map(({ status }) => status)).toEqual(['failed', 'failed', 'failed']);
  });
});

test.each([
  ['lockd', nlm1.number, []],
  ['statd', statusMonitor.number, ['NLM', 'NLM', 'NLM']],
])("the machine's own %s is left alone, and the log says so", async (daemon, program, served) => {
  const site = await lockSite({ others: [program] });
  expect(site.servers.map(({ module }) => module.name)).toEqual(served);
  expect(site.logged).toEqual([expect.stringContaining(`its own ${daemon}`)]);
});
