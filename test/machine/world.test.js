import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Packr, pack, unpack } from 'msgpackr';
import { expect, test } from 'vitest';
import { decodeWorld, encodeWorld, readWorld } from '#src/machine/world.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { damagedBytes, fuzz } from '../support/fuzz.js';
import { bootNode, scratchFolder } from '../support/node.js';
import { counted, rawCall, udpPeer, wordsOf } from '../support/raw-rpc.js';

const FIXTURE = 'test/machine/fixtures/format-1.load';
const fixture = readFileSync(FIXTURE);
const envelope = unpack(fixture);
const packr = new Packr({ useRecords: false, variableMapSize: true });
const reseal = (contents) =>
  packr.pack({ ...envelope, sha256: createHash('sha256').update(contents).digest(), contents });

test('a world of format 1 opens whole', async () => {
  const options = { readOnly: true, squash: 'all', anonUid: 7, anonGid: 8, secure: true };
  expect(await readWorld(FIXTURE)).toEqual({
    machine: '3600',
    systems: ['RPC', 'IP-TCP', 'NFS Client', 'NFS Server'],
    namespace: '; ours\nHOST ENIAC\nADDRESS INTERNET 192.0.2.7\n',
    variables: { 'rpc:*udp-call-retransmit-timeouts*': [6, 12], 'rpc:*use-file-for-unix-name-lookup*': false },
    exports: [{ directory: '/srv/caf\udce9', hosts: '192.0.2.0/24', ...options }],
    site: { nisDomain: 'yosemite', nisSource: '/srv/yp', time: true },
    address: '192.0.2.1',
  });
});

test('a world of format 2 opens whole', async () => {
  const options = { readOnly: false, squash: 'root', anonUid: 65534, anonGid: 65534, secure: false };
  const rootAs = { uid: 7, gid: 8, gids: [9] };
  expect(await readWorld('test/machine/fixtures/format-2.ilod')).toEqual({
    machine: 'ivory',
    systems: ['RPC', 'IP-TCP', 'NFS Client', 'NFS Server', 'Boot Server'],
    namespace: '',
    variables: {},
    exports: [
      { directory: '/srv/a', hosts: '192.0.2.3', ...options, as: '/caf\udce9', rootAs, hide: true, mountPoint: '/srv' },
      { directory: '/home', hosts: '192.0.2.0/24', ...options, fileSystem: 'nfs://nas/export' },
    ],
    site: { netboot: '/srv/tftp', ethers: '/etc/ethers', bootparams: '/etc/bootparams' },
    address: '127.0.0.1',
    ethernet: { cable: 'udp:5001:127.0.0.1:5002', address: '192.0.2.1/24' },
  });
});

test('a world is written in format 2 only if a reader of format 1 would miss a part of it', async () => {
  const world = await readWorld(FIXTURE);
  const versionWith = (changes) => unpack(encodeWorld({ ...world, ...changes })).version;
  expect(versionWith({})).toBe(1);
  expect(versionWith({ exports: exportRules('/srv', { mountPoint: '/srv' }) })).toBe(2);
  expect(versionWith({ site: { netboot: '/srv' } })).toBe(2);
  expect(versionWith({ ethernet: { cable: 'unix:/cable', address: '192.0.2.1/24' } })).toBe(2);
});

test('the shipped worlds rebuild byte for byte', () => {
  const folder = scratchFolder();
  execFileSync(process.execPath, ['tools/build-worlds.js', folder]);
  for (const name of ['3600.load', 'ivory.ilod'])
    expect(readFileSync(join(folder, name))).toEqual(readFileSync(join('images', name)));
});

test('a saved world boots in the same state, serves again, and holds no secret', async () => {
  const folder = scratchFolder();
  const [world, namespace] = [join(scratchFolder(), 'saved.load'), join(folder, 'site.text')];
  writeFileSync(namespace, 'USER MWRA\nUSER-PROPERTY RPC-UID 7\nUSER-PROPERTY RPC-PASSWORD abJnggxhB/yWI\n');
  const first = await bootNode({ machine: '3600', systems: ['NFS Server'], namespace, exports: exportRules(folder) });
  await first.setVariable('rpc:*udp-call-timeout*', 120);
  await first.login('mwra', { password: 'open sesame' });
  await first.machine.saveWorld(world);
  expect(readFileSync(world, 'latin1')).not.toMatch(/abJnggxhB|open sesame/);

  const second = await bootNode({ world, systems: [] });
  expect([second.machine.type, second.systems]).toEqual(['3600', ['RPC', 'IP-TCP', 'NFS Client', 'NFS Server']]);
  expect([second.getVariable('rpc:*udp-call-timeout*'), second.machine.settings.users('any')[0].uid]).toEqual([120, 7]);
  const mounted = await (await udpPeer(second.ports.nfs)).ask(
    rawCall({ program: 100005, procedure: 1 }, counted(folder)),
  );
  expect(wordsOf(mounted).slice(5, 7)).toEqual([0, 0]);
  expect(encodeWorld(second.machine.world)).toEqual(readFileSync(world));
});

const flipped = Buffer.from(fixture);
flipped[flipped.length - 3] ^= 1;
const newer = Buffer.from(fixture.toString('latin1').replace('version\x01', 'version\x03'), 'latin1');

test.each([
  ['empty', Buffer.alloc(0), /is empty/],
  ['cut', fixture.subarray(0, 200), /is cut short/],
  ['cut in its first bytes', fixture.subarray(0, 5), /is cut short/],
  ['changed', flipped, /checksum is wrong/],
  ['newer', newer, /format version 3, newer .* upgrade lispm/],
  [
    'forged',
    reseal(pack({ ...unpack(envelope.contents), systems: ['NFS Server'] })),
    /is corrupt: NFS Server needs RPC/,
  ],
])('a world that is %s gets one clear line', (_, bytes, message) => {
  expect(() => decodeWorld(bytes, 'w.load')).toThrow(message);
  expect(() => decodeWorld(bytes, 'w.load')).toThrow(/^The world w\.load [^\n]+\.$/);
});

test('a world for the other machine is refused', async () => {
  await expect(bootNode({ world: FIXTURE, machine: 'ivory' })).rejects.toThrow(
    /is for a Symbolics 3600, and cannot boot on a Symbolics Ivory/,
  );
});

test('a large file of another kind, as a Genera world is, is neither booted nor replaced', async () => {
  const path = join(scratchFolder(), 'Genera-8-5.vlod');
  writeFileSync(path, Buffer.from('88898aa3', 'hex'));
  truncateSync(path, 60 << 20);
  await expect(readWorld(path)).rejects.toThrow(/not a lispm world.*cannot run a real Genera world/);
  await expect((await bootNode({ systems: [] })).machine.saveWorld(path)).rejects.toThrow(
    /exists and is not a lispm world/,
  );
});

const damagedWorld = fc.oneof(damagedBytes([fixture]), damagedBytes([Buffer.from(envelope.contents)]).map(reseal));
fuzz(
  'a damaged world opens or gets our own error',
  fc.property(damagedWorld, (bytes) => {
    try {
      return Array.isArray(decodeWorld(bytes, 'w').systems);
    } catch (error) {
      return error.code === 'EWORLD';
    }
  }),
);
