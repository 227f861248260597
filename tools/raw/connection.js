// ONC RPC (RFC 5531) calls to a port on loopback.
import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect as connectTcp } from 'node:net';
import { PORTMAP } from './programs.js';
import { array, decodeWhole, opaque, Reader, string, struct, u32 } from './xdr.js';

export const LOOPBACK = '127.0.0.1';
export const ROOT = { uid: 0, gid: 0, gids: [] };

const LAST_FRAGMENT = 2 ** 31;
const AUTH_UNIX = 1;
const REFUSALS = [undefined, 'PROG_UNAVAIL', 'PROG_MISMATCH', 'PROC_UNAVAIL', 'GARBAGE_ARGS', 'SYSTEM_ERR'];

const authentication = struct({ flavor: u32, body: opaque });
const unixCredential = struct({ stamp: u32, machine: string, uid: u32, gid: u32, gids: array(u32) });
const callHeader = struct({
  ...{ xid: u32, direction: u32, rpc: u32, number: u32, version: u32, procedure: u32 },
  ...{ credential: authentication, verifier: authentication },
});

export const failure = (code, message = code) => Object.assign(new Error(message), { code });

export function callMessage(xid, { number, version, procedures }, name, args, user = ROOT) {
  const [procedure, argumentType] = procedures[name];
  const credential = { flavor: AUTH_UNIX, body: unixCredential.encode({ machine: 'raw', ...user }) };
  const header = callHeader.encode({ xid, rpc: 2, number, version, procedure, credential });
  return Buffer.concat([header, Buffer.isBuffer(args) ? args : argumentType.encode(args)]);
}

export const record = (message) => Buffer.concat([u32.encode(LAST_FRAGMENT + message.length), message]);

function resultsOf(reply) {
  const reader = new Reader(reply.subarray(8));
  if (u32.decode(reader) !== 0) throw failure('MSG_DENIED');
  authentication.decode(reader);
  const refusal = REFUSALS[u32.decode(reader)];
  if (refusal) throw failure(refusal);
  return reader.rest();
}

/**
 * Over UDP a call is sent again every `resend` milliseconds. Any call fails after `patience` milliseconds.
 * `from` is the address to call from, and `to` the server's, in a test's own network.
 */
export async function connect(
  transport,
  port,
  { resend = 1000, patience = 30_000, from = LOOPBACK, to = LOOPBACK } = {},
) {
  const socket =
    transport === 'udp'
      ? createSocket('udp4').bind(0, from)
      : connectTcp({ host: to, port, localAddress: from, noDelay: true });
  if (transport === 'udp') socket.connect(port, to);
  await once(socket, 'connect');
  return new Connection(socket, transport, resend, patience);
}

export async function connectTo({ number, version }, transport, options) {
  const portmapper = await connect('udp', 111, { to: options?.to, from: options?.to && options.from });
  try {
    const protocol = transport === 'udp' ? 17 : 6;
    const port = await portmapper.call(PORTMAP, 'getport', { program: number, version, protocol });
    return await connect(transport, port, options);
  } finally {
    portmapper.close();
  }
}

class Connection {
  /** The xid of the latest call. */
  xid = randomInt(2 ** 31);
  #waiting = new Map();
  #unread = Buffer.alloc(0);
  #fragments = [];
  #closed = false;

  constructor(socket, transport, resend, patience) {
    Object.assign(this, { socket, transport, resend, patience });
    socket.on('message', (reply) => this.#receive(reply));
    socket.on('data', (bytes) => this.#joinFragments(bytes));
    socket.on('error', () => this.close());
    socket.on('close', () => this.close());
  }

  /** `args` is a value of the procedure's argument type, or a Buffer to send in its place. */
  async call(program, name, args, user) {
    const reply = await this.#exchange(++this.xid, callMessage(this.xid, program, name, args, user), name);
    return decodeWhole(program.procedures[name][2], resultsOf(reply));
  }

  send(message) {
    if (this.#closed) return;
    if (this.transport === 'udp') this.socket.send(message);
    else this.socket.write(record(message));
  }

  close() {
    if (this.#closed) return;
    this.#closed = true;
    if (this.transport === 'udp') this.socket.close();
    else this.socket.destroy();
    for (const { reject } of this.#waiting.values()) reject(failure('CLOSED'));
  }

  async #exchange(xid, message, name) {
    if (this.#closed) throw failure('CLOSED');
    const reply = new Promise((resolve, reject) => this.#waiting.set(xid, { resolve, reject }));
    const giveUp = () => this.#waiting.get(xid).reject(failure('NO_REPLY', `No reply to ${name}.`));
    const deadline = setTimeout(giveUp, this.patience);
    const resending = this.transport === 'udp' ? setInterval(() => this.send(message), this.resend) : undefined;
    this.send(message);
    try {
      return await reply;
    } finally {
      clearTimeout(deadline);
      clearInterval(resending);
      this.#waiting.delete(xid);
    }
  }

  #receive(reply) {
    this.#waiting.get(reply.readUInt32BE())?.resolve(reply);
  }

  #joinFragments(bytes) {
    this.#unread = Buffer.concat([this.#unread, bytes]);
    while (this.#unread.length >= 4) {
      const mark = this.#unread.readUInt32BE();
      const end = 4 + (mark % LAST_FRAGMENT);
      if (this.#unread.length < end) return;
      this.#fragments.push(this.#unread.subarray(4, end));
      this.#unread = this.#unread.subarray(end);
      if (mark >= LAST_FRAGMENT) this.#receive(Buffer.concat(this.#fragments.splice(0)));
    }
  }
}
