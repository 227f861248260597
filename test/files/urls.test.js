import * as fs from 'node:fs';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { formatPathname, mergePathnames, parsePathname } from '#src/pathname/index.js';
import { startClient, startGoBetween, startServer } from '../support/client.js';
import { plant, survey } from '../support/file-scenarios.js';
import { bootNode, scratchFolder } from '../support/node.js';

const merge = (text, defaults = { host: 'LOCAL', directory: [], file: '' }) =>
  mergePathnames(text, defaults, { workingDirectory: '/' });

describe('the text of a URL', () => {
  test.each([
    ['nfs://Eniac/u0/f', {}, ['u0'], 'f'],
    ['NFS://eniac', {}, [], ''],
    ['nfs://eniac:3049/a%20b/%C3%A9%3F%25#1', { nfsPort: 3049 }, ['a b'], 'é?%#1'],
    ['nfs://eniac/caf%E9', {}, [], 'caf\udce9'],
    ['nfs://eniac/%2A*', {}, [], '\\**'],
    [
      'nfs://eniac/d/?version=2&nfsport=1&mountport=2&uid=0&gid=7',
      { version: 2, nfsPort: 1, mountPort: 2, uid: 0, gid: 7 },
      ['d'],
      '',
    ],
  ])('%s is read, and written so that it reads the same', (text, url, directory, file) => {
    const pathname = { host: 'ENIAC', url, directory, file };
    expect(merge(text)).toEqual(pathname);
    expect(merge(formatPathname(pathname))).toEqual(pathname);
  });

  test.each([
    ['nfs://h/f?sec=krb5', 'unknown option "sec"'],
    ['nfs://h/what?.txt', 'A ? in a name is written %3F'],
    ['nfs://h/f?version=5', 'version must be 2, 3 or 4'],
    ['nfs://h/f?uid=', 'uid must be a number'],
    ['nfs://h:70000/f', 'a port from 1 to 65535'],
    ['nfs://h:1/f?nfsport=2', 'two values for nfsport'],
    ['nfs://h/100%', 'Write a % as %25'],
    ['nfs://h/a%2Fb', 'a slash or a NUL'],
    ['nfs:///f', 'needs a host'],
    ['nfs://me@h/f', 'needs a host'],
  ])('%s is refused', (text, message) => expect(() => parsePathname(text)).toThrow(message));

  test('a pathname without a host keeps the server of its default, and one with a host does not', () => {
    const defaults = merge('nfs://eniac:3049/u0/f?uid=5');
    expect(formatPathname(merge('../g', defaults))).toBe('nfs://eniac:3049/g?uid=5');
    expect(formatPathname(merge('eniac:g', defaults))).toBe('ENIAC:/u0/g');
  });
});

describe('a server on a port of its own', () => {
  let exported, server, between, node, disk, url;

  beforeAll(async () => {
    exported = scratchFolder();
    server = await startServer(exported);
    between = await startGoBetween(server);
    node = await bootNode({ systems: ['NFS Client'] });
  });

  beforeEach(() => {
    disk = fs.mkdtempSync(`${exported}/d`);
    url = `nfs://127.0.0.1:${server.ports.nfs}${disk}`;
    plant(disk, { 'a b': 'text', 'sub/': '' });
  });

  test('is reached by the Listener and the library', async () => {
    await node.command(`Copy File ${url}/a%20b?version=2 sub/`);
    expect((await node.command('Show Directory *')).text).toMatch(/^nfs:.*\/sub\/\*\?version=2\n.* a b\n1 file/);
    expect(await node.files.readFile(new URL(`${url}/sub/a b`), 'utf8')).toBe('text');
    expect(await node.files.complete(`${url}/a%20`)).toEqual([`${url}/a%20b`]);
    expect(await node.files.mkdtemp(`${url}/t?version=3`)).toMatch(/\/t\w{6}\?version=3$/);
    expect(await node.files.exports(url)).toMatchObject([{ directory: exported }]);
  });

  test('is told the uid and gid of the URL', async () => {
    let credential;
    between.tricks.lookup = (_, __, call) => {
      ({ credential } = call);
      return { status: 'NOENT' };
    };
    await node.files.rm(`nfs://127.0.0.1:${between.ports.portmap}${disk}?uid=123&gid=456`, { force: true });
    between.tricks = {};
    expect(credential).toMatchObject({ uid: 123, gid: 456 });
  });

  test('is not given the handles of another on the same host', async () => {
    const other = `nfs://127.0.0.1:${between.ports.portmap}${disk}`;
    await expect(node.files.rename(`${url}/a%20b`, `${other}/c`)).rejects.toMatchObject({ code: 'EXDEV' });
  });

  test('a host of the namespace that is called NFS keeps its pathnames', async () => {
    const { files } = await startClient({ NFS: { server } });
    await files.writeFile(`nfs:/${disk}/new`, 'new');
    expect(await files.readFile(`nfs:${disk}/new`, 'utf8')).toBe(survey(disk).new);
  });
});
