// Compiled, never run. Each line that expects an error fails the test if the compiler lets it pass.
import { defineRemoteEntry, defineRemoteModule, embeddedTransportAgent, xdr } from 'lispm-node';

const result = xdr.union('status', xdr.enumeration({ ok: 0, gone: 1 }), { ok: { size: xdr.uhyper } }, {});
const request = xdr.struct({ name: xdr.string(), hint: xdr.optional(xdr.int) });
const FILES = defineRemoteModule({
  name: 'FILES',
  number: 1,
  version: 1,
  entries: {
    size: defineRemoteEntry({ number: 1, arguments: request, values: result }),
    ping: defineRemoteEntry({ number: 0 }),
  },
});

const client = FILES.client(
  embeddedTransportAgent(FILES.server({ size: ({ name }) => ({ status: 'ok', size: BigInt(name.length) }) })),
);
await client.ping();
const answer = await client.size.start({ name: 'a' }).finish();
export const size: bigint = answer.status === 'ok' ? answer.size : 0n;

// @ts-expect-error: only the arm "ok" has a size.
export const unchecked = answer.size;
// @ts-expect-error: a name is a string.
await client.size({ name: 5 });
// @ts-expect-error: there is no such entry.
await client.remove();
// @ts-expect-error: a size is a bigint.
FILES.server({ size: () => ({ status: 'ok', size: 5 }) });
