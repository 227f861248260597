// node.files.at, handed to code that was written for node:fs.
import * as fs from 'node:fs';
import git from 'isomorphic-git';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { startServer } from '../support/client.js';
import { plant, survey } from '../support/file-scenarios.js';
import { bootNode, scratchFolder } from '../support/node.js';

let exported, server, node, disk, rooted;
const urlOf = ({ ports }, path) => `nfs://127.0.0.1:${ports.nfs}${path}`;

beforeAll(async () => {
  exported = scratchFolder();
  server = await startServer(exported);
  node = await bootNode({ systems: ['NFS Client'] });
});

beforeEach(() => {
  disk = fs.mkdtempSync(`${exported}/d`);
  rooted = node.files.at(urlOf(server, disk));
});

/** Commits on two branches, and goes back to the first. Gives the commits. */
async function useGit(api, dir) {
  const repository = { fs: { promises: api }, dir };
  const author = { name: 'test', email: 'test@localhost', timestamp: 0, timezoneOffset: 0 };
  const commit = async (message) => {
    await git.add({ ...repository, filepath: '.' });
    return git.commit({ ...repository, message, author });
  };
  await git.init({ ...repository, defaultBranch: 'main' });
  await api.writeFile(`${dir}/read.lisp`, '(read)');
  await api.symlink('read.lisp', `${dir}/link`);
  const first = await commit('First');
  await git.branch({ ...repository, ref: 'patch', checkout: true });
  await api.mkdir(`${dir}/io`);
  await api.writeFile(`${dir}/io/print.lisp`, '(print)');
  await api.writeFile(`${dir}/read.lisp`, '(read-char)');
  const second = await commit('Second');
  await git.checkout({ ...repository, ref: 'main' });
  return [first, second];
}

test('isomorphic-git makes the same repository on it as on node:fs', async () => {
  const control = scratchFolder();
  expect(await useGit(rooted, '/project')).toEqual(await useGit(fs.promises, control));
  // The index holds inode numbers and dates.
  const [ours, nodes] = [`${disk}/project`, control].map((folder) => ({ ...survey(folder), '.git/index': '' }));
  expect(ours).toEqual(nodes);
  expect(ours['read.lisp']).toBe('(read)');
});

test('exportFileSystem serves it again', async () => {
  plant(disk, { 'd/old': 'old', link: '-> d/old' });
  const relay = await bootNode({ systems: ['NFS Server'] });
  await relay.exportFileSystem('/relay', rooted, { rootSquash: false });
  const far = node.files.at(urlOf(relay, '/relay'));
  expect(await far.readFile('link', 'utf8')).toBe('old');
  await far.writeFile('d/new', 'new');
  await far.rename('d/old', 'moved');
  expect(await far.readdir('/')).toEqual(['d', 'link', 'moved']);
  expect(survey(disk)).toEqual({ 'd/new': 'new', link: '-> d/old', moved: 'old' });
});

test('no path and no link leads out of its directory', async () => {
  plant(disk, {
    secret: 'outside',
    'in/secret': 'inside',
    'in/up': '-> ../secret',
    'in/far': `-> ${disk}/secret`,
    'in/top': '-> /',
  });
  const inner = node.files.at(urlOf(server, `${disk}/in`));
  for (const path of ['../secret', '/../../secret', 'up', 'top/secret'])
    expect(await inner.readFile(path, 'utf8')).toBe('inside');
  expect(await inner.realpath('top/up')).toBe('/secret');
  await expect(inner.readFile('far')).rejects.toMatchObject({ code: 'ENOENT', path: 'far', syscall: 'open' });
  for (const path of ['/', '.', '..'])
    await expect(inner.rm(path, { recursive: true })).rejects.toThrow('Cannot delete');
  await expect(inner.rename('/', 'x')).rejects.toThrow('Cannot rename');
  expect(Object.keys(survey(disk))).toHaveLength(5);
});

test('a colon, a tilde and .sct mean nothing, and no backup is made', async () => {
  await rooted.mkdir('a.sct');
  for (const name of ['local:f', '~', '**', 'a.sct/f'])
    for (const text of ['old', 'new']) await rooted.writeFile(name, text);
  await rooted.copyFile('~', '**');
  await rooted.rename('~', 'a.sct/f');
  expect(survey(disk)).toEqual({ 'local:f': 'new', '**': 'new', 'a.sct/f': 'new' });
});

test('cp has the defaults and the codes of fs.cp', async () => {
  plant(disk, { 'd/f': 'f', l: '-> d' });
  await expect(rooted.cp('d', 'e')).rejects.toMatchObject({ code: 'ERR_FS_EISDIR' });
  await expect(rooted.cp('d', 'l/e', { recursive: true })).rejects.toMatchObject({ code: 'ERR_FS_CP_EINVAL' });
  await rooted.cp('d', 'x/y', { recursive: true });
  await expect(rooted.cp('l', 'd/f')).rejects.toMatchObject({ code: 'ERR_FS_CP_EEXIST' });
  await expect(rooted.cp('d/f', 'x')).rejects.toMatchObject({ code: 'ERR_FS_CP_NON_DIR_TO_DIR' });
  await rooted.cp('l', 'm');
  await rooted.cp('d/f', 'l');
  expect(survey(disk)).toEqual({ 'd/f': 'f', l: 'f', m: '-> d', 'x/y/f': 'f' });
});

test('its functions work alone, take a Buffer, and give handles that dispose of themselves', async () => {
  const { open, readdir, mkdtemp } = rooted;
  const name = Buffer.from('caf\xe9', 'latin1');
  const file = await open(name, 'wx', '444');
  await file.appendFile('text');
  await file[Symbol.asyncDispose]();
  await expect(file.stat()).rejects.toMatchObject({ code: 'EBADF', syscall: 'fstat' });
  expect(await readdir('.', 'buffer')).toEqual([name]);
  expect(await rooted.stat(name)).toMatchObject({ mode: 0o100444, size: 4 });
  expect(await mkdtemp('/t-')).toMatch(/^\/t-\w{6}$/);
});
