import { beforeAll, expect, test } from 'vitest';
import { bootNode } from '../../support/node.js';

let node;
const text = async (line) => (await node.command(line)).text;

beforeAll(async () => {
  node = await bootNode();
  await node.command('Create Namespace Object HOST eniac :Add ADDRESS INTERNET 127.0.0.1 :Set RPC-USE-FILE No');
  await node.command('Create Namespace Object USER mwra :Set RPC-UID 1001 :Set RPC-GID 100 :Set RPC-GIDS 10 20');
});

test.each(['MWRA', '1001'])(
  'Show UNIX Name %s gives the answer, its source, and why not the earlier ones',
  async (name) => {
    expect(await text(`Show UNIX Name eniac ${name}`)).toBe(`User mwra: uid 1001, gid 100, groups 10 20
  files: switched off: RPC-USE-FILE is No
  NIS: Neither ENIAC nor its site has the user property YP-DOMAIN-NAME
  namespace: found in the USER objects that have RPC-UID or RPC-HOST-UID
`);
  },
);

test('Show UNIX Name finds hosts, and fails with every reason for an unknown name', async () => {
  expect(await text('Show UNIX Name eniac 127.0.0.1')).toMatch(/^Host eniac: address 127.0.0.1\n/);
  await expect(node.command('Show UNIX Name eniac zed')).rejects.toThrow(
    /zed on ENIAC.\n.*files.*\n.*NIS.*\n.*namespace/,
  );
});

test('Show NIS Map says which property is missing', async () => {
  await expect(node.command('Show NIS Map eniac passwd.byname')).rejects.toThrow(/YP-DOMAIN-NAME/);
});

test('Set Variable takes Lisp names and values, and other threads follow it', async () => {
  expect(await text('Show Variable rpc:*default-udp-call-timeout*')).toBe('rpc:*default-udp-call-timeout*  1740\n');
  await node.command('Set Variable rpc:*udp-call-retransmit-timeouts* (30 60)');
  expect(await text('Show Variable')).toMatch(/^rpc:\*udp-call-retransmit-timeouts\* +\(30 60\)$/m);
  await node.command('Set Variable *use-yellow-pages-for-unix-name-lookup* nil');
  expect(await text('Show UNIX Name eniac mwra')).toContain('NIS: switched off: rpc:*use-yellow-pages');
  await expect(node.command('Set Variable rpc:*udp-cal-timeout* 5')).rejects.toThrow(/mean rpc:\*udp-call-timeout\*/);
});

test('Login and Logout change the user', async () => {
  await node.command('Login mwra');
  expect(node.machine.settings.user).toBe('mwra');
  await node.command('Logout');
  expect(node.machine.settings.user).toBeUndefined();
});
