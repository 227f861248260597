// A gateway in front of our own server, with a go-between that shows and alters what reaches the far side.
import * as fs from 'node:fs';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { gatewayRules } from '#src/nfs/gateway/source.js';
import { mount3, nfs3 } from '#src/nfs/protocol/index.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { startClient, startGoBetween, startServer } from '../../support/client.js';
import { placeIn, plant, SCENARIOS } from '../../support/file-scenarios.js';
import { agentTo, bootNode, scratchFolder } from '../../support/node.js';

const ME = { machineName: 'test', uid: process.getuid(), gid: process.getgid(), gids: [] };

let exported, between, disk, url;

const startGateway = (exports, options) => bootNode({ systems: ['NFS Server'], exports, ...options });
const asHome = (request) => gatewayRules(url, { as: '/home', squash: 'none', ...request });
const called = (name) => between.calls.filter((call) => call.name === name);

/** NFS 3 calls to a node, and the handle of an export's root. */
async function mount(node, path = '/home', credential = ME) {
  const agent = agentTo(node, 'tcp');
  const stubs = nfs3.client(agent);
  const call = (name, args) => stubs[name](args, { credential });
  const { file: root } = await mount3.client(agent).mnt(path, { credential });
  const lookup = async (directory, name) => (await call('lookup', { directory, name })).file;
  return { call, root, lookup };
}

beforeAll(async () => {
  exported = scratchFolder();
  fs.chmodSync(exported, 0o755);
  between = await startGoBetween(await startServer(exported));
});

beforeEach(() => {
  Object.assign(between, { tricks: {}, calls: [] });
  disk = fs.mkdtempSync(`${exported}/g`);
  fs.chmodSync(disk, 0o755);
  url = `nfs://127.0.0.1:${between.ports.portmap}${disk}`;
});

describe.each([
  [3, 2],
  [2, 3],
])('NFS %i through a gateway to NFS %i', (near, far) => {
  let client;

  beforeAll(async () => {
    const whole = `nfs://127.0.0.1:${between.ports.portmap}${exported}?version=${far}`;
    const server = await startGateway(gatewayRules(whole, { squash: 'none' }));
    client = await startClient({ PEER: { server, 'NFS-VERSION': near } });
  });

  const titles = Object.keys(SCENARIOS).filter((title) => /^(files are|Set File|an open|Show Dir)/.test(title));
  test.each(titles)('%s', (title) => SCENARIOS[title](placeIn(client, 'peer', exported, scratchFolder())));
});

test("the caller's ids reach the far server, after squashing", async () => {
  plant(disk, { f: 'text' });
  const gateway = await startGateway(asHome({ squash: 'root', anonUid: 77, anonGid: 88 }));
  const seen = [];
  between.tricks.read = (_, passOn, { credential: { uid, gid, gids } }) => seen.push([uid, gid, gids]) && passOn();
  const stranger = process.getuid() + 4321;
  for (const ids of [
    { uid: stranger, gid: 8765, gids: [5, 6] },
    { uid: 0, gid: 0, gids: [] },
  ]) {
    const { call, root, lookup } = await mount(gateway, '/home', { ...ME, ...ids });
    await call('read', { file: await lookup(root, 'f'), offset: 0, count: 4 });
    const where = { directory: root, name: 'new' };
    const attributes = { atime: { how: 'unchanged' }, mtime: { how: 'unchanged' } };
    expect((await call('mkdir', { where, attributes })).status).toBe('ACCES');
  }
  expect(seen).toEqual([
    [stranger, 8765, [5, 6]],
    [77, 88, []],
  ]);
});

test('a write is stable only when the far server has said so, and its verifier comes through', async () => {
  plant(disk, { f: '' });
  const { call, root, lookup } = await mount(await startGateway(asHome()));
  const file = await lookup(root, 'f');
  const write = (stable) => call('write', { file, offset: 0, count: 2, stable, data: Buffer.from('ab') });
  const commit = () => call('commit', { file, offset: 0, count: 0 });
  const unstable = await write('unstable');
  expect([unstable.committed, (await commit()).verifier]).toEqual(['unstable', unstable.verifier]);

  between.tricks.write = (args, passOn) => passOn({ ...args, stable: 'unstable' });
  between.calls = [];
  expect([(await write('fileSync')).committed, called('commit').length]).toEqual(['fileSync', 1]);

  // The far server restarts between the WRITE and the COMMIT.
  between.tricks.commit = async (_, passOn) => ({ ...(await passOn()), verifier: 2n ** 63n });
  expect((await write('fileSync')).status).toBe('JUKEBOX');
  expect((await commit()).verifier).not.toBe(unstable.verifier);
  between.tricks.commit = () => ({ status: 'NOSPC', change: {} });
  expect([(await write('fileSync')).status, (await commit()).status]).toEqual(['NOSPC', 'NOSPC']);
});

test('handles survive a restart, but not a change of the directory that is served', async () => {
  plant(disk, { 'a/f': 'text', 'b/': '' });
  const state = scratchFolder();
  const first = await startGateway(asHome(), { state });
  const { root, lookup } = await mount(first);
  const file = await lookup(await lookup(root, 'a'), 'f');
  await first.halt();
  fs.renameSync(`${disk}/a/f`, `${disk}/a/g`);
  const readAfterRestart = async () => {
    const gateway = await startGateway(asHome(), { state });
    const { status, data } = await (await mount(gateway)).call('read', { file, offset: 0, count: 9 });
    await gateway.halt();
    return status === 'OK' ? Buffer.from(data).toString() : status;
  };
  expect(await readAfterRestart()).toBe('text');
  url += '/b';
  expect(await readAfterRestart()).toBe('STALE');
});

test("no .. and no link leads above the URL's directory", async () => {
  plant(disk, { 'top/a/b/': '', 'top/up': '-> ..', 'outside/secret': 'secret' });
  url += '/top';
  const gateway = await startGateway(asHome());
  const { call, root, lookup } = await mount(gateway);
  const a = await lookup(root, 'a');
  const b = await lookup(a, 'b');
  expect([await lookup(root, '..'), await lookup(a, '..'), await lookup(b, '..')]).toEqual([root, root, a]);
  expect((await call('lookup', { directory: await lookup(root, 'up'), name: 'outside' })).status).toBe('NOTDIR');
  for (const path of ['/home/up/outside', '/home/../outside'])
    expect((await mount(gateway, path)).root).toBeUndefined();
  expect(await lookup(root, '../outside')).toBeUndefined();

  fs.renameSync(`${disk}/top/a`, `${disk}/outside/a`);
  for (const directory of [a, b]) expect((await call('lookup', { directory, name: '..' })).status).toBe('STALE');
});

test('a far server that is silent stalls only its own export', async () => {
  const local = scratchFolder();
  const gateway = await startGateway([...asHome(), ...exportRules(local, { squash: 'none' })]);
  const [far, near] = [await mount(gateway), await mount(gateway, local)];
  let resume;
  const silence = new Promise((resolve) => {
    resume = resolve;
  });
  between.tricks.getattr = (_, passOn) => silence.then(() => passOn());
  between.calls = [];
  const stalled = Array.from({ length: 50 }, () => far.call('getattr', { file: far.root }));
  await expect.poll(() => called('getattr').length).toBeGreaterThan(0);
  expect((await near.call('getattr', { file: near.root })).status).toBe('OK');
  resume();
  expect((await stalled[0]).status).toBe('OK');
  await Promise.all(stalled);
});

describe('at the start', () => {
  test('a directory that the far server lacks is an error', async () => {
    url += '/missing';
    await expect(startGateway(asHome())).rejects.toThrow(/missing.*no such file or directory/);
  });

  test('a far server that is down is a warning, and is found when it is up', async () => {
    const gone = await startServer(disk);
    const nfsPort = gone.ports.nfs;
    await gone.halt();
    url = `nfs://127.0.0.1:${nfsPort}${disk}?version=3`;
    const gateway = await startGateway(asHome());
    await expect
      .poll(() => gateway.log.map(({ message }) => message).join(), { timeout: 20_000 })
      .toMatch(/cannot reach/);
    await startServer(disk, { nfsPort });
    expect((await mount(gateway)).root).toBeDefined();
  });

  test('a gateway does not take itself for the far server', async () => {
    const gateway = await startGateway(exportRules(disk));
    const itself = gatewayRules(`nfs://localhost:${gateway.ports.nfs}${disk}?mountport=${gateway.ports.nfs}`, {
      as: '/home',
    });
    await expect(gateway.machine.setExports([...gateway.machine.exports, ...itself])).rejects.toThrow(
      /this gateway itself/,
    );
  });

  test.each([
    ['nfs://nas/a?uid=5', /--all-squash/],
    ['nfs://nas/a/%2e%2e/b', /without "\.\."/],
    ['nfs://nas/a?locks=far', /unknown option "locks"/],
  ])('%s is refused', (text, message) => expect(() => gatewayRules(text, {})).toThrow(message));
});
