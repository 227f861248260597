/** The portmapper (version 2) and rpcbind (versions 3 and 4), RFC 1833. */
import { isIPv4 } from 'node:net';
import * as xdr from '../../xdr/index.js';
import { defineRemoteEntry, defineRemoteModule } from '../module.js';

export { PORTMAP_PORT } from '../../ip/routing/limits.js';
export const PROTOCOLS = { tcp: 6, udp: 17 } as const;

const PROGRAM = 100_000;
const text = xdr.string(255);

const mapping = xdr.struct({ program: xdr.uint, version: xdr.uint, protocol: xdr.uint, port: xdr.uint });
export type Mapping = xdr.Infer<typeof mapping>;

const indirectCall = xdr.struct({ program: xdr.uint, version: xdr.uint, procedure: xdr.uint, arguments: xdr.opaque() });
export type IndirectCall = xdr.Infer<typeof indirectCall>;

export const PORTMAP = defineRemoteModule({
  name: 'PORTMAP',
  number: PROGRAM,
  version: 2,
  entries: {
    null: defineRemoteEntry({ number: 0 }),
    set: defineRemoteEntry({ number: 1, arguments: mapping, values: xdr.bool }),
    unset: defineRemoteEntry({ number: 2, arguments: mapping, values: xdr.bool }),
    getPort: defineRemoteEntry({ number: 3, arguments: mapping, values: xdr.uint }),
    dump: defineRemoteEntry({ number: 4, values: xdr.list(mapping) }),
    callIt: defineRemoteEntry({
      number: 5,
      forwards: true,
      arguments: indirectCall,
      values: xdr.struct({ port: xdr.uint, values: xdr.opaque() }),
    }),
  },
});

const binding = xdr.struct({ program: xdr.uint, version: xdr.uint, netid: text, address: text, owner: text });
export type Binding = xdr.Infer<typeof binding>;

const indirect = { arguments: indirectCall, values: xdr.struct({ address: text, values: xdr.opaque() }) };
const addressEntry = xdr.struct({ address: text, netid: text, semantics: xdr.uint, family: text, protocol: text });

const rpcbindEntries = {
  null: defineRemoteEntry({ number: 0 }),
  set: defineRemoteEntry({ number: 1, arguments: binding, values: xdr.bool }),
  unset: defineRemoteEntry({ number: 2, arguments: binding, values: xdr.bool }),
  getAddress: defineRemoteEntry({ number: 3, arguments: binding, values: text }),
  dump: defineRemoteEntry({ number: 4, values: xdr.list(binding) }),
  callIt: defineRemoteEntry({ number: 5, forwards: true, ...indirect }),
  getTime: defineRemoteEntry({ number: 6, values: xdr.uint }),
};

export const RPCBIND3 = defineRemoteModule({ name: 'RPCBIND', number: PROGRAM, version: 3, entries: rpcbindEntries });

export const RPCBIND4 = defineRemoteModule({
  name: 'RPCBIND',
  number: PROGRAM,
  version: 4,
  entries: {
    ...rpcbindEntries,
    getVersionAddress: defineRemoteEntry({ number: 9, arguments: binding, values: text }),
    getAddressList: defineRemoteEntry({ number: 11, arguments: binding, values: xdr.list(addressEntry) }),
  },
});

/** RFC 5665 section 5.2.3.3: "127.0.0.1.8.1" is port 2049 of 127.0.0.1. */
export function universalAddress(address: string, port: number): string {
  return `${address}.${port >> 8}.${port & 0xff}`;
}

export function parseUniversalAddress(universal: string): { address: string; port: number } | undefined {
  const [, address = '', high, low] = /^(.*)\.(\d{1,3})\.(\d{1,3})$/.exec(universal) ?? [];
  const isValid = isIPv4(address) && Number(high) < 256 && Number(low) < 256;
  return isValid ? { address, port: Number(high) * 256 + Number(low) } : undefined;
}
