import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { namespaceCommands } from '#src/listener/commands/namespace.js';
import { bootNode, scratchFolder } from '../../support/node.js';

const SITE = `; Our hosts.
HOST ENIAC
NICKNAME E ; for short

HOST MARK-I
ADDRESS INTERNET 192.0.2.11

USER MWRA
USER-PROPERTY RPC-PASSWORD abNANd1rDfiNc
`;

let node;
let file;
const saved = () => readFileSync(file, 'utf8');
const text = async (line) => (await node.command(line)).text;

beforeEach(async () => {
  file = `${scratchFolder()}/site.text`;
  writeFileSync(file, SITE);
  node = await bootNode({ namespace: file, machine: '3600', systems: [] });
});

test('a service that lispm does not use is kept, with a warning', async () => {
  const { warnings } = await node.command('Add Services to Hosts FILE UDP NSF eniac');
  expect(warnings).toEqual([expect.stringContaining('FILE UDP NSF is kept but has no effect')]);
});

test('a comment after a command never becomes a value', async () => {
  const create = (rest) => node.command(`Create Namespace Object HOST s1 :Add NICKNAME s${rest}`);
  for (const rest of ['; the server', ' #the server']) await expect(create(rest)).rejects.toThrow('double quotes');
  expect((await create(' ; the server')).result.attributes).toEqual([{ name: 'NICKNAME', values: ['s'] }]);
  await node.command('Create Namespace Object SITE s :Set SITE-DIRECTORY SYS:SITE; # logical');
  expect(await text('Show Namespace Object SITE s')).toBe('SITE S\nSITE-DIRECTORY "SYS:SITE;"\n');
});

test('an edit is in force at once, and reaches the file only when saved, among its comments', async () => {
  await node.command('Add Services to Hosts file udp nfs e, 192.0.2.11');
  expect(node.machine.settings.hosts.map(({ services }) => services)).toEqual([['FILE UDP NFS'], ['FILE UDP NFS']]);
  expect(saved()).toBe(SITE);
  await node.command('Save Namespace');
  expect(saved()).toBe(SITE.replace(/(short|\.11)\n/g, '$&SERVICE FILE UDP NFS\n'));
});

test('objects are created, edited, shown and deleted', async () => {
  await node.command('Create Namespace Object host s1 :Add NICKNAME one :Add PRETTY-NAME "S; 1" :Set NFS-PORT 1');
  await node.command('Edit Namespace Object HOST one :Set nfs-port 2049 :Remove NICKNAME');
  expect(await text('Show Namespace Object HOST s1')).toBe(
    'HOST S1\nUSER-PROPERTY NFS-PORT 2049\nPRETTY-NAME "S; 1"\n',
  );
  await node.command('Delete Namespace Object HOST s1');
  expect(node.machine.namespace.print().trimEnd()).toBe(SITE.trimEnd());
});

test.each([
  ['Add Services to Hosts FILE UDP NFS eniac, zed', /no HOST ZED.*Create Namespace Object HOST ZED/],
  ['Edit Namespace Object HOST e :Remove NICKNAME :Set NFS-VERSION 5', /in HOST ENIAC, NFS-VERSION takes/],
  ['Create Namespace Object USER dpw :Set RPC-UID dpw', /in USER DPW, RPC-UID takes/],
  ['Edit Namespace Object HOST e', /needs :Add, :Set or :Remove/],
])('%s fails, and changes nothing', async (line, message) => {
  await expect(node.command(line)).rejects.toThrow(message);
  expect(node.machine.namespace.print()).toBe(SITE);
});

test('a misspelt property draws a warning', async () => {
  const { warnings } = await node.command('Edit Namespace Object USER mwra :Set RPC-UUID 5');
  expect(warnings).toEqual([expect.stringContaining('Did you mean RPC-UID?')]);
});

test.each(['Set Password mwra', 'Edit Namespace Object USER mwra RPC-PASSWORD'])(
  'a password after %s is not repeated',
  (start) => expect(node.command(`${start} swordfish`)).rejects.toThrow('does not take more words'),
);

test.each(['*', '!abNANd1rDfiNc', '$1$salt$qJH7.N4xYta3aEG/dfqo/0'])('RPC-PASSWORD may be %s', async (value) => {
  await node.command(`Edit Namespace Object USER mwra :Set RPC-PASSWORD ${value}`);
  expect(node.machine.namespace.print()).toContain(`RPC-PASSWORD ${value}\n`);
});

test('a hash is not shown, and a new file that holds one is private', async () => {
  const shown = await node.command('Show Namespace Object');
  expect(shown.text).toContain('RPC-PASSWORD (hidden)');
  expect(JSON.stringify(shown)).not.toContain('abNAN');
  await node.command(`Save Namespace ${file}.new`);
  expect([statSync(`${file}.new`).mode & 0o777, readFileSync(`${file}.new`, 'utf8')]).toEqual([0o600, SITE]);
});

test("saving does not lose someone else's change, unless told to", async () => {
  appendFileSync(file, '; theirs\n');
  await expect(node.command('Save Namespace')).rejects.toThrow(/has been changed since/);
  expect(saved()).toContain('theirs');
  await node.command('Save Namespace :Overwrite Yes');
  expect(saved()).toBe(SITE);
});

test('saving does not replace some other file, unless told to', async () => {
  const other = `${file}.other`;
  writeFileSync(other, 'notes');
  await expect(node.command(`Save Namespace ${other}`)).rejects.toThrow(/already exists.*:Overwrite Yes/);
  expect(readFileSync(other, 'utf8')).toBe('notes');
  await node.command(`Save Namespace ${other} :Overwrite Yes`);
  expect(readFileSync(other, 'utf8')).toBe(SITE);
});

test("a world's namespace has no file until one is named", async () => {
  const fresh = await bootNode({ machine: '3600', systems: [] });
  await expect(fresh.command('Save Namespace')).rejects.toThrow(/no file yet/);
});

/** Runs Edit Namespace Object as on a terminal, with each function standing for one visit to the editor. */
function editHost(...visits) {
  const command = namespaceCommands.find(({ name }) => name === 'Edit Namespace Object');
  const context = { machine: node.machine, interactive: true, print() {}, edit: async (was) => visits.shift()(was) };
  return command.run({ class: 'HOST', name: 'e', add: [], set: [], remove: [] }, context);
}

test('text with a fault goes back to the editor with the cause', async () => {
  await editHost(
    (was) => `${was}SERVICE FILE\n`,
    (was) => {
      expect(was).toMatch(/SERVICE FILE\n;;; Not accepted: .*line 3: in HOST ENIAC, SERVICE takes/);
      return was.replace('SERVICE FILE\n', 'SERVICE FILE TCP NFS\n');
    },
  );
  expect(node.machine.namespace.print()).toBe(SITE.replace('short\n', 'short\nSERVICE FILE TCP NFS\n'));
});

test('leaving the fault as it is gives the edit up', async () => {
  await expect(editHost((was) => `${was}SERVICE FILE`, String)).rejects.toThrow(/SERVICE takes/);
  expect(node.machine.namespace.print()).toBe(SITE);
});
