/** The lock manager and the status monitor: X/Open's XNFS chapters 10, 11 and 14, and RFC 1813 appendix II. */
import { defineRemoteEntry, defineRemoteModule } from '../../rpc/module.js';
import * as xdr from '../../xdr/index.js';

const netobj = xdr.opaque(1024);
const name = xdr.string(1024);

/** Those after `grace` are version 4's. */
const status = xdr.enumeration(
  { granted: 0, denied: 1, nolocks: 2, blocked: 3, grace: 4, deadlock: 5, rofs: 6, stale: 7, fbig: 8, failed: 9 },
  'failed',
);
export type LockStatus = xdr.Infer<typeof status>;

const result = xdr.struct({ cookie: netobj, status });

/** A 32-bit offset as a bigint, so that every version has the same types. */
const shortOffset: xdr.Codec<bigint> = {
  ...xdr.uint,
  size: () => 4,
  read: (reader) => BigInt(xdr.uint.read(reader)),
  write: (writer, value) => xdr.uint.write(writer, Number(value)),
};

function lockEntries(offset: xdr.Codec<bigint>) {
  /** `svid` is the process. A length of 0 reaches to the end of the file, wherever that comes to be. */
  const region = { svid: xdr.int, ownerHandle: netobj, offset, length: offset };
  const lock = xdr.struct({
    callerName: name,
    handle: netobj,
    ownerHandle: netobj,
    svid: xdr.int,
    offset,
    length: offset,
  });
  const test = xdr.struct({ cookie: netobj, exclusive: xdr.bool, lock });
  const wanted = { cookie: netobj, block: xdr.bool, exclusive: xdr.bool, lock };
  const request = xdr.struct({ ...wanted, reclaim: xdr.bool, state: xdr.int });
  const cancel = xdr.struct(wanted);
  const unlock = xdr.struct({ cookie: netobj, lock });
  const finding = xdr.union('status', status, { denied: { exclusive: xdr.bool, ...region } }, {});
  const testResult = xdr.struct({ cookie: netobj, finding });
  const asynchronous = true;
  return {
    null: defineRemoteEntry({ number: 0 }),
    test: defineRemoteEntry({ number: 1, arguments: test, values: testResult }),
    lock: defineRemoteEntry({ number: 2, arguments: request, values: result, once: true }),
    cancel: defineRemoteEntry({ number: 3, arguments: cancel, values: result, once: true }),
    unlock: defineRemoteEntry({ number: 4, arguments: unlock, values: result, once: true }),
    granted: defineRemoteEntry({ number: 5, arguments: test, values: result }),
    // A message has no reply. Its result comes as a call the other way.
    testMessage: defineRemoteEntry({ number: 6, arguments: test, asynchronous }),
    lockMessage: defineRemoteEntry({ number: 7, arguments: request, asynchronous }),
    cancelMessage: defineRemoteEntry({ number: 8, arguments: cancel, asynchronous }),
    unlockMessage: defineRemoteEntry({ number: 9, arguments: unlock, asynchronous }),
    grantedMessage: defineRemoteEntry({ number: 10, arguments: test, asynchronous }),
    testResult: defineRemoteEntry({ number: 11, arguments: testResult, asynchronous }),
    lockResult: defineRemoteEntry({ number: 12, arguments: result, asynchronous }),
    cancelResult: defineRemoteEntry({ number: 13, arguments: result, asynchronous }),
    unlockResult: defineRemoteEntry({ number: 14, arguments: result, asynchronous }),
    grantedResult: defineRemoteEntry({ number: 15, arguments: result, asynchronous }),
  };
}

const shortEntries = lockEntries(shortOffset);
const longEntries = lockEntries(xdr.uhyper);
export type LockEntries = typeof shortEntries;

/** In `denies` and `access`, 1 is reading and 2 is writing. */
const shareRequest = xdr.struct({
  cookie: netobj,
  share: xdr.struct({ callerName: name, handle: netobj, ownerHandle: netobj, denies: xdr.uint, access: xdr.uint }),
  reclaim: xdr.bool,
});
const shareResult = xdr.struct({ cookie: netobj, status, sequence: xdr.int });
const restart = xdr.struct({ name, state: xdr.int });

/** What version 3 added for PCs, which run no status monitor. */
const pcEntries = {
  share: defineRemoteEntry({ number: 20, arguments: shareRequest, values: shareResult }),
  unshare: defineRemoteEntry({ number: 21, arguments: shareRequest, values: shareResult }),
  freeAll: defineRemoteEntry({ number: 23, arguments: restart }),
};

const program = { name: 'NLM', number: 100_021 };

export const nlm1 = defineRemoteModule({ ...program, version: 1, entries: shortEntries });
export const nlm3 = defineRemoteModule({
  ...program,
  version: 3,
  entries: { ...shortEntries, ...pcEntries, unmonitoredLock: { ...shortEntries.lock, number: 22 } },
});
export const nlm4 = defineRemoteModule({
  ...program,
  version: 4,
  entries: { ...longEntries, ...pcEntries, unmonitoredLock: { ...longEntries.lock, number: 22 } },
});

/** A procedure on the monitor's own machine, to be called when a host restarts. */
const watcher = xdr.struct({ name, program: xdr.uint, version: xdr.uint, procedure: xdr.uint });
const token = xdr.fixedOpaque(16);
const watched = xdr.struct({ status: xdr.enumeration({ ok: 0, failed: 1 }), state: xdr.int });

/** The arguments of a watcher's procedure. */
export const watcherNews = xdr.struct({ name, state: xdr.int, token });

/** A host's state is a number that is odd while it is up, and greater after each restart. */
export const statusMonitor = defineRemoteModule({
  name: 'STATUS',
  number: 100_024,
  version: 1,
  entries: {
    null: defineRemoteEntry({ number: 0 }),
    stat: defineRemoteEntry({ number: 1, arguments: name, values: watched }),
    monitor: defineRemoteEntry({ number: 2, arguments: xdr.struct({ name, watcher, token }), values: watched }),
    unmonitor: defineRemoteEntry({ number: 3, arguments: xdr.struct({ name, watcher }), values: xdr.int }),
    unmonitorAll: defineRemoteEntry({ number: 4, arguments: watcher, values: xdr.int }),
    notify: defineRemoteEntry({ number: 6, arguments: restart }),
  },
});
