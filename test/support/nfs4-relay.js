// A TCP relay on loopback that can make an NFS 4 server misbehave.
//
// While `relay.trick` is set, each COMPOUND goes to it as `(args, passOn, cut)`. It returns the reply. `passOn(args)`
// asks the server, and `cut()` breaks the client's connection instead of answering. `relay.calls` lists the COMPOUNDs.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { nfs4 } from '#src/nfs/protocol/nfs4.js';
import { decode, encode } from '#src/xdr/index.js';

const COMPOUND = nfs4.entries.compound;
const LAST_FRAGMENT = 2 ** 31;
const REPLY_HEADER_BYTES = 24;

function onRecords(socket, handle) {
  let bytes = Buffer.alloc(0);
  socket.on('error', () => undefined);
  socket.on('data', (chunk) => {
    bytes = Buffer.concat([bytes, chunk]);
    while (bytes.length >= 4 && bytes.length >= 4 + (bytes.readUInt32BE() % LAST_FRAGMENT)) {
      const end = 4 + (bytes.readUInt32BE() % LAST_FRAGMENT);
      handle(bytes.subarray(4, end));
      bytes = bytes.subarray(end);
    }
  });
}

function sendRecord(socket, ...parts) {
  const record = Buffer.concat([Buffer.alloc(4), ...parts]);
  record.writeUInt32BE(LAST_FRAGMENT + record.length - 4);
  socket.write(record);
}

export async function startRelay(serverPort) {
  const relay = { trick: undefined, calls: [], inFlight: 0, mostInFlight: 0, longestCall: 0, longestReply: 0 };
  const far = connect(serverPort, '127.0.0.1');
  const waiting = new Map();
  let serial = 0;
  onRecords(far, (reply) => waiting.get(reply.readUInt32BE())(reply));

  function ask(header, body) {
    const numbered = Buffer.from(header);
    numbered.writeUInt32BE(++serial);
    sendRecord(far, numbered, body);
    return new Promise((resolve) => waiting.set(serial, resolve));
  }

  async function answer(socket, call) {
    const xid = call.subarray(0, 4);
    const isCompound = call.readUInt32BE(16) === 4 && call.readUInt32BE(20) === COMPOUND.number;
    if (!isCompound) return sendRecord(socket, xid, (await ask(call, Buffer.alloc(0))).subarray(4));
    // The credential, and then an empty verifier.
    const header = call.subarray(0, 32 + call.readUInt32BE(28) + 8);
    const args = decode(COMPOUND.arguments, call.subarray(header.length));
    const passOn = async (changed = args) =>
      decode(COMPOUND.values, (await ask(header, encode(COMPOUND.arguments, changed))).subarray(REPLY_HEADER_BYTES));
    relay.calls.push(args);
    relay.mostInFlight = Math.max(relay.mostInFlight, ++relay.inFlight);
    const reply = await (relay.trick ? relay.trick(args, passOn, () => void socket.destroy()) : passOn());
    relay.inFlight--;
    if (!reply) return;
    const accepted = Buffer.concat([xid, Buffer.from([0, 0, 0, 1])], REPLY_HEADER_BYTES);
    const body = encode(COMPOUND.values, reply);
    relay.longestCall = Math.max(relay.longestCall, call.length);
    relay.longestReply = Math.max(relay.longestReply, accepted.length + body.length);
    sendRecord(socket, accepted, body);
  }

  const server = createServer((socket) => onRecords(socket, (call) => answer(socket, call)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(relay, {
    port: server.address().port,
    /** The COMPOUNDs that hold this operation. */
    sent: (op) => relay.calls.filter((args) => holds(args, op)),
    close: () => [server.close(), far.destroy()],
  });
}

export const holds = ({ operations }, op) => operations.some((operation) => operation.op === op);

/** A trick that is played on the first `count` COMPOUNDs that hold this operation. */
export function on(op, count, trick) {
  let played = 0;
  return (args, passOn, cut) => (holds(args, op) && played++ < count ? trick(args, passOn, cut) : passOn());
}

/** A trick in which the server runs what comes before an operation, and that one gives `result` and ends the reply. */
export function answering(op, result) {
  return async (args, passOn) => {
    const before = args.operations.slice(
      0,
      args.operations.findIndex((operation) => operation.op === op),
    );
    const done = before.length > 0 ? (await passOn({ ...args, operations: before })).operations : [];
    return { status: result.status, tag: '', operations: [...done, { op, ...result }] };
  };
}

export const failing = (count, op, status) => on(op, count, answering(op, { status }));
