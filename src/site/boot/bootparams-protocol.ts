/** Bootparams, as Sun's bootparam_prot.x has it. */
import { defineRemoteEntry, defineRemoteModule } from '../../rpc/module.js';
import * as xdr from '../../xdr/index.js';

export const MAX_PARAMETER_PATH_BYTES = 1024;
export const IP_ADDRESS_TYPE = 1;

const name = xdr.string(255);
/** A word for each byte. SunOS extends their sign. */
const address = xdr.struct({ type: xdr.int, bytes: xdr.fixedArray(xdr.int, 4) });
export type WireAddress = xdr.Infer<typeof address>;

export const bootparams = defineRemoteModule({
  name: 'BOOTPARAM',
  number: 100_026,
  version: 1,
  entries: {
    null: defineRemoteEntry({ number: 0, indirect: true }),
    whoami: defineRemoteEntry({
      number: 1,
      indirect: true,
      arguments: address,
      values: xdr.struct({ client: name, domain: name, router: address }),
    }),
    getFile: defineRemoteEntry({
      number: 2,
      indirect: true,
      // The protocol allows a key 32 bytes.
      arguments: xdr.struct({ client: name, key: xdr.string(32) }),
      values: xdr.struct({ server: name, address, path: xdr.string(MAX_PARAMETER_PATH_BYTES) }),
    }),
  },
});
