import { readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { defineRemoteEntry, defineRemoteModule, xdr } from '#src/index.js';
import { bootNode, scratchFolder } from '../support/node.js';

/** DES for "secret". */
const HASH = 'abNANd1rDfiNc';
const SITE = `HOST A\nADDRESS INTERNET 127.0.0.1\n\nHOST B\nADDRESS INTERNET 127.0.0.1

USER MWRA
USER-PROPERTY RPC-UID 1001
USER-PROPERTY RPC-HOST-UID B 2001
USER-PROPERTY RPC-PASSWORD ${HASH}

USER NEW
USER-PROPERTY RPC-UID 1002
USER-PROPERTY RPC-PASSWORD $y$j9T$salt$hash-of-an-unknown-kind
`;

const whoami = defineRemoteModule({
  name: 'WHOAMI',
  number: 0x2000_0001,
  version: 1,
  authentication: ['unix'],
  entries: { uid: defineRemoteEntry({ number: 1, values: xdr.uint }) },
});

let node;
let folder;
const uidOn = (host) => whoami.client(node.hostUdpTransportAgent(host, { port: node.ports.portmap })).uid();

beforeAll(async () => {
  folder = scratchFolder();
  writeFileSync(`${folder}/site.text`, SITE);
  node = await bootNode({ namespace: `${folder}/site.text` });
  await node.serve(whoami.server({ uid: (_, call) => call.credential.uid }));
});

beforeEach(() => {
  vi.stubEnv('LISPM_PASSWORD', undefined);
  onTestFinished(() => vi.unstubAllEnvs());
});

test("calls carry the user's uid on each host from Login to Logout, for one asking of the password", async () => {
  const password = vi.fn(async () => 'secret');
  await node.login('mwra', { password });
  expect(password).not.toHaveBeenCalled();
  expect(await Promise.all(['a', 'b', 'a'].map(uidOn))).toEqual([1001, 2001, 1001]);
  expect(password.mock.calls).toEqual([[{ user: 'mwra', host: 'A' }]]);
  await node.logout();
  expect(await uidOn('a')).toBe(process.geteuid());
});

test('a wrong password fails the call, and the next call asks again', async () => {
  const answers = ['guess', 'secret'];
  await node.login('mwra', { password: () => answers.shift() });
  await expect(uidOn('a')).rejects.toMatchObject({ code: 'EAUTH', message: 'Wrong password for mwra on A.' });
  expect(await uidOn('a')).toBe(1001);
});

test('a password that was accepted does not outlive its login', async () => {
  await node.login('mwra', { password: 'secret' });
  await uidOn('a');
  await node.login('mwra');
  await expect(uidOn('a')).rejects.toThrow(/none was given.*LISPM_PASSWORD/);
  vi.stubEnv('LISPM_PASSWORD', 'secret');
  expect(await uidOn('a')).toBe(1001);
});

test('a reset keeps the access paths and the password, unless told to forget', async () => {
  const password = vi.fn(() => 'secret');
  const path = node.hostUnixNameLookupAccessPath('a');
  await node.login('mwra', { password });
  for (const [forget, askings] of [
    [false, 1],
    [true, 2],
  ]) {
    await uidOn('a');
    await node.resetAllUnixNameLookupAccessPaths(forget);
    await uidOn('a');
    expect(password).toHaveBeenCalledTimes(askings);
    expect(node.hostUnixNameLookupAccessPath('A') === path).toBe(!forget);
  }
});

test('a hash that cannot be checked is reported once', async () => {
  await node.login('new');
  await uidOn('a');
  await node.resetAllUnixNameLookupAccessPaths();
  expect(await uidOn('a')).toBe(1002);
  expect(node.log.filter(({ message }) => /password of new on A .* cannot be checked/.test(message))).toHaveLength(1);
});

test('an empty password is reported once if a source before it was down, and otherwise not', async () => {
  await node.login('khs');
  for (const [host, outage] of [['A', 'no answer'], ['A', 'no answer'], ['B']]) {
    await node.machine.login.checkPassword({ host, user: 'khs', hash: '', outage });
  }
  expect(node.log.map(({ message }) => message).filter((message) => message.includes('password of khs'))).toEqual([
    'The password of khs on A may be in a source that is down (no answer), so it cannot be checked. Going on without.',
  ]);
});

test('neither the password nor its hash reaches the log or a world', async () => {
  await node.login('mwra', { password: 'secret' });
  await uidOn('a');
  await node.machine.saveWorld(`${folder}/world`);
  const kept = readFileSync(`${folder}/world`, 'latin1') + JSON.stringify(node.log);
  expect(kept).toContain('RPC-UID 1001');
  expect(kept).not.toMatch(new RegExp(`secret|${HASH}`));
});

test.each(['', 'a b', 'a:b', undefined])('%j is not a name to log in with', async (name) => {
  await expect(node.login(name)).rejects.toMatchObject({ code: 'EINVAL' });
});
