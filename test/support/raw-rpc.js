// RPC written word by word, from the RFC and with none of our codecs, for tests of what goes over the wire.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { afterwards } from './node.js';

/** Numbers become big-endian words; buffers go in as they are. */
export function words(...parts) {
  const word = (number) => Buffer.from((number >>> 0).toString(16).padStart(8, '0'), 'hex');
  return Buffer.concat(parts.flat().map((part) => (typeof part === 'number' ? word(part) : part)));
}

export const wordsOf = (bytes) => Array.from({ length: bytes.length >> 2 }, (_, i) => bytes.readUInt32BE(4 * i));

export function counted(data) {
  const bytes = Buffer.from(data);
  return words(bytes.length, bytes, Buffer.alloc(-bytes.length & 3));
}

export const unixAuth = (uid, gid, gids = []) =>
  words(1, counted(words(0, counted('test'), uid, gid, gids.length, gids)));

export function rawCall(
  { xid = 1, rpc = 2, program, version = 1, procedure = 0, auth = words(0, 0), verifier = words(0, 0) },
  ...args
) {
  return words(xid, 0, rpc, program, version, procedure, auth, verifier, ...args);
}

export const rawSuccess = (xid, ...values) => words(xid, 1, 0, 0, 0, 0, ...values);

export const fragment = (bytes, last = true) => words((last ? 2 ** 31 : 0) + bytes.length, bytes);

function mailbox() {
  const arrived = [];
  const waiting = [];
  return {
    arrived,
    put: (message) => (waiting.length > 0 ? waiting.shift()(message) : arrived.push(message)),
    next: () =>
      arrived.length > 0 ? Promise.resolve(arrived.shift()) : new Promise((resolve) => waiting.push(resolve)),
  };
}

/** A UDP socket on loopback. Each datagram that it receives has `from`. */
export async function udpPeer(port, address = '127.0.0.1') {
  const socket = createSocket('udp4');
  const { arrived, put, next } = mailbox();
  socket.on('message', (bytes, from) => put(Object.defineProperty(bytes, 'from', { value: from })));
  await once(socket.bind(0, address), 'listening');
  afterwards(() => void socket.close());
  const send = (bytes, to = { port, address: '127.0.0.1' }) =>
    new Promise((sent) => socket.send(bytes, to.port, to.address, sent));
  return { port: socket.address().port, arrived, send, next, ask: (bytes) => send(bytes).then(next) };
}

/** Cuts what a TCP socket receives into records of one fragment. */
export function recordsOf(socket) {
  const box = mailbox();
  let pending = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= 4 + (pending.readUInt32BE() & 0x7fffffff)) {
      const end = 4 + (pending.readUInt32BE() & 0x7fffffff);
      box.put(pending.subarray(4, end));
      pending = pending.subarray(end);
    }
  });
  return box;
}

export async function tcpPeer(port, { reads = true } = {}) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).on('error', () => undefined);
  const closed = new Promise((resolve) => socket.once('close', resolve));
  await once(socket, 'connect');
  afterwards(() => void socket.destroy());
  const { next, arrived } = reads ? recordsOf(socket) : {};
  const send = async (bytes) => void socket.write(fragment(bytes));
  return { socket, closed, arrived, next, send, ask: (bytes) => send(bytes).then(next) };
}

export const peerOver = (transport, port) => (transport === 'udp' ? udpPeer(port) : tcpPeer(port));
