/** NIS: ypserv 2 and ypbind 2, as Sun's yp.x has them. Keys and values are opaque, which is a string on the wire. */
import { defineRemoteEntry, defineRemoteModule } from '../../rpc/module.js';
import * as xdr from '../../xdr/index.js';

/** The longest key or value that Sun's clients take. Linux servers send longer values, so replies may have them. */
export const MAX_RECORD_BYTES = 1024;

export const MAX_MAP_NAME_BYTES = 64;

export const nisStatus = xdr.enumeration(
  {
    ok: 1,
    nomore: 2,
    false: 0,
    nomap: -1,
    nodom: -2,
    nokey: -3,
    badop: -4,
    baddb: -5,
    yperr: -6,
    badargs: -7,
    vers: -8,
  },
  'yperr',
);
export type NisStatus = xdr.Infer<typeof nisStatus>;

const domain = xdr.string(256);
const map = xdr.string(MAX_MAP_NAME_BYTES);
const peer = xdr.string(256);
const value = xdr.string();

const mapRequest = xdr.struct({ domain, map });
const keyRequest = xdr.struct({ domain, map, key: xdr.string(MAX_RECORD_BYTES) });

/** Sun's yp.x puts the key first, but every server, Sun's too, sends the value first. */
const pair = xdr.struct({ status: nisStatus, value, key: xdr.string() });
export type NisPair = xdr.Infer<typeof pair>;

export const ypserv = defineRemoteModule({
  name: 'NIS',
  number: 100_004,
  version: 2,
  confidential: true,
  entries: {
    null: defineRemoteEntry({ number: 0 }),
    domain: defineRemoteEntry({ number: 1, arguments: domain, values: xdr.bool }),
    /** A server that does not have the domain sends no reply. */
    domainNonack: defineRemoteEntry({ number: 2, arguments: domain, values: xdr.bool, indirect: true }),
    match: defineRemoteEntry({ number: 3, arguments: keyRequest, values: xdr.struct({ status: nisStatus, value }) }),
    /** yp.x gives this a key as well, which real clients do not send. */
    first: defineRemoteEntry({ number: 4, arguments: mapRequest, values: pair }),
    next: defineRemoteEntry({ number: 5, arguments: keyRequest, values: pair }),
    xfr: defineRemoteEntry({
      number: 6,
      arguments: xdr.struct({
        domain,
        map,
        order: xdr.uint,
        peer,
        transaction: xdr.uint,
        program: xdr.uint,
        port: xdr.uint,
      }),
      values: xdr.struct({ transaction: xdr.uint, status: xdr.int }),
    }),
    clear: defineRemoteEntry({ number: 7 }),
    /** Over TCP. The last pair may have the status nomore, or say why there are none. */
    all: defineRemoteEntry({ number: 8, arguments: mapRequest, values: xdr.list(pair) }),
    master: defineRemoteEntry({ number: 9, arguments: mapRequest, values: xdr.struct({ status: nisStatus, peer }) }),
    order: defineRemoteEntry({
      number: 10,
      arguments: mapRequest,
      values: xdr.struct({ status: nisStatus, order: xdr.uint }),
    }),
    maplist: defineRemoteEntry({
      number: 11,
      arguments: domain,
      values: xdr.struct({ status: nisStatus, maps: xdr.list(map) }),
    }),
  },
});

/** A server's IPv4 address, and its UDP port as two bytes in network order. */
const binding = { address: xdr.uint, port: xdr.fixedOpaque(2) };

export const ypbind = defineRemoteModule({
  name: 'YPBIND',
  number: 100_007,
  version: 2,
  entries: {
    null: defineRemoteEntry({ number: 0 }),
    domain: defineRemoteEntry({
      number: 1,
      arguments: domain,
      values: xdr.union('status', xdr.enumeration({ bound: 1, failed: 2 }), {
        bound: binding,
        failed: { error: xdr.enumeration({ internal: 1, noserver: 2, resources: 3 }, 'internal') },
      }),
    }),
    setDomain: defineRemoteEntry({ number: 2, arguments: xdr.struct({ domain, ...binding, version: xdr.uint }) }),
  },
});
