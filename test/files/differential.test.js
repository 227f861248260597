// Random sequences of calls, made once through node:fs/promises and once through NFS. Each call must give the same
// result, or an error with the same code, errno and syscall, and the two trees must end alike.
import * as fs from 'node:fs';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { startClient, startServer } from '../support/client.js';
import { plant, survey } from '../support/file-scenarios.js';
import { scratchFolder } from '../support/node.js';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_NOFOLLOW, O_DIRECTORY } = fs.constants;
const SEED = Number(process.env.LISPM_SEED ?? 1990);
const RUNS = Number(process.env.LISPM_RUNS ?? 12);

const TREE = {
  f: 'one\ntwo\n',
  g: 'other',
  'd/h': 'h',
  'd/s/': '',
  'e/': '',
  l: '-> f',
  ld: '-> d',
  dangling: '-> none',
  loop: '-> loop',
};

const path = fc.constantFrom(...'f f g d d/h d/s d/n e e/n l ld ld/h dangling loop n n m n/x f/x d/../g'.split(' '));
const text = fc.constantFrom('', 'x', 'hello\n', 'a longer text, in more bytes');
const small = fc.nat(12);
const position = fc.option(small);
const flags = fc.constantFrom(
  ...'r r+ rs+ w wx w+ wx+ a ax a+ ax+'.split(' '),
  O_RDONLY | O_DIRECTORY,
  O_RDONLY | O_NOFOLLOW,
  O_WRONLY,
  O_WRONLY | O_TRUNC,
  O_RDWR | O_CREAT,
  O_RDWR | O_APPEND,
  O_WRONLY | O_CREAT | O_EXCL,
);

const facts = (stats) => [stats.mode, stats.isDirectory() ? 0 : [stats.size, stats.nlink], stats.isSymbolicLink()];
const typed = (entries) => entries.map((entry) => `${entry.name} ${entry.isDirectory()} ${entry.isFile()}`).sort();

async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

/** Each table gives a call's arguments, and then the call. */
const HANDLE_CALLS = {
  read: [small, position, (file, length, at) => file.read(Buffer.alloc(length), 0, length, at)],
  readInto: [position, async (file, at) => (await file.read(new Uint16Array(3), { position: at })).buffer],
  readv: [position, (file, at) => file.readv([Buffer.alloc(2), Buffer.alloc(3)], at)],
  readFile: [(file) => file.readFile('utf8')],
  write: [text.filter(Boolean), position, (file, data, at) => file.write(data, at)],
  writev: [position, (file, at) => file.writev([Buffer.from('ab'), Buffer.from('c')], at)],
  writeFile: [text.filter(Boolean), (file, data) => file.writeFile(data)],
  truncate: [small, (file, length) => file.truncate(length)],
  stat: [async (file) => facts(await file.stat())],
  chmod: [(file) => file.chmod(0o750)],
  sync: [(file) => file.sync()],
};

function callsOf(table) {
  const rows = Object.entries(table).map(([name, row]) => fc.tuple(fc.constant(name), ...row.slice(0, -1)));
  return fc.oneof(...rows);
}

async function outcome(table, [name, ...args], ...first) {
  try {
    return JSON.stringify(await table[name].at(-1)(...first, ...args), (_, value) =>
      typeof value === 'bigint' ? `${value}n` : value,
    );
  } catch (error) {
    return `${error.code} ${error.errno} ${error.syscall}`;
  }
}

async function useHandle(api, at, name, how, calls) {
  const file = await api.open(at(name), how);
  const outcomes = [];
  for (const call of calls) outcomes.push(await outcome(HANDLE_CALLS, call, file));
  await file.close();
  return outcomes;
}

const withHandle = [path, flags, fc.array(callsOf(HANDLE_CALLS), { maxLength: 5 }), useHandle];
const CALLS = {
  open: withHandle,
  openAgain: withHandle,
  openOnceMore: withHandle,
  access: [path, fc.nat(7), (api, at, name, mode) => api.access(at(name), mode)],
  appendFile: [path, text, (api, at, name, data) => api.appendFile(at(name), data)],
  chmod: [path, fc.constantFrom(0o700, '755'), (api, at, name, mode) => api.chmod(at(name), mode)],
  copyFile: [path, path, fc.nat(1), (api, at, from, to, mode) => api.copyFile(at(from), at(to), mode)],
  link: [fc.constantFrom('f', 'g', 'n', 'd/h'), path, (api, at, from, to) => api.link(at(from), at(to))],
  lstat: [path, async (api, at, name) => facts(await api.lstat(at(name)))],
  lutimes: [
    path,
    (api, at, name) => api.lutimes(at(name), 5, '6.5').then(async () => (await api.lstat(at(name))).mtimeMs),
  ],
  mkdir: [path, (api, at, name) => api.mkdir(at(name), 0o750)],
  mkdirs: [
    fc.constantFrom('d', 'f', 'n', 'n/x', 'e/n/o/p', 'f/x'),
    async (api, at, name) => (await api.mkdir(at(name), { recursive: true }))?.split('/').at(-1),
  ],
  opendir: [path, async (api, at, name) => typed(await all(await api.opendir(at(name))))],
  readFile: [path, fc.constantFrom(null, 'utf8', 'hex'), (api, at, name, encoding) => api.readFile(at(name), encoding)],
  readdir: [path, async (api, at, name) => (await api.readdir(at(name), 'buffer')).sort(Buffer.compare)],
  readdirTypes: [path, async (api, at, name) => typed(await api.readdir(at(name), { withFileTypes: true }))],
  readlink: [path, (api, at, name) => api.readlink(at(name))],
  realpath: [
    path,
    async (api, at, name) =>
      (await api.realpath(at(name))).slice((await api.realpath(at('.'))).replace(/\/$/, '').length),
  ],
  rename: [path, path, (api, at, from, to) => api.rename(at(from), at(to))],
  rm: [path, fc.boolean(), (api, at, name, force) => api.rm(at(name), { recursive: true, force })],
  rmdir: [path, (api, at, name) => api.rmdir(at(name))],
  stat: [path, fc.boolean(), async (api, at, name, bigint) => facts(await api.stat(at(name), { bigint }))],
  symlink: [fc.constantFrom('f', 'd', 'n', 'h'), path, (api, at, target, name) => api.symlink(target, at(name))],
  truncate: [path, small, (api, at, name, length) => api.truncate(at(name), length)],
  unlink: [path, (api, at, name) => api.unlink(at(name))],
  utimes: [
    path,
    (api, at, name) => api.utimes(at(name), 7, new Date(8500)).then(async () => (await api.stat(at(name))).mtimeMs),
  ],
  writeFile: [
    path,
    text,
    fc.constantFrom('w', 'wx', 'a', 'r+'),
    (api, at, name, data, flag) => api.writeFile(at(name), data, { flag }),
  ],
};

const inode = (stat, file) => {
  try {
    return stat(file);
  } catch {
    return undefined;
  }
};

/** The calls for which docs/file-api.md lists a difference. `replaces` is true where a write replaces its file. */
function differsOnPurpose([name, first, second], root, replaces) {
  const [one, other] = [first, second].map((each) => `${root}/${each}`);
  if (name === 'rename') {
    const old = inode(fs.lstatSync, other);
    return old !== undefined && inode(fs.statSync, one)?.ino === old.ino && inode(fs.lstatSync, one).isSymbolicLink();
  }
  if (name === 'copyFile') {
    // Node.js removes the target when it finds that the source is a directory.
    const [source, old] = [one, other].map((file) => inode(fs.statSync, file));
    return source?.isDirectory() || old?.nlink > 1 || (replaces && old !== undefined && old.mode !== source?.mode);
  }
  const isWrite = name === 'writeFile' || name.startsWith('open');
  return replaces && isWrite && inode(fs.statSync, one)?.nlink > 1;
}

let exported, node;

beforeAll(async () => {
  exported = scratchFolder();
  const server = await startServer(exported);
  const bare = { server, 'NFS-GENERATION-RETENTION-COUNT': 0 };
  node = await startClient({ V3: bare, V2: { ...bare, 'NFS-VERSION': 2 } });
});

const rooted = (host) => (disk) => ({
  api: node.files.at(`${host}:${disk}`),
  at: (name) => `/${name}`,
  replaces: false,
});

test.each([
  ['node.files.at by NFS 3', rooted('v3')],
  ['node.files.at by NFS 2', rooted('v2')],
  ['node.files.at on this machine', rooted('local')],
  ['node.files', (disk) => ({ api: node.files, at: (name) => `v3:${disk}/${name}`, replaces: true })],
])('%s does what node:fs does', { timeout: 600_000 }, async (title, prepare) => {
  const behavesAlike = async (calls) => {
    const [real, disk] = [fs.mkdtempSync(`${exported}/fs`), fs.mkdtempSync(`${exported}/nfs`)];
    for (const root of [real, disk]) plant(root, TREE);
    const { api, at, replaces } = prepare(disk);
    for (const call of calls) {
      if (differsOnPurpose(call, real, replaces)) continue;
      const expected = await outcome(CALLS, call, fs.promises, (name) => `${real}/${name}`);
      expect(await outcome(CALLS, call, api, at), JSON.stringify(call)).toBe(expected);
    }
    expect(survey(disk)).toEqual(survey(real));
  };
  const sequences = fc.array(callsOf(CALLS), { minLength: 20, maxLength: 20 });
  await fc.assert(fc.asyncProperty(sequences, behavesAlike), {
    seed: SEED + title.length,
    numRuns: RUNS,
    endOnFailure: true,
  });
});
