// What the file API and the shell's operations must do on any server. It runs on a private host, through `host.call`.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { boot } from '#src/index.js';
import { plant, survey } from './file-scenarios.js';

/** Each is given the node's `files`, `at(name)`, which gives a URL in a new directory, and a `local` folder. */
const CHECKS = {
  async 'appends all arrive'({ files, at }) {
    const lines = Array.from({ length: 10 }, (_, i) => `line ${i}\n`);
    await Promise.all(lines.map((line) => files.appendFile(at('log'), line)));
    assert.deepEqual((await files.readFile(at('log'), 'utf8')).match(/.*\n/g).sort(), lines);
  },

  async 'wx is exclusive at open'({ files, at }) {
    const opens = await Promise.allSettled([1, 2, 3].map(() => files.open(at('lock'), 'wx')));
    assert.deepEqual(opens.map(({ reason }) => reason?.code).sort(), ['EEXIST', 'EEXIST', undefined]);
    await opens.find(({ value }) => value).value.close();
    assert.deepEqual(await files.readdir(at('')), ['lock']);
  },

  async 'a file is written in place under at'({ files, at }) {
    const rooted = files.at(at(''));
    for (const text of ['a longer text', 'short']) await rooted.writeFile('f', text);
    await rooted.rename('f', 'g');
    assert.deepEqual([await rooted.readdir('/'), await rooted.readFile('g', 'utf8')], [['g'], 'short']);
  },

  async 'a tree with a large file, a hole and a hard link is moved there and back'({ files: { shell }, at, local }) {
    plant(local, { 'd/large': randomBytes(9 << 20), 'd/sub/f': 'f', 'd/sparse': 'start' });
    fs.truncateSync(`${local}/d/sparse`, 1 << 20);
    fs.linkSync(`${local}/d/sub/f`, `${local}/d/twin`);
    const tree = survey(local);
    const [here, there] = [`${local}/d`, at('d')].map((text) => shell.parse(text));
    assert.deepEqual((await shell.move(here, there)).problems, []);
    assert.deepEqual(survey(local), {});
    assert.deepEqual((await shell.move(there, here)).problems, []);
    assert(JSON.stringify(survey(local)) === JSON.stringify(tree), 'The tree has changed.');
    assert.deepEqual((await shell.list(shell.parse(at('')))).entries, []);
  },

  async 'an update skips what it has copied'({ files: { shell }, at, local }) {
    plant(local, { f: 'f' });
    const update = () => shell.copy(shell.parse(`${local}/f`), shell.parse(at('f')), { update: true });
    assert.deepEqual([(await update()).copied.length, (await update()).copied.length], [1, 0]);
  },

  async 'a file that is moved onto itself through the server stays'({ files, at, disk }) {
    plant(disk, { f: 'only copy' });
    const { shell } = files;
    for (const [from, to] of [
      [at('f'), `${disk}/f`],
      [`${disk}/f`, at('f')],
    ]) {
      await shell.move(shell.parse(from), shell.parse(to)).catch(() => undefined);
      assert.equal(fs.readFileSync(`${disk}/f`, 'utf8'), 'only copy');
    }
  },
};

export const TITLES = Object.keys(CHECKS);

/** `url` names the folder `exported`. Returns for each check "passed" or its error. */
export async function runChecks({ url, exported, scratch }) {
  const node = await boot({ systems: ['NFS Client'], portmapPort: 0 });
  const outcomes = {};
  for (const [i, [title, check]] of Object.entries(CHECKS).entries()) {
    const at = (name) => `${url}/${i}/${name}`;
    const place = { files: node.files, at, disk: `${exported}/${i}`, local: fs.mkdtempSync(`${scratch}/l`) };
    await node.files.mkdir(at(''));
    outcomes[title] = await check(place).then(
      () => 'passed',
      (error) => error.stack,
    );
  }
  await node.halt();
  return outcomes;
}
