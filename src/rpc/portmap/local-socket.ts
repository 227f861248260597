/** Debian's rpcbind takes registrations from an ordinary user only on its UNIX-domain socket. */
import { connect } from 'node:net';
import { LAST_FRAGMENT, MARK_BYTES } from '../../ip/routing/record-marking.js';
import { encode } from '../../xdr/codec.js';
import { Reader } from '../../xdr/cursor.js';
import { callHeader, makeCallHeader, NULL_AUTHENTICATOR, readOutcome } from '../message.js';
import { type Binding, RPCBIND3 } from './protocol.js';

const SOCKET_PATH = '/var/run/rpcbind.sock';
const PATIENCE_MS = 2000;

/** Whether rpcbind did it. Any failure to ask counts as no. */
export async function askLocalRpcbind(action: 'set' | 'unset', binding: Binding): Promise<boolean> {
  const entry = RPCBIND3.entries[action];
  const header = encode(callHeader, makeCallHeader(1, RPCBIND3, entry.number, NULL_AUTHENTICATOR));
  const record = Buffer.concat([Buffer.alloc(MARK_BYTES), header, encode(entry.arguments, binding)]);
  record.writeUInt32BE(LAST_FRAGMENT + record.length - MARK_BYTES);
  const socket = connect({ path: SOCKET_PATH, signal: AbortSignal.timeout(PATIENCE_MS) });
  socket.write(record);
  let reply = Buffer.alloc(0);
  try {
    for await (const chunk of socket as AsyncIterable<Buffer>) {
      reply = Buffer.concat([reply, chunk]);
      if (reply.length >= MARK_BYTES && reply.length - MARK_BYTES >= (reply.readUInt32BE() & ~LAST_FRAGMENT)) break;
    }
    const reader = new Reader(reply.subarray(MARK_BYTES));
    return readOutcome(reader).status === 'success' && entry.values.read(reader);
  } catch {
    return false;
  }
}
