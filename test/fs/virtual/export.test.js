import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { memfs } from 'memfs';
import { expect, test } from 'vitest';
import { readWorld } from '#src/machine/world.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { testExamples } from '../../support/examples.js';
import { bootNode, scratchFolder } from '../../support/node.js';
import { codeOf, leastObject, namesIn, objectServer, textOf } from './support.js';

testExamples('docs/virtual.md', { rewrite: (code) => code.replace('boot({', 'boot({ portmapPort: 0, nfsPort: 0,') });

const hello = () => memfs({ '/hello': 'world' }).fs.promises;

test.each([
  [2, 'udp'],
  [3, 'tcp'],
])('three methods make a read-only export, in NFS %i over %s', async (version, transport) => {
  const { node, mount, faults } = await objectServer();
  await node.exportFileSystem('/least', leastObject({ a: 'één', b: Buffer.alloc(20_000, 'xy') }), {
    rootSquash: false,
  });
  const nfs = await mount('/least', { version, transport });
  expect([await namesIn(nfs), await textOf(nfs, 'a')]).toEqual([['a', 'b'], 'één']);
  const b = await nfs.walk('b');
  expect([(await nfs.attributes(b)).size, String(await nfs.read(b, 19_997, 100))].map(String)).toEqual([
    '20000',
    'yxy',
  ]);
  const refusals = [nfs.create(nfs.root, 'c'), nfs.write(b, 0, Buffer.from('z')), nfs.walk('missing')];
  expect(await Promise.all(refusals.map(codeOf))).toEqual(['EROFS', 'EROFS', 'ENOENT']);
  expect(faults()).toEqual([]);
});

test('the options are those of an export', async () => {
  const { node, serve, mount } = await objectServer({ address: '127.0.0.1' });
  const ownerOfNew = async (name, options, uid) => {
    const nfs = (await serve(name, hello(), options)).as({ uid, gid: uid, gids: [] });
    return nfs.create(nfs.root, 'new').then(
      async (file) => (await nfs.attributes(file)).uid,
      (error) => error.code,
    );
  };
  expect(await ownerOfNew('/default', {}, 0)).toBe(65_534);
  expect(await ownerOfNew('/root', { rootSquash: false }, 0)).toBe(0);
  expect(await ownerOfNew('/all', { allSquash: true, anonUid: 77 }, 5)).toBe(77);
  expect(await ownerOfNew('/read', { readOnly: true }, 5)).toBe('EROFS');
  await node.exportFileSystem('/far', hello(), { allow: '192.0.2.9' });
  await node.exportFileSystem('/secure', hello(), { secure: true });
  expect([await codeOf(mount('/far')), await codeOf(mount('/secure'))]).toEqual(['EACCES', 'EACCES']);
});

test('what cannot be exported is refused by name, and changes nothing', async () => {
  const { node } = await objectServer();
  await node.exportFileSystem('/taken', hello());
  const refusals = [
    ['relative', hello(), {}, 'absolute path'],
    ['/x', undefined, {}, 'no lstat or readdir or readFile method'],
    ['/x', fs, {}, 'take callbacks'],
    ['/x', hello(), { readonly: true }, 'readonly is not one of allow, readOnly'],
    ['/x', hello(), { readOnly: 'no' }, 'readOnly must be true or false'],
    ['/x', hello(), { allow: [] }, 'allow must be a host'],
    ['/x', hello(), { allow: '10.0.0.0/33' }, '10.0.0.0/33'],
    ['/x', hello(), { anonUid: -1 }, 'from 0 to 4294967294'],
    ['/x', leastObject({}), { readOnly: false }, 'cannot write'],
    ['/taken/', hello(), {}, '/taken is exported already'],
  ];
  for (const [name, object, options, words] of refusals) {
    await expect(node.exportFileSystem(name, object, options)).rejects.toThrow(words);
  }
  expect(node.machine.exports).toHaveLength(1);
  await expect((await bootNode()).exportFileSystem('/x', hello())).rejects.toThrow('NFS Server is not loaded');
});

test("withdrawing ends an export, and its handles name nothing in the next object's", async () => {
  const { node, mount } = await objectServer();
  const withdraw = await node.exportFileSystem('/name', hello());
  const nfs = await mount('/name');
  const file = await nfs.walk('hello');
  await withdraw();
  expect([await codeOf(nfs.attributes(file)), await codeOf(mount('/name'))]).toEqual(['ESTALE', 'EACCES']);
  await node.exportFileSystem('/name', leastObject({ hello: 'again' }));
  await withdraw();
  expect([await textOf(nfs, 'hello'), await codeOf(nfs.attributes(file))]).toEqual(['again', 'ESTALE']);
});

test("a thread's restart and SIGHUP keep the export and its handles, and a saved world leaves it out", async () => {
  const folder = scratchFolder();
  fs.writeFileSync(`${folder}/exports`, `${folder} 127.0.0.1(ro)\n`);
  const { node, serve } = await objectServer({ exportsFile: `${folder}/exports` });
  const nfs = await serve('/kept', hello());
  const file = await nfs.walk('hello');
  await node.machine.reread();
  await node.machine.loader.threads.worker('nfs-server').terminate();
  await node.machine.loader.serial.run(() => undefined);
  expect(String(await nfs.read(file, 0, 99))).toBe('world');
  const { warnings } = await node.command(`Save World ${folder}/saved.ilod`);
  expect(warnings).toEqual([expect.stringContaining('The world leaves out /kept')]);
  expect((await readWorld(`${folder}/saved.ilod`)).exports.map(({ directory }) => directory)).toEqual([folder]);
});

test('a halt is clean although an object never answers', async () => {
  const { node, serve } = await objectServer();
  const object = leastObject({});
  const nfs = await serve('/silent', object);
  await new Promise((asked) => {
    object.lstat = () => new Promise(() => asked());
    void codeOf(nfs.attributes(nfs.root));
  });
  await expect(node.halt()).resolves.toBeUndefined();
});

test('node:fs/promises, memfs and `files.at` have the type that it takes', () => {
  const flags = ['--ignoreConfig', '--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  const command = ['node_modules/typescript/bin/tsc', ...flags, 'test/fs/virtual/types.ts'];
  expect(spawnSync(process.execPath, command, { encoding: 'utf8' })).toMatchObject({ stdout: '', status: 0 });
});

test("another server's export, by `files.at`, can be served again", async () => {
  const folder = scratchFolder();
  const far = await bootNode({ systems: ['NFS Server'], exports: exportRules(folder, { squash: 'none' }) });
  const { node, serve, faults } = await objectServer({ systems: ['NFS Server', 'NFS Client'] });
  const { nfs: port } = far.ports;
  const nfs = await serve('/again', node.files.at(`nfs://127.0.0.1${folder}?nfsport=${port}&mountport=${port}`));
  const directory = await nfs.mkdir(nfs.root, 'd');
  const file = await nfs.create(directory, 'f');
  await nfs.write(file, 0, Buffer.from('hello'));
  await nfs.write(file, 4, Buffer.from(', twice'));
  await nfs.create(nfs.root, 'g');
  await nfs.call('rename', { from: { directory, name: 'f' }, to: { directory: nfs.root, name: 'g' } });
  await nfs.call('setattr', { file, set: { size: 9, mode: 0o640 } });
  await nfs.call('rmdir', { directory: nfs.root, name: 'd' });
  expect([fs.readdirSync(folder), fs.statSync(`${folder}/g`).mode & 0o777]).toEqual([['g'], 0o640]);
  expect([String(await nfs.read(file, 0, 99)), faults()]).toEqual(['hell, twi', []]);
});
