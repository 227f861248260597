import * as fs from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { startClient, startGoBetween, startServer } from '../../support/client.js';
import { plant, survey } from '../../support/file-scenarios.js';
import { scratchFolder } from '../../support/node.js';

let root, far, server, between, node;
const read = (path) => node.files.readFile(path, 'utf8');
const run = async (line) => (await node.command(line)).text;

beforeAll(async () => {
  [root, far] = [scratchFolder(), scratchFolder()];
  plant(root, {
    'one/f': 'in one',
    'one/to-two': `-> ${root}/two/deep`,
    'one/relative': '-> ../two/g',
    'one/loop': '-> loop',
    'one/to-secret': `-> ${root}/secret/s`,
    'two/g': 'in two',
    'two/deep/h': 'deep',
    'secret/s': 'secret',
    'whole/etc/mtab': `far:${far} /mnt/far nfs rw 0 0\n`,
    'whole/etc/passwd': `kim:x:${process.getuid()}:${process.getgid()}::/home/kim:/bin/sh\n`,
    'whole/etc/group': `crew:x:${process.getgid()}:\n`,
    'whole/home/kim/notes': 'at home',
    'whole/mnt/far/hidden': 'under the mount point',
  });
  plant(far, { f: 'far away', absolute: '-> /home/kim/notes' });
  server = await startServer([`${root}/one`, `${root}/two`, `${root}/whole`]);
  // This host exports the folder `whole` as its root, as Genera wants.
  between = await startGoBetween(server);
  between.tricks.export = () => [{ directory: '/', groups: [] }];
  between.tricks.mnt = (_, passOn) => passOn(`${root}/whole`);
  const mounts = [`${root}/one/far FAR:${far}`, '/round ENIAC2:/round', '/net/far FAR:/'];
  node = await startClient(
    {
      ENIAC: { server, 'NFS-REMOTE-FILESYSTEM': mounts },
      ENIAC2: { server, 'NFS-REMOTE-FILESYSTEM': '/round ENIAC:/round' },
      BYPORT: { server, 'NFS-PORT': server.ports.nfs, 'RPC-PORTMAP-PORT': [] },
      SUN: { server: between },
      FAR: { server: await startServer(far), 'NFS-GENERATION-RETENTION-COUNT': 1 },
    },
    'HOST MUTE\nADDRESS INTERNET 127.0.0.1\n',
  );
});

describe('symbolic links', () => {
  test.each([
    ['one/to-two/h', 'deep'],
    ['one/relative', 'in two'],
    ['one/to-two/../g', 'in two'],
  ])('%s leads where it does on the server, into another export', async (path, text) => {
    expect(fs.readFileSync(`${root}/${path}`, 'utf8')).toBe(text);
    expect(await read(`eniac:${root}/${path}`)).toBe(text);
  });

  test('a loop is an error', () => expect(read(`eniac:${root}/one/loop`)).rejects.toMatchObject({ code: 'ELOOP' }));

  test('one that leaves the exports says which there are', () =>
    expect(read(`eniac:${root}/one/to-secret`)).rejects.toThrow(
      `not in a directory that ENIAC exports. That host exports ${root}/one`,
    ));
});

describe("a host's own mounts", () => {
  test('NFS-REMOTE-FILESYSTEM leads to the other server, whose retention count holds', async () => {
    for (const text of ['1', '2', '3']) await node.files.writeFile(`eniac:${root}/one/far/new`, text);
    expect(survey(far)).toMatchObject({ new: '3', 'new.~2~': '2' });
    expect(fs.existsSync(`${far}/new.~1~`)).toBe(false);
    expect(await read(`eniac:${root}/one/far/../f`)).toBe('in one');
  });

  test('/etc/mtab does too, and a link there is read as the first host reads it', async () => {
    expect(await read('sun:/mnt/far/f')).toBe('far away');
    expect(await read('sun:/mnt/far/absolute')).toBe('at home');
    expect(await node.files.glob('sun:/mnt/**/f')).toEqual(['SUN:/mnt/far/f']);
    expect(await run('Show File Properties sun:/mnt/far/f')).toMatch(/Server +FAR/);
  });

  test("a mount of a host's root reaches its exports, though the root is not one", async () =>
    expect(await read(`eniac:/net/far${far}/f`)).toBe('far away'));

  test('mounts that lead round in a circle are an error', () =>
    expect(read('eniac:/round/f')).rejects.toMatchObject({ code: 'ELOOP' }));
});

describe("names from the host's files", () => {
  test('~ is the home directory', async () => {
    for (const path of ['sun:~/notes', 'sun:~kim/notes']) expect(await read(path)).toBe('at home');
  });

  test('owners and groups are shown and set by name', async () => {
    expect(await run('Show Directory sun:~/')).toMatch(/ kim {2}crew .* notes/);
    expect(await run('Set File Properties notes :Owner kim :Group crew')).toBe('Changed SUN:~/notes\n');
    expect(between.calls.findLast(({ name }) => name === 'setattr').args.attributes).toMatchObject({
      uid: process.getuid(),
    });
    await expect(run('Set File Properties notes :Owner lee')).rejects.toThrow('No user named lee is known on SUN');
  });
});

describe('finding the server', () => {
  test('the directories above the exports list the ways to them, and take no files', async () => {
    expect(await node.files.readdir(`eniac:${root}`)).toEqual(['one', 'two', 'whole']);
    expect(await node.files.complete(`eniac:${root}/t`)).toEqual([`eniac:${root}/two/`]);
    await expect(node.files.mkdir(`eniac:${root}/new`)).rejects.toThrow(/not in a directory that ENIAC exports/);
    await expect(run(`Delete Directory eniac:${root}/two :Contents`)).rejects.toMatchObject({ code: 'EBUSY' });
    expect(fs.existsSync(`${root}/two/g`)).toBe(true);
  });

  test('NFS-PORT is enough, without a portmapper', async () =>
    expect(await read(`byport:${root}/one/f`)).toBe('in one'));

  test('a host without the service gets the command that adds it, which works at once', async () => {
    const command = 'Add Services to Hosts FILE UDP NFS MUTE';
    await expect(read(`mute:${root}/one/f`)).rejects.toThrow(command);
    await expect(run('Check Host mute')).rejects.toThrow(
      `fails the Namespace check: it has no NFS service.\nHere: ${command}`,
    );
    await run(command);
    await run(`Edit Namespace Object Host MUTE :Set USER-PROPERTY RPC-PORTMAP-PORT ${server.ports.portmap}`);
    expect(await read(`mute:${root}/one/f`)).toBe('in one');
  });

  test('Check Host names the first step that fails, and the side to change', async () => {
    const { tricks } = between;
    between.tricks = { export: () => [] };
    await expect(run('Check Host sun')).rejects.toThrow(/fails the Exports check: none\.\nOn SUN: .*\/etc\/exports/);
    between.tricks = { export: () => [{ directory: '/shut', groups: [] }], mnt: () => ({ status: 'ACCES' }) };
    await expect(run('Check Host sun')).rejects.toThrow(/fails the Read check: SUN does not let us mount \/shut/);
    between.tricks = tricks;
  });

  test('a halt unmounts, and removes a file that was never finished', async () => {
    const client = await startClient({ SUN: { server: between } });
    await (await client.files.open('sun:/home/kim/temporary', 'w')).write('half');
    between.calls = [];
    await client.halt();
    expect(between.calls.filter(({ name }) => name === 'umnt').map(({ args }) => args)).toEqual(['/']);
    expect(fs.readdirSync(`${root}/whole/home/kim`)).toEqual(['notes']);
  });
});
