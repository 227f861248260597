// Clients that flood, stop reading or stop sending, each beside a good client that must still be served.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { callMessage, LOOPBACK, record } from '../raw/connection.js';
import { mount, UNSTABLE } from '../raw/mount.js';
import { NFS } from '../raw/programs.js';
import { u32 } from '../raw/xdr.js';
import { bytesFor } from './random.js';

const NEIGHBOUR = '127.0.0.2';
const MEBIBYTE = 1 << 20;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const readCall = (xid, file, count) => callMessage(xid, NFS[3], 'read', { file, count });

/** Connections that each send `bytes` and read nothing. Gives the function that ends them. */
async function stall(count, bytes) {
  const sockets = times(count, () => connect({ host: LOOPBACK, port: 2049, localAddress: NEIGHBOUR }));
  for (const socket of sockets) socket.on('error', () => {}).write(bytes);
  await sleep(300);
  return () => sockets.map((socket) => socket.destroy());
}

const MISBEHAVIOURS = {
  'asks for 32 GiB and reads none of it': (file) =>
    stall(32, Buffer.concat(times(1024, (xid) => record(readCall(xid, file, MEBIBYTE))))),

  'sends half of a long record on each of 300 connections': () =>
    stall(300, record(Buffer.alloc(MEBIBYTE / 2)).subarray(0, MEBIBYTE / 4)),

  'announces a record of 2 GiB': () => stall(8, Buffer.concat([u32.encode(-1), Buffer.alloc(8 * MEBIBYTE)])),

  'sends a million empty fragments': () => stall(8, Buffer.alloc(4 * MEBIBYTE)),

  async 'floods with datagrams'(file) {
    const socket = createSocket('udp4').bind(0, NEIGHBOUR);
    await once(socket, 'listening');
    let sent = 0;
    const bursts = setInterval(() => {
      for (const end = Math.min(sent + 300, 500_000); sent < end; ) {
        socket.send(readCall(sent++, file, 32768), 2049, LOOPBACK);
      }
    }, 1);
    return () => {
      clearInterval(bursts);
      socket.close();
    };
  },
};

export const misbehaviours = Object.keys(MISBEHAVIOURS);

async function writeAndReadBack(exported, transport, name, bytes) {
  const nfs = await mount(exported, { transport });
  const file = await nfs.create(nfs.root, name);
  let matched = 0;
  for (let round = 0; round < 10; round++) {
    const data = bytesFor(round, bytes);
    await nfs.write(file, 0, data, UNSTABLE);
    const found = await nfs.read(file, 0, bytes);
    // A server that is short of room may read less than was asked.
    if (found.length > 0 && found.equals(data.subarray(0, found.length))) matched++;
  }
  nfs.close();
  return matched;
}

/** Gives how many of the good client's ten rounds went right over each transport. */
export async function workBeside({ exported, misbehaviour }) {
  const nfs = await mount(exported);
  const file = await nfs.create(nfs.root, misbehaviour);
  await nfs.call('setattr', { file, set: { size: MEBIBYTE } });
  nfs.close();
  const desist = await MISBEHAVIOURS[misbehaviour](file);
  try {
    const tcp = await writeAndReadBack(exported, 'tcp', `${misbehaviour} tcp`, MEBIBYTE / 4);
    const udp = await writeAndReadBack(exported, 'udp', `${misbehaviour} udp`, 8192);
    return { tcp, udp };
  } finally {
    desist();
  }
}
