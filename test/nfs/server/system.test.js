// The server in its thread, called over loopback.
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { nfs2, nfs3 } from '#src/nfs/protocol/index.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { encode } from '#src/xdr/index.js';
import { clientOver, ok, settable2, settable3 } from '../../support/nfs-service.js';
import { afterwards, agentTo, bootNode, scratchFolder } from '../../support/node.js';

const words = (...values) => Buffer.from(values.map((value) => value.toString(16).padStart(8, '0')).join(''), 'hex');

describe('the NFS Server system', () => {
  let node;
  let directory;
  let root;
  const bootServer = (options) =>
    bootNode({ systems: ['NFS Server'], exports: exportRules(directory, { squash: 'all' }), ...options });

  beforeAll(async () => {
    directory = scratchFolder();
    fs.chmodSync(directory, 0o777);
    node = await bootServer();
    root = await clientOver(agentTo(node, 'udp')).mount(directory);
  });

  /** Sends a call with null authentication, and returns the whole reply. */
  function rawCaller() {
    const socket = createSocket('udp4');
    afterwards(() => socket.close());
    return async (xid, { number, version, entries }, name, args, spare = words()) => {
      const header = words(xid, 0, 2, number, version, entries[name].number, 0, 0, 0, 0);
      socket.send(Buffer.concat([header, encode(entries[name].arguments, args), spare]), node.ports.nfs, '127.0.0.1');
      return (await once(socket, 'message'))[0];
    };
  }

  test.each([
    ['udp', 32 << 10],
    ['tcp', 1 << 20],
  ])('over %s carries %i bytes each way, and commits megabytes', async (transport, size) => {
    const nfs = clientOver(agentTo(node, transport));
    const { file } = ok(await nfs.create(root, transport));
    const data = randomBytes(size);
    for (let i = 0; i < 5; i++) ok(await nfs.write(file, data, 'unstable', i * size));
    ok(await nfs.commit(file));
    expect(data.equals(ok(await nfs.read(file, 4 * size, size)).data)).toBe(true);
    expect(fs.readFileSync(join(directory, transport)).equals(Buffer.concat(Array(5).fill(data)))).toBe(true);
  });

  test('lists a large directory and follows a moved file, in the disk pool', async () => {
    const nfs = clientOver(agentTo(node, 'tcp'));
    fs.mkdirSync(join(directory, 'large'));
    fs.writeFileSync(join(directory, 'wanderer'), 'found');
    const file = await nfs.find(root, 'wanderer');
    const names = Array.from({ length: 1000 }, (_, i) => `${i}`.padStart(100, '0'));
    for (const name of names) fs.linkSync(join(directory, 'wanderer'), join(directory, 'large', name));
    fs.unlinkSync(join(directory, 'wanderer'));
    expect(await nfs.list(await nfs.find(root, 'large'))).toEqual(names);
    expect(await nfs.text(file)).toBe('found');
  });

  test.each([
    [nfs2, settable2()],
    [nfs3, settable3()],
  ])(
    'answers a repeated call of NFS $version with the first reply, and no second effect',
    async (module, attributes) => {
      const call = rawCaller();
      const at = (name) => ({ directory: root, name });
      const calls = [
        ['create', { where: at('a'), attributes, how: { mode: 'guarded', attributes } }],
        ['rename', { from: at('a'), to: at('b') }],
        ['remove', at('b')],
        ['mkdir', { where: at('a'), attributes }],
        ['rmdir', at('a')],
      ];
      const replies = [];
      for (const [xid, [name, args]] of calls.entries()) replies.push(await call(xid, module, name, args));
      for (const [xid, [name, args]] of calls.entries()) {
        expect(replies[xid].readUInt32BE(24)).toBe(0);
        expect(await call(xid, module, name, args)).toEqual(replies[xid]);
        expect(fs.readdirSync(directory).filter((name) => name.length === 1)).toEqual([]);
      }
    },
  );

  test("ignores the spare word after U-Boot's READ", async () => {
    fs.writeFileSync(join(directory, 'image'), 'boot', { mode: 0o644 });
    const file = await clientOver(agentTo(node, 'udp')).find(root, 'image');
    const reply = await rawCaller()(1, nfs2, 'read', { file, offset: 0, count: 1024, totalCount: 0 }, words(0));
    expect(reply.subarray(-8)).toEqual(Buffer.concat([words(4), Buffer.from('boot')]));
  });

  test('honours the handles of an earlier run', async () => {
    const state = scratchFolder();
    const first = await bootServer({ state });
    const nfs = clientOver(agentTo(first, 'tcp'));
    const { file } = ok(await nfs.create(await nfs.mount(directory), 'lasting'));
    ok(await nfs.write(file, 'text', 'unstable'));
    expect(await first.machine.halt()).toBeUndefined();
    expect(await clientOver(agentTo(await bootServer({ state }), 'udp')).text(file)).toBe('text');
  });
});
