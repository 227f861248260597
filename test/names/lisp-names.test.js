/** docs/names.md leads from each name in the Symbolics NFS guide to something that exists. */
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import * as library from '#src/index.js';
import { findPropertyName } from '#src/namespace/properties.js';
import { bootNode } from '../support/node.js';

const words = (text) => text.trim().split(/\s+/);

const GUIDE_FUNCTIONS_AND_FLAVORS = words(`
  define-remote-module define-remote-entry host-tcp-transport-agent host-udp-transport-agent remote-host
  remote-system-type host-unix-name-lookup-access-path username->passwd username->password username->uid
  username->gid username->gecos username->homedir username->shell username->gids uid->passwd uid->username
  groupname->group groupname->gid groupname->password groupname->usernames gid->group gid->groupname hostname->host
  hostname->address address->host address->hostname reset-all-unix-name-lookup-access-paths yellow-pages-order
  yellow-pages-lookup yellow-pages-list rpc-error udp-rpc-connection-error udp-rpc-host-not-responding
  tcp-rpc-stream-closed`);

const GUIDE_PROPERTIES = words(`
  NFS-REMOTE-FILESYSTEM NFS-TRANSFER-SIZE NFS-AUTOMOUNT NFS-GENERATION-RETENTION-COUNT
  RPC-UDP-CALL-RETRANSMIT-TIMEOUTS RPC-UDP-CALL-TIMEOUT RPC-UDP-CALL-TIMEOUTS RPC-UDP-CONNECTION-IDLE-TIMEOUT RPC-GID
  RPC-GIDS RPC-GROUP-FILE RPC-HOMEDIR RPC-HOST-GID RPC-HOST-GIDS RPC-HOST-HOMEDIR RPC-HOSTS-FILE RPC-HOST-UID
  RPC-PASSWD-FILE RPC-UID RPC-USE-FILE RPC-USE-HOSTS-FILE RPC-USE-NAMESPACE RPC-USE-YELLOW-PAGES RPC-USE-YP
  YP-DOMAIN-NAME YP-DOMAIN-SERVER`);

/** Each also has a `*default-…*` form. */
const GUIDE_VARIABLES = words(`
  udp-call-timeout udp-call-retransmit-timeouts udp-rpc-connection-idle-timeout use-namespace-for-unix-name-lookup
  use-yellow-pages-for-unix-name-lookup use-file-for-unix-name-lookup use-hosts-file-for-unix-name-lookup`);

const table = readFileSync(new URL('../../docs/names.md', import.meta.url), 'utf8').split('## Lisp names')[1];
const ROWS = [...table.matchAll(/^\| `(.+?)` +\| `(.+?)` +\|/gm)].map(([, lisp, typeScript]) => [lisp, typeScript]);

let scope;

beforeAll(async () => {
  const node = await bootNode();
  const entries = { null: library.defineRemoteEntry({ number: 0 }) };
  const module = library.defineRemoteModule({ name: 'EXAMPLE', number: 0x2000_0002, version: 1, entries });
  await node.serve(module.server({}));
  const stub = module.client(node.embeddedTransportAgent()).null;
  const future = stub.start();
  await future.finish();
  scope = { ...library, node, stub, future, accessPath: node.hostUnixNameLookupAccessPath('127.0.0.1') };
});

test('the table has every function and flavor of the guide', () => {
  const listed = ROWS.map(([lisp]) => lisp);
  expect(GUIDE_FUNCTIONS_AND_FLAVORS.filter((name) => !listed.includes(`rpc:${name}`))).toEqual([]);
});

test.each(ROWS)('%s is %s', (_, typeScript) => {
  expect(typeScript.split('.').reduce((owner, name) => owner?.[name], scope)).toBeTypeOf('function');
});

test('every variable and user property of the guide is known by its Lisp name', () => {
  expect(GUIDE_PROPERTIES.filter((name) => !findPropertyName(name))).toEqual([]);
  for (const name of GUIDE_VARIABLES.flatMap((each) => [`rpc:*${each}*`, `rpc:*default-${each}*`])) {
    expect(scope.node.getVariable(name)).toBeDefined();
  }
});
