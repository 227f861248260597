// Walks the table of options. Each that is called honoured has a proof here, and each that is refused is refused.
import * as fs from 'node:fs';
import { text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { OPTIONS } from '#src/files/options.js';
import { plant, survey } from '../support/file-scenarios.js';
import { bootNode, scratchFolder } from '../support/node.js';

const TREE = { f: 'text', old: 'old', 'd/g': 'g', 'd/l': '-> g', l: '-> f', 'e/': '' };

let files, here;
const at = (name) => `${here}/${name}`;
const read = (name) => fs.readFileSync(at(name), 'utf8');
const modeOf = (name) => fs.statSync(at(name)).mode & 0o777;
const written = (stream, data = '21') => finished(stream.end(data));

async function withHandle(use) {
  const file = await files.open(at('f'), 'r+');
  return Promise.resolve(file)
    .then(use)
    .finally(() => file.close());
}

async function names(opening) {
  const found = [];
  for await (const { name } of await opening) found.push(name);
  return found;
}

beforeAll(async () => {
  ({ files } = await bootNode({ systems: [] }));
});

beforeEach(() => {
  here = scratchFolder();
  plant(here, TREE);
  plant(here, { t: `(fs:set-logical-pathname-host "T" :translations '(("**;" "local:/**/")))` });
  fs.utimesSync(at('f'), 1000, 1000);
});

/** One call of each method, with the options given. */
const CALLS = {
  access: (o) => files.access(at('f'), 0, o),
  appendFile: (o, name = 'f') => files.appendFile(at(name), '21', o),
  chmod: (o) => files.chmod(at('f'), 0o600, o),
  chown: (o) => files.chown(at('f'), -1, -1, o),
  complete: (o, partial = at('f')) => files.complete(partial, o),
  copyFile: (o) => files.copyFile(at('f'), at('old'), o),
  cp: (o, from = 'f', to = 'old') => files.cp(at(from), at(to), o),
  createReadStream: async (o, name = 'f') => text(files.createReadStream(at(name), o)),
  createWriteStream: async (o, name = 'f') => written(files.createWriteStream(at(name), o)),
  exports: (o) => files.exports('127.0.0.1', o),
  glob: (o) => files.glob(at('*'), o),
  lchown: (o) => files.lchown(at('l'), -1, -1, o),
  link: (o) => files.link(at('f'), at('new'), o),
  loadTranslations: (o) => files.loadTranslations(at('t'), o),
  lstat: (o) => files.lstat(at('f'), o),
  lutimes: (o) => files.lutimes(at('l'), 1, 1, o),
  mkdir: (o, name = 'new') => files.mkdir(at(name), o),
  mkdtemp: (o) => files.mkdtemp(at('new'), o),
  open: async (o) => (await files.open(at('new'), 'w', o)).close(),
  opendir: (o) => names(files.opendir(here, o)),
  readFile: (o, name = 'f') => files.readFile(at(name), o),
  readdir: (o) => files.readdir(here, o),
  readlink: (o) => files.readlink(at('l'), o),
  realpath: (o) => files.realpath(at('l'), o),
  rename: (o) => files.rename(at('f'), at('new'), o),
  rm: (o, name = 'f') => files.rm(at(name), o),
  rmdir: (o, name = 'e') => files.rmdir(at(name), o),
  stat: (o) => files.stat(at('f'), o),
  statfs: (o) => files.statfs(here, o),
  symlink: (o) => files.symlink('f', at('new'), o),
  truncate: (o) => files.truncate(at('f'), 1, o),
  unlink: (o) => files.unlink(at('f'), o),
  utimes: (o) => files.utimes(at('f'), 1, 1, o),
  writeFile: (o, name = 'f') => files.writeFile(at(name), '21', o),
  'handle.chmod': (o) => withHandle((file) => file.chmod(0o600, o)),
  'handle.chown': (o) => withHandle((file) => file.chown(-1, -1, o)),
  'handle.createReadStream': (o) => withHandle((file) => text(file.createReadStream(o))),
  'handle.createWriteStream': (o) => withHandle((file) => written(file.createWriteStream(o))),
  'handle.read': (o) =>
    withHandle((file) => file.read({ buffer: Buffer.from('....'), ...o })).then(({ buffer }) => `${buffer}`),
  'handle.readFile': (o) => withHandle((file) => file.readFile(o)),
  'handle.stat': (o) => withHandle((file) => file.stat(o)),
  'handle.truncate': (o) => withHandle((file) => file.truncate(1, o)),
  'handle.utimes': (o) => withHandle((file) => file.utimes(1, 1, o)),
  'handle.write': (o) => withHandle((file) => file.write(Buffer.from('21'), o)),
  'handle.writeFile': (o) => withHandle((file) => file.writeFile('21', o)),
};

/** Each proof is given its method's call. */
const gives =
  (options, expected, ...more) =>
  async (call) =>
    expect(await call(options, ...more)).toEqual(expected);
const leaves =
  (options, look, expected, ...more) =>
  async (call) => {
    await call(options, ...more);
    expect(look()).toEqual(expected);
  };
const fails =
  (options, code, ...more) =>
  (call) =>
    expect(call(options, ...more)).rejects.toMatchObject({ code });
const contents = (options, expected) => leaves(options, () => read('f'), expected);
const mode = leaves({ mode: 0o500 }, () => modeOf('new'), 0o500, 'new');
const bigint = async (call) =>
  expect(Object.values(await call({ bigint: true })).some((value) => typeof value === 'bigint')).toBe(true);
const asBuffer = async (call) => expect([await call({ encoding: 'buffer' })].flat()[0]).toBeInstanceOf(Buffer);
const timestamps = leaves({ preserveTimestamps: true }, () => fs.statSync(at('old')).mtimeMs, 1_000_000);

async function flush(call) {
  const handles = await withHandle(Object.getPrototypeOf);
  const sync = vi.spyOn(handles, 'sync');
  await call({ flush: true });
  expect(sync).toHaveBeenCalledOnce();
  sync.mockRestore();
}

function streamProofs(create, drain) {
  const through = (options, use) => withHandle((file) => use(create(file, options), file));
  return {
    highWaterMark: () =>
      through({ highWaterMark: 3 }, (stream) => {
        expect(stream.readableHighWaterMark ?? stream.writableHighWaterMark).toBe(3);
        return drain(stream);
      }),
    autoClose: () => through({ autoClose: false }, async (stream, file) => drain(stream).then(() => file.stat())),
    emitClose: () =>
      through({ emitClose: false }, async (stream) => {
        const onClose = vi.fn();
        await drain(stream.on('close', onClose));
        await vi.waitUntil(() => stream.closed);
        expect(onClose).not.toHaveBeenCalled();
      }),
  };
}

const READING = {
  encoding: gives({ encoding: 'hex' }, '74657874'),
  start: gives({ start: 1 }, 'ext'),
  end: gives({ end: 1 }, 'te'),
};
const PROOFS = {
  appendFile: { encoding: contents('hex', 'text!'), mode, flag: fails({ flag: 'ax' }, 'EEXIST'), flush },
  complete: { defaults: (call) => gives({ defaults: at('d/') }, ['g'], 'g')(call) },
  copyFile: { preserveTimestamps: timestamps, errorOnExist: fails({ errorOnExist: true }, 'EEXIST') },
  cp: {
    preserveTimestamps: timestamps,
    errorOnExist: fails({ force: false, errorOnExist: true }, 'EEXIST'),
    force: leaves({ force: false }, () => read('old'), 'old'),
    filter: leaves(
      { filter: async (from, to) => !from.endsWith('d/g') && to.includes('/e') },
      () => survey(at('e')),
      { l: '-> g' },
      'd',
      'e',
    ),
    dereference: leaves({ dereference: true }, () => survey(at('e')), { g: 'g', l: 'g' }, 'd', 'e'),
    recursive: fails({ recursive: false }, 'EISDIR', 'd', 'e'),
    mode: fails({ mode: fs.constants.COPYFILE_EXCL }, 'EEXIST'),
    verbatimSymlinks: (call) => expect(call({ verbatimSymlinks: false })).rejects.toThrow('verbatimSymlinks'),
  },
  createReadStream: {
    ...READING,
    ...streamProofs((fd, options) => files.createReadStream('', { fd, ...options }), text),
    flags: fails({ flags: 'wx+' }, 'EEXIST'),
    mode: leaves({ flags: 'a+', mode: 0o500 }, () => modeOf('new'), 0o500, 'new'),
    fd: (call) => withHandle((fd) => gives({ fd }, 'text', 'old')(call)),
  },
  createWriteStream: {
    ...streamProofs((fd, options) => files.createWriteStream('', { fd, ...options }), written),
    encoding: contents({ encoding: 'hex' }, '!'),
    start: contents({ start: 1, flags: 'r+' }, 't21t'),
    flags: contents({ flags: 'a' }, 'text21'),
    fd: (call) => withHandle((fd) => leaves({ fd }, () => read('f'), '21xt', 'old')(call)),
    mode,
    flush,
  },
  lstat: { bigint },
  mkdir: { mode, recursive: leaves({ recursive: true }, () => survey(at('new')), { 'a/': '' }, 'new/a') },
  mkdtemp: { encoding: asBuffer },
  open: { mode },
  opendir: { encoding: asBuffer, recursive: gives({ recursive: true }, expect.arrayContaining(['g'])) },
  readFile: { encoding: READING.encoding, flag: gives({ flag: 'a+', encoding: 'utf8' }, '', 'new') },
  readdir: {
    encoding: asBuffer,
    recursive: gives({ recursive: true }, expect.arrayContaining(['d/g'])),
    withFileTypes: gives({ withFileTypes: true }, expect.arrayContaining([expect.objectContaining({ name: 'f' })])),
  },
  readlink: { encoding: asBuffer },
  realpath: { encoding: asBuffer },
  rm: {
    force: gives({ force: true }, undefined, 'none'),
    recursive: leaves({ recursive: true }, () => fs.existsSync(at('d')), false, 'd'),
  },
  rmdir: { recursive: leaves({ recursive: true }, () => fs.existsSync(at('d')), false, 'd') },
  stat: { bigint },
  statfs: { bigint },
  writeFile: { encoding: contents('hex', '!'), mode, flag: contents({ flag: 'r+' }, '21xt'), flush },
  'handle.createReadStream': { ...READING, ...streamProofs((file, options) => file.createReadStream(options), text) },
  'handle.createWriteStream': {
    ...streamProofs((file, options) => file.createWriteStream(options), written),
    encoding: contents({ encoding: 'hex' }, '!ext'),
    start: contents({ start: 1 }, 't21t'),
    flush,
  },
  'handle.read': {
    buffer: gives({ buffer: Buffer.alloc(2) }, 'te'),
    offset: gives({ offset: 1 }, '.tex'),
    length: gives({ length: 1 }, 't...'),
    position: gives({ position: 2n }, 'xt..'),
  },
  'handle.readFile': { encoding: READING.encoding },
  'handle.stat': { bigint },
  'handle.write': {
    offset: contents({ offset: 1 }, '1ext'),
    length: contents({ length: 1 }, '2ext'),
    position: contents({ position: 3 }, 'tex21'),
  },
  'handle.writeFile': { encoding: contents('hex', '!ext'), flush },
};

test('every function of node:fs/promises is a method, and every method is in the table', () => {
  const OURS_ALONE = ['at', 'watch'];
  const INTERNAL = ['close', 'masked', 'onPath', 'pathnameOf', 'perform', 'streamOf'];
  const methods = Object.keys(files).filter((name) => typeof files[name] === 'function' && !INTERNAL.includes(name));
  expect(methods.sort()).toEqual([...Object.keys(OPTIONS).filter((name) => !name.includes('.')), ...OURS_ALONE].sort());
  // The first works only on macOS, and the second came with Node.js 24.
  const functions = Object.keys(fs.promises).filter(
    (name) => !['lchmod', 'mkdtempDisposable', 'constants'].includes(name),
  );
  expect(methods).toEqual(expect.arrayContaining(functions));
});

describe.each(Object.entries(OPTIONS))(
  '%s',
  (method, { honoured = [], withoutBearing = [], refused = {}, onlyLooks }) => {
    const call = CALLS[method];

    test.each(honoured)('honours %s', (option) => PROOFS[method][option](call));

    test.each(withoutBearing)('takes %s, which the manual lists as having no bearing', async (option) => {
      await call({ [option]: 1 });
      expect(/## Options\n.*?\n## /s.exec(fs.readFileSync('docs/file-api.md', 'utf8'))[0]).toContain(`\`${option}\``);
    });

    test.each([...Object.keys(refused), ...(onlyLooks ? [] : ['overwrite'])])('refuses %s by name', async (option) => {
      await expect(call({ [option]: false })).rejects.toThrow(`option ${option}:`);
      expect(survey(here)).toMatchObject(TREE);
    });

    test.each(onlyLooks ? ['colour'] : [])('warns once of the unknown option %s', async (option) => {
      const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
      // No server answers `exports` here.
      for (const _ of [1, 2]) await call({ [option]: 1 }).catch((error) => expect(error.code).toBe('ENOTLOADED'));
      expect(warn.mock.calls.map(([message]) => message)).toEqual([
        expect.stringContaining(`ignores the option ${option}:`),
      ]);
      warn.mockRestore();
    });

    test('honours signal', async () => {
      await expect(call({ signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' });
      expect(survey(here)).toMatchObject(TREE);
    });
  },
);
