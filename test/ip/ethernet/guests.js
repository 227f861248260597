// Nodes with a cable, and guests at its other end that send frames by hand.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { vi } from 'vitest';
import { afterwards, bootNode, scratchFolder } from '../../support/node.js';
import { long, read, US } from './frames.js';

export async function udpSocket(port = 0, address = '127.0.0.1') {
  const socket = createSocket('udp4');
  await once(socket.bind(port, address), 'listening');
  afterwards(() => void socket.close());
  return socket;
}

export async function freeUdpPort() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const { port } = socket.address();
  await once(socket.close(), 'close');
  return port;
}

/** `next(test)` takes the first frame that passes, waiting for it if need be. */
function guest(send) {
  const frames = [];
  const take = (test) => {
    const index = frames.findIndex(test);
    if (index < 0) throw new Error(`No such frame among ${JSON.stringify(frames)}`);
    return frames.splice(index, 1)[0];
  };
  const next = (test) => vi.waitFor(() => take(test), { timeout: 15_000, interval: 5 });
  return { frames, send, next };
}

/** A node at 192.0.2.1, and the guest at the other end of its UDP cable. */
export async function udpCabled(options) {
  const [socket, port] = [await udpSocket(), await freeUdpPort()];
  const far = guest((frame) => socket.send(frame, port, '127.0.0.1'));
  socket.on('message', (frame) => far.frames.push(read(frame)));
  const ethernet = `udp:${port}:127.0.0.1:${socket.address().port}`;
  return { node: await bootNode({ ethernet, address: `${US}/24`, ...options }), guest: far, ethernet, port };
}

export const socketPath = () => join(scratchFolder(), 'cable');

export async function unixGuest(path) {
  const socket = connect(path).on('error', () => undefined);
  await once(socket, 'connect');
  afterwards(() => void socket.destroy());
  const far = guest((frame) => socket.write(Buffer.concat([long(frame.length), frame])));
  let pending = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= 4 + pending.readUInt32BE()) {
      far.frames.push(read(pending.subarray(4, 4 + pending.readUInt32BE())));
      pending = pending.subarray(4 + pending.readUInt32BE());
    }
  });
  return { ...far, socket };
}

export const cableStatistics = async (node) => (await node.machine.network.status()).ethernet;
