import fs from 'node:fs';
import fc from 'fast-check';
import { memfs } from 'memfs';
import { describe, expect } from 'vitest';
import { ObjectOperations } from '#src/fs/virtual/operations.js';
import { fuzz } from '../../support/fuzz.js';
import { scratchFolder } from '../../support/node.js';

const path = fc
  .array(fc.constantFrom('a', 'b', 'c'), { minLength: 1, maxLength: 2 })
  .map((names) => `/${names.join('/')}`);
const verb = fc.constantFrom('create', 'mkdir', 'symlink', 'link', 'rename', 'rename', 'remove', 'write', 'truncate');
const steps = fc.array(fc.tuple(verb, path, path, fc.nat(9)), { minLength: 30, maxLength: 60 });
const NEW = { mode: 0o755, uid: 4321, gid: 4321 };
/** It leads nowhere, so the kernel too stops at a link. */
const TARGET = 'nowhere';

const onDisk = (top) => ({
  create: (at) => fs.writeFileSync(top + at, '', { flag: 'wx' }),
  mkdir: (at) => fs.mkdirSync(top + at),
  symlink: (at) => fs.symlinkSync(TARGET, top + at),
  link: (at, to) => fs.linkSync(top + at, top + to),
  rename: (at, to) => fs.renameSync(top + at, top + to),
  remove: (at) => (fs.lstatSync(top + at).isDirectory() ? fs.rmdirSync : fs.unlinkSync)(top + at),
  truncate: (at, _, size) => fs.truncateSync(top + at, size),
  write(at, text, offset) {
    const descriptor = fs.openSync(top + at, 'r+');
    fs.writeSync(descriptor, text, offset);
    fs.closeSync(descriptor);
  },
});

function through(operations) {
  async function id(at, type) {
    let node = await operations.root();
    for (const name of at.split('/').filter(Boolean)) node = await operations.lookup(node.id, name);
    if (type && node.attributes.type !== type) throw new Error('The server above refuses this.');
    return node.id;
  }
  const place = async (at) => ({ directory: await id(at.slice(0, -2), 'directory'), name: at.at(-1) });
  const make = (object) => async (at) => operations.create(await place(at), object, NEW);
  return {
    id,
    create: make({ type: 'regular' }),
    mkdir: make({ type: 'directory' }),
    symlink: make({ type: 'symlink', target: TARGET }),
    link: async (at, to) => operations.link(await id(at), await place(to)),
    rename: async (at, to) => operations.rename(await id(at), await place(at), await place(to)),
    remove: async (at) => operations.remove(await id(at), await place(at)),
    truncate: async (at, _, size) => operations.setAttributes(await id(at, 'regular'), { size }),
    write: async (at, text, offset) => operations.write(await id(at, 'regular'), offset, Buffer.from(text), false),
  };
}

function filesIn(system, top, at = '') {
  return system
    .readdirSync(top + at || '/')
    .sort()
    .flatMap((name) => {
      const inner = `${at}/${name}`;
      const stats = system.lstatSync(top + inner);
      if (stats.isDirectory()) return [[inner], ...filesIn(system, top, inner)];
      return [[inner, stats.isFile() ? system.readFileSync(top + inner, 'latin1') : system.readlinkSync(top + inner)]];
    });
}

describe.each([
  ['memfs', []],
  ['memfs without open or truncate', ['open', 'truncate']],
])('%s', (_, lacking) => {
  const property = fc.asyncProperty(steps, async (sequence) => {
    const [top, memory, faults] = [scratchFolder(), memfs().fs, []];
    const object = { ...memory.promises, ...Object.fromEntries(lacking.map((name) => [name, undefined])) };
    const operations = new ObjectOperations(object, (fault) => faults.push(fault));
    const [disk, served] = [onDisk(top), through(operations)];
    const works = (change) =>
      (async () => change())().then(
        () => true,
        () => false,
      );
    for (const [name, at, ...rest] of sequence) {
      const id = await served.id(at).catch(() => undefined);
      const isDone = await works(() => disk[name](at, ...rest));
      expect(await works(() => served[name](at, ...rest)), `${name} ${at} ${rest}`).toBe(isDone);
      if (isDone && (name === 'rename' || name === 'link')) expect(await served.id(rest[0])).toEqual(id);
    }
    expect([filesIn(memory, ''), faults]).toEqual([filesIn(fs, top), []]);
  });
  const run = (settings) => fc.assert(property, { ...settings, endOnFailure: true });
  fuzz('random changes end as they do on a disk, and ids follow their files', run, { runs: 15, cost: 100 });
});
