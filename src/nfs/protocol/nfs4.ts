/** NFS version 4.1 (RFC 8881 sections 16 and 18): the operations that a client without locks or delegations needs. */
import { defineRemoteModule, defineRemoteEntry as entry } from '../../rpc/module.js';
import * as xdr from '../../xdr/index.js';
import { fileType, NFS_PROGRAM, text } from './common.js';
import { attributeNames, attributes4, bitmap, handle4, type Status4, status4 } from './nfs4-attributes.js';

const { array, bool, enumeration, identifier, quantity, struct, uint, union } = xdr;

/** The bits of OPEN's `access` (section 18.16.1). */
export const SHARE = { read: 1, write: 2, noDelegation: 0x400 } as const;
/** In EXCHANGE_ID's flags (section 18.35.1). */
export const USE_NON_PNFS = 0x10000;

const name = text;
const attributes = attributes4;
const verifier = identifier;
const clientId = identifier;
/** Sixteen opaque bytes, which every reply repeats. As numbers they cost no buffer. */
const session = xdr.fixedArray(uint, 4);
const opaque = xdr.opaque(1024);

const stateid = struct({ sequence: uint, other: xdr.fixedOpaque(12) });
export type Stateid = xdr.Infer<typeof stateid>;

/** Section 8.2.3: no OPEN at all, and the one that an earlier operation of the COMPOUND returned. */
export const ANONYMOUS_STATEID: Stateid = { sequence: 0, other: new Uint8Array(12) };
export const CURRENT_STATEID: Stateid = { ...ANONYMOUS_STATEID, sequence: 1 };

const change = struct({ atomic: bool, before: identifier, after: identifier });
const stability = enumeration({ unstable: 0, dataSync: 1, fileSync: 2 });
const device = struct({ major: uint, minor: uint });

const newObject = union('type', fileType, { symlink: { target: text }, block: { device }, character: { device } }, {});

const howToCreate = union('mode', enumeration({ guarded: 1, exclusive: 3 }), {
  guarded: { attributes },
  exclusive: { verifier, attributes },
});

const claim = union('by', enumeration({ name: 0, handle: 4 }), { name: { name }, handle: {} });

/** We ask for no delegation and offer no way to recall one, so a server grants none. It may say why. */
const noDelegation = union('type', enumeration({ none: 0, declined: 3 }), {
  none: {},
  declined: { why: union('reason', uint, { 1: { willOffer: bool }, 2: { willSignal: bool } }, {}) },
});

const noProtection = enumeration({ none: 0 });
const implementation = array(struct({ domain: text, name, seconds: xdr.hyper, nanoseconds: uint }), 1);

const channel = struct({
  headerPadding: uint,
  maxRequestBytes: uint,
  maxReplyBytes: uint,
  maxCachedBytes: uint,
  maxOperations: uint,
  maxRequests: uint,
  rdma: array(uint, 1),
});
export type ChannelLimits = xdr.Infer<typeof channel>;

/** Each operation: its number, the members of its arguments, and those of its results when it succeeds. */
const OPERATIONS = {
  access: [3, { access: uint }, { supported: uint, access: uint }],
  close: [4, { sequence: uint, stateid }, { stateid }],
  commit: [5, { offset: quantity, count: uint }, { verifier }],
  create: [6, { object: newObject, name, attributes }, { change, set: bitmap }],
  getattr: [9, { wanted: attributeNames }, { attributes }],
  link: [11, { name }, { change }],
  lookup: [15, { name }, {}],
  lookupp: [16, {}, {}],
  nverify: [17, { attributes }, {}],
  open: [
    18,
    { sequence: uint, access: uint, deny: uint, clientId, owner: text, create: xdr.optional(howToCreate), claim },
    { stateid, change, flags: uint, set: bitmap, delegation: noDelegation },
  ],
  putfh: [22, { file: handle4 }, {}],
  putrootfh: [24, {}, {}],
  read: [25, { stateid, offset: quantity, count: uint }, { eof: bool, data: xdr.opaque() }],
  readdir: [
    26,
    { cookie: identifier, verifier, directoryCount: uint, count: uint, wanted: attributeNames },
    { verifier, entries: xdr.list(struct({ cookie: identifier, name, attributes })), eof: bool },
  ],
  readlink: [27, {}, { target: text }],
  remove: [28, { name }, { change }],
  rename: [29, { from: name, to: name }, { fromChange: change, toChange: change }],
  savefh: [32, {}, {}],
  setattr: [34, { stateid, attributes }, { set: bitmap }],
  verify: [37, { attributes }, {}],
  write: [
    38,
    { stateid, offset: quantity, stable: stability, data: xdr.opaque() },
    { count: uint, committed: stability, verifier },
  ],
  exchangeId: [
    42,
    { verifier, owner: text, flags: uint, protection: noProtection, implementation },
    {
      clientId,
      sequence: uint,
      flags: uint,
      protection: noProtection,
      minorId: identifier,
      majorId: opaque,
      scope: opaque,
      implementation,
    },
  ],
  createSession: [
    43,
    {
      clientId,
      sequence: uint,
      flags: uint,
      fore: channel,
      back: channel,
      callbackProgram: uint,
      callbackFlavors: array(enumeration({ none: 0 })),
    },
    { session, sequence: uint, flags: uint, fore: channel, back: channel },
  ],
  destroySession: [44, { session }, {}],
  sequence: [
    53,
    { session, sequence: uint, slot: uint, highestSlot: uint, cache: bool },
    { session, sequence: uint, slot: uint, highestSlot: uint, targetSlot: uint, flags: uint },
  ],
  destroyClientId: [57, { clientId }, {}],
  reclaimComplete: [58, { oneFileSystem: bool }, {}],
  illegal: [10044, {}, {}],
} as const;

type Table = typeof OPERATIONS;
export type OperationName = keyof Table;
export type Operation = { [N in OperationName]: { op: N } & xdr.Struct<Table[N][1]> }[OperationName];
export type Success<N extends OperationName> = { op: N; status: 'OK' } & xdr.Struct<Table[N][2]>;
export type Result =
  { [N in OperationName]: Success<N> }[OperationName] | { op: OperationName; status: Exclude<Status4, 'OK'> };

function column<T>(pick: (row: Table[OperationName]) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(OPERATIONS).map(([name, row]) => [name, pick(row)]));
}

const op = enumeration(column(([number]) => number));
const operation = union(
  'op',
  op,
  column<xdr.Fields>(([, fields]) => fields),
) as xdr.Codec<unknown> as xdr.Codec<Operation>;
const successes = column(([, , fields]) => struct({ op, status: status4, ...fields }) as xdr.Codec<unknown>);
const failure = struct({ op, status: status4 });
const formOf = ({ op, status }: { op: string; status: Status4 }): xdr.Codec<unknown> =>
  (status === 'OK' && successes[op]) || failure;

/** A failure is the last result of its reply. We use nothing of it but its status. */
const result: xdr.Codec<Result> = {
  least: failure.least,
  fixed: false,
  size: (value) => formOf(value).size(value),
  write: (writer, value) => formOf(value).write(writer, value),
  read(reader) {
    const start = reader.at;
    const head = failure.read(reader);
    reader.at = head.status === 'OK' ? start : reader.end;
    return (head.status === 'OK' ? formOf(head).read(reader) : head) as Result;
  },
};

const reply = struct({ status: status4, tag: text, operations: array(result) });
export type CompoundReply = xdr.Infer<typeof reply>;

export const nfs4 = defineRemoteModule({
  name: 'NFS',
  number: NFS_PROGRAM,
  version: 4,
  authentication: ['null', 'unix'],
  entries: {
    null: entry({ number: 0 }),
    compound: entry({
      number: 1,
      arguments: struct({ tag: text, minorVersion: uint, operations: array(operation) }),
      values: reply,
    }),
  },
});
