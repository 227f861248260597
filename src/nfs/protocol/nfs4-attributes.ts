/** The statuses and file attributes of NFS version 4.1 (RFC 8881 sections 5 and 15.1). */
import { XdrError } from '../../xdr/cursor.js';
import * as xdr from '../../xdr/index.js';
import { fileType, SHARED_STATUSES, text } from './common.js';

const { identifier, quantity, struct, uint } = xdr;

/** Those of locks, delegations and pNFS are left out. One that is not listed reads as SERVERFAULT. */
export const status4 = xdr.enumeration(
  {
    ...SHARED_STATUSES,
    DELAY: 10008,
    SAME: 10009,
    EXPIRED: 10011,
    LOCKED: 10012,
    GRACE: 10013,
    FHEXPIRED: 10014,
    SHARE_DENIED: 10015,
    WRONGSEC: 10016,
    CLID_INUSE: 10017,
    RESOURCE: 10018,
    MOVED: 10019,
    NOFILEHANDLE: 10020,
    MINOR_VERS_MISMATCH: 10021,
    STALE_CLIENTID: 10022,
    STALE_STATEID: 10023,
    OLD_STATEID: 10024,
    BAD_STATEID: 10025,
    NOT_SAME: 10027,
    SYMLINK: 10029,
    ATTRNOTSUPP: 10032,
    BADXDR: 10036,
    OPENMODE: 10038,
    BADOWNER: 10039,
    BADCHAR: 10040,
    BADNAME: 10041,
    OP_ILLEGAL: 10044,
    FILE_OPEN: 10046,
    ADMIN_REVOKED: 10047,
    BADSESSION: 10052,
    BADSLOT: 10053,
    COMPLETE_ALREADY: 10054,
    CONN_NOT_BOUND_TO_SESSION: 10055,
    SEQ_MISORDERED: 10063,
    REQ_TOO_BIG: 10065,
    REP_TOO_BIG: 10066,
    REP_TOO_BIG_TO_CACHE: 10067,
    RETRY_UNCACHED_REP: 10068,
    TOO_MANY_OPS: 10070,
    CLIENTID_BUSY: 10074,
    SEQ_FALSE_RETRY: 10076,
    BAD_HIGH_SLOT: 10077,
    DEADSESSION: 10078,
    WRONG_CRED: 10082,
    WRONG_TYPE: 10083,
  },
  'SERVERFAULT',
);
export type Status4 = xdr.Infer<typeof status4>;

export const handle4 = xdr.opaque(128);

/** A signed hyper as a number. */
const seconds: xdr.Codec<number> = {
  ...xdr.hyper,
  size: () => xdr.hyper.least,
  read: (reader) => reader.int() * 2 ** 32 + reader.uint(),
  write: (writer, value) => xdr.hyper.write(writer, BigInt(value)),
};

const time = struct({ seconds, nanoseconds: uint });
export type Time4 = xdr.Infer<typeof time>;

const settableTime = xdr.union('how', xdr.enumeration({ server: 0, client: 1 }), { client: { time } }, {});

/** Each attribute that we use, with its number. */
const ATTRIBUTES = {
  type: [1, fileType],
  size: [4, quantity],
  fsid: [8, struct({ major: identifier, minor: identifier })],
  leaseTime: [10, uint],
  readError: [11, status4],
  file: [19, handle4],
  fileid: [20, identifier],
  freeFiles: [22, quantity],
  totalFiles: [23, quantity],
  maxRead: [30, quantity],
  maxWrite: [31, quantity],
  mode: [33, uint],
  nlink: [35, uint],
  owner: [36, text],
  group: [37, text],
  rdev: [41, struct({ major: uint, minor: uint })],
  availableBytes: [42, quantity],
  freeBytes: [43, quantity],
  totalBytes: [44, quantity],
  used: [45, quantity],
  atime: [47, time],
  newAtime: [48, settableTime],
  ctime: [52, time],
  mtime: [53, time],
  newMtime: [54, settableTime],
} as const;

export type AttributeName = keyof typeof ATTRIBUTES;
export type Attributes4 = { [N in AttributeName]?: xdr.Infer<(typeof ATTRIBUTES)[N][1]> | undefined };

const NAMES = Object.keys(ATTRIBUTES) as AttributeName[];
const ROWS = new Map<AttributeName, readonly [number, xdr.Codec<unknown>]>(
  NAMES.map((name) => [name, ATTRIBUTES[name]]),
);
const NAMES_BY_NUMBER = new Map(NAMES.map((name) => [ATTRIBUTES[name][0] as number, name]));
const numberOf = (name: AttributeName): number => ROWS.get(name)?.[0] ?? 0;
const codecOf = (name: AttributeName): xdr.Codec<unknown> => ROWS.get(name)?.[1] ?? xdr.nothing;

const MOST_WORDS = 8;

/** `bitmap4`. We write two words, which hold every attribute above. */
export const bitmap = xdr.array(uint, MOST_WORDS);
const BITMAP_BYTES = 12;

/** A bitmap as the names of its attributes. */
export const attributeNames: xdr.Codec<readonly AttributeName[]> = {
  least: bitmap.least,
  fixed: false,
  size: () => BITMAP_BYTES,
  read(reader) {
    const names: AttributeName[] = [];
    for (let index = 0, words = reader.length(MOST_WORDS); index < words; index++) {
      for (let rest = reader.int(); rest !== 0; rest &= rest - 1) {
        const number = 32 * index + 31 - Math.clz32(rest & -rest);
        const name = NAMES_BY_NUMBER.get(number);
        if (!name) throw new XdrError(`attribute ${number} is not one that we ask for`);
        names.push(name);
      }
    }
    return names;
  },
  write(writer, names) {
    let low = 0;
    let high = 0;
    for (const name of names) {
      const number = numberOf(name);
      if (number < 32) low |= 1 << number;
      else high |= 1 << (number - 32);
    }
    bitmap.write(writer, [low >>> 0, high >>> 0]);
  },
};

function namesIn(values: Attributes4): AttributeName[] {
  const names = (Object.keys(values) as AttributeName[]).filter((name) => values[name] !== undefined);
  return names.sort((a, b) => numberOf(a) - numberOf(b));
}

function sizeOfValues(values: Attributes4): number {
  return namesIn(values).reduce((sum, name) => sum + codecOf(name).size(values[name]), 0);
}

/** `fattr4`: a bitmap, then the values of its attributes as one opaque. */
export const attributes4: xdr.Codec<Attributes4> = {
  least: bitmap.least + uint.least,
  fixed: false,
  size: (values) => BITMAP_BYTES + uint.least + sizeOfValues(values),
  read(reader) {
    const names = attributeNames.read(reader);
    const length = reader.uint();
    const start = reader.at;
    const values: Record<string, unknown> = {};
    for (const name of names) values[name] = codecOf(name).read(reader);
    if (reader.at - start !== length) throw new XdrError(`attributes of ${reader.at - start} bytes claim ${length}`);
    return values;
  },
  write(writer, values) {
    const names = namesIn(values);
    attributeNames.write(writer, names);
    writer.word(sizeOfValues(values));
    for (const name of names) codecOf(name).write(writer, values[name]);
  },
};
