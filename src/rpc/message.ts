/** The headers of RPC version 2 (RFC 5531 section 9). */
import type { Reader, Writer } from '../xdr/cursor.js';
import * as xdr from '../xdr/index.js';
import type { UnixCredential } from './call.js';

export const RPC_VERSION = 2;
export const CALL = 0;
export const REPLY = 1;
export const AUTH_NULL = 0;
export const AUTH_UNIX = 1;
export const MAX_AUTH_BYTES = 400;
export const MAX_GROUPS = 16;

export const unixCredential = xdr.struct({
  stamp: xdr.uint,
  machineName: xdr.string(255),
  uid: xdr.uint,
  gid: xdr.uint,
  gids: xdr.array(xdr.uint, MAX_GROUPS),
});

const authenticator = xdr.struct({ flavor: xdr.uint, body: xdr.opaque(MAX_AUTH_BYTES) });
export type Authenticator = xdr.Infer<typeof authenticator>;

export const NULL_AUTHENTICATOR: Authenticator = { flavor: AUTH_NULL, body: new Uint8Array(0) };

/** A negative id, such as nobody's −2, goes as its unsigned twin. Groups past the 16th are left out. */
export function unixAuthenticator({ machineName, uid, gid, gids }: UnixCredential): Authenticator {
  const unsigned = (id: number): number => (id < 0 ? id + 2 ** 32 : id);
  const credential = {
    stamp: 0,
    machineName,
    uid: unsigned(uid),
    gid: unsigned(gid),
    gids: gids.slice(0, MAX_GROUPS).map(unsigned),
  };
  return { flavor: AUTH_UNIX, body: xdr.encode(unixCredential, credential) };
}

export const callHeader = xdr.struct({
  xid: xdr.uint,
  type: xdr.uint,
  rpcVersion: xdr.uint,
  program: xdr.uint,
  version: xdr.uint,
  procedure: xdr.uint,
  credential: authenticator,
  verifier: authenticator,
});
export type CallHeader = xdr.Infer<typeof callHeader>;

export function makeCallHeader(
  xid: number,
  { number: program, version }: { number: number; version: number },
  procedure: number,
  credential: Authenticator,
): CallHeader {
  return {
    xid,
    type: CALL,
    rpcVersion: RPC_VERSION,
    program,
    version,
    procedure,
    credential,
    verifier: NULL_AUTHENTICATOR,
  };
}

const authenticationFault = xdr.enumeration(
  {
    badCredential: 1,
    rejectedCredential: 2,
    badVerifier: 3,
    rejectedVerifier: 4,
    tooWeak: 5,
    invalidResponse: 6,
    failed: 7,
  },
  'failed',
);
export type AuthenticationFault = xdr.Infer<typeof authenticationFault>;

const versions = { low: xdr.uint, high: xdr.uint };

const accepted = xdr.union(
  'status',
  xdr.enumeration({
    success: 0,
    programUnavailable: 1,
    programMismatch: 2,
    procedureUnavailable: 3,
    garbageArguments: 4,
    systemError: 5,
  }),
  { success: {}, programMismatch: versions },
  {},
);

const denied = xdr.union('status', xdr.enumeration({ rpcMismatch: 0, authenticationError: 1 }), {
  rpcMismatch: versions,
  authenticationError: { reason: authenticationFault },
});

/** How a call fared. After "success" come the values. */
export type Outcome = xdr.Infer<typeof accepted> | xdr.Infer<typeof denied>;
export type Refusal = Exclude<Outcome, { status: 'success' }>;

export const replyHeader = xdr.struct({
  xid: xdr.uint,
  type: xdr.uint,
  body: xdr.union('verdict', xdr.enumeration({ accepted: 0, denied: 1 }), {
    accepted: { verifier: authenticator, outcome: accepted },
    denied: { outcome: denied },
  }),
});

export function readOutcome(reader: Reader): Outcome {
  return replyHeader.read(reader).body.outcome;
}

export function refusalHeader(xid: number, outcome: Refusal): xdr.Infer<typeof replyHeader> {
  const isDenial = outcome.status === 'rpcMismatch' || outcome.status === 'authenticationError';
  const body = isDenial
    ? { verdict: 'denied' as const, outcome }
    : { verdict: 'accepted' as const, verifier: NULL_AUTHENTICATOR, outcome };
  return { xid, type: REPLY, body };
}

export const SUCCESS_HEADER_BYTES = 24;

/** The header that nearly every reply has: accepted, a null verifier, success. All of those are zeros. */
export function writeSuccessHeader(writer: Writer, xid: number): void {
  writer.word(xid);
  writer.word(REPLY);
  for (let i = 0; i < 4; i++) writer.word(0);
}
