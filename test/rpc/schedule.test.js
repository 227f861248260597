// The retransmission schedule, on a fake clock and a wire that only takes notes.
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Namespace } from '#src/namespace/namespace.js';
import { Settings } from '#src/namespace/settings.js';
import { Agents } from '#src/rpc/client/agents.js';
import { SAMPLE } from '../support/sample-module.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Calls a silent host. Returns the seconds at which things happened. */
async function silence({ namespace = '', variables = {}, transport = 'udp', calls = 1 } = {}) {
  const start = performance.now();
  const now = () => (performance.now() - start) / 1000;
  const seen = { sent: [], failed: [], closed: [] };
  let xid = 0;
  const wire = {
    nextXid: () => xid++,
    dial: async () => ({ transport }),
    send: () => seen.sent.push(now()),
    hangUp: () => seen.closed.push(now()),
  };
  const { objects } = Namespace.parse(`HOST ENIAC\nADDRESS INTERNET 127.0.0.1\n${namespace}`);
  const client = SAMPLE.client(
    new Agents(wire, new Settings({ objects, variables, localHost: 'HERE' })).agent('eniac', transport, { port: 9 }),
  );
  for (let i = 0; i < calls; i++) client.null().catch(() => seen.failed.push(now()));
  if (calls === 0) await client.note(1);
  await vi.runAllTimersAsync();
  return seen;
}

test("the guide's defaults: waits of 1, 2, 4, 8 and 14 seconds, and 29 in all", async () => {
  expect(await silence()).toMatchObject({ sent: [0, 1, 3, 7, 15], failed: [29] });
});

test('an idle connection closes after three minutes', async () => {
  expect(await silence({ calls: 0 })).toEqual({ sent: [0], failed: [], closed: [180] });
});

test('TCP never retransmits', async () => {
  expect(await silence({ transport: 'tcp' })).toMatchObject({ sent: [0], failed: [29] });
});

test('the last wait repeats when the time-out outlasts the schedule', async () => {
  const namespace = 'USER-PROPERTY RPC-UDP-CALL-RETRANSMIT-TIMEOUTS 30 60\nUSER-PROPERTY RPC-UDP-CALL-TIMEOUT 180';
  expect(await silence({ namespace })).toMatchObject({ sent: [0, 0.5, 1.5, 2.5], failed: [3] });
});

test('the overriding variable beats the host, the host the site, and the site the default variable', async () => {
  const [host, site] = [
    'USER-PROPERTY RPC-UDP-CALL-TIMEOUT 120\n',
    '\nSITE S\nUSER-PROPERTY RPC-UDP-CALL-TIMEOUT 180\n',
  ];
  const variables = { 'rpc:*default-udp-call-timeout*': 240 };
  const limit = async (given) => (await silence({ variables, ...given })).failed[0];
  expect(await limit({ namespace: host + site, variables: { ...variables, 'rpc:*udp-call-timeout*': 60 } })).toBe(1);
  expect([await limit({ namespace: host + site }), await limit({ namespace: site }), await limit({})]).toEqual([
    2, 3, 4,
  ]);
});

test('calls queued behind the window all fail when the first do', async () => {
  expect(new Set((await silence({ calls: 1000 })).failed)).toEqual(new Set([29]));
});
