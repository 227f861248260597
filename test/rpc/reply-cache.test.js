import { existsSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { bootNode, scratchFolder } from '../support/node.js';
import { counted, peerOver, rawCall, tcpPeer, unixAuth } from '../support/raw-rpc.js';

const auth = unixAuth(process.getuid(), process.getgid());
const statusOf = (reply) => reply.readUInt32BE(24);
const handleIn = (reply) => counted(reply.subarray(32, 32 + reply.readUInt32BE(28)));

async function server() {
  const folder = scratchFolder();
  const node = await bootNode({ systems: ['NFS Server'], exports: exportRules(folder, { squash: 'none' }) });
  const nfs = (xid, procedure, ...args) => rawCall({ xid, program: 100003, version: 3, procedure, auth }, ...args);
  return {
    folder,
    nfs,
    port: node.ports.nfs,
    mount: async (peer, xid) =>
      handleIn(await peer.ask(rawCall({ xid, program: 100005, version: 3, procedure: 1, auth }, counted(folder)))),
    /** Whether a MKDIR is carried out. It must succeed either way. */
    async makes(peer, xid, root) {
      expect(statusOf(await peer.ask(nfs(xid, 9, root, counted('d'), 0, 0, 0, 0, 0, 0)))).toBe(0);
      const isMade = existsSync(`${folder}/d`);
      if (isMade) rmdirSync(`${folder}/d`);
      return isMade;
    },
  };
}

test('the same call on a second connection is new while the first is open, and a repeat once it has closed', async () => {
  const { port, mount, makes } = await server();
  const [first, second, third] = [await tcpPeer(port), await tcpPeer(port), await tcpPeer(port)];
  const root = await mount(first, 1);
  expect([await makes(first, 7, root), await makes(second, 7, root)]).toEqual([true, true]);
  second.socket.destroy();
  expect(await makes(third, 7, root)).toBe(false);
});

test("another program's call with the same xid does not displace a host's remembered reply", async () => {
  const { port, mount, makes, nfs } = await server();
  const [lost, other] = [await tcpPeer(port), await tcpPeer(port)];
  const root = await mount(lost, 1);
  await makes(lost, 7, root);
  await other.ask(nfs(7, 9, root, counted('other'), 0, 0, 0, 0, 0, 0));
  lost.socket.destroy();
  expect(await makes(await tcpPeer(port), 7, root)).toBe(false);
});

describe.each(['udp', 'tcp'])('over %s', (transport) => {
  test.each([
    ['a reboot that starts the xids again', 1, 2, true],
    ['a reboot of a client that counts its mounts apart', 900_000, 900_000, true],
    ['a further mount by the running client', 1, 8, false],
    ["another program's mount", 1, 0x5eed_0000, false],
  ])('a call with an old xid after %s', async (_, firstMount, secondMount, isNew) => {
    const { port, mount, makes } = await server();
    const peer = await peerOver(transport, port);
    const root = await mount(peer, firstMount);
    await makes(peer, 7, root);
    await mount(peer, secondMount);
    expect([await makes(peer, 7, root), await makes(peer, 7, root)]).toEqual([isNew, false]);
  });

  test('a WRITE with an old xid that differs only in its last byte is written', async () => {
    const { port, folder, mount, nfs } = await server();
    writeFileSync(`${folder}/f`, '');
    const peer = await peerOver(transport, port);
    const file = handleIn(await peer.ask(nfs(2, 3, await mount(peer, 1), counted('f'))));
    for (const last of 'ab') await peer.ask(nfs(3, 7, file, 0, 0, 8192, 2, counted(last.padStart(8192))));
    expect(readFileSync(`${folder}/f`, 'latin1').trim()).toBe('b');
  });
});
