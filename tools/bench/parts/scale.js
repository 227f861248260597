// Many files, many names, many clients, and a long time. It runs on a private host, and throws on any wrong answer.
import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { bytesFor } from '../../checks/random.js';
import { connect } from '../../raw/connection.js';
import { FILE_SYNC, mount, UNSTABLE } from '../../raw/mount.js';
import { median, secondsFor } from '../rounds.js';
import { medianStartUp, newFolder, withServer } from './footprint.js';

const FILES_A_DIRECTORY = 1000;
const CLIENTS = 200;

function fill(directory, files) {
  mkdirSync(directory, { recursive: true });
  for (let index = 0; index < files; index++) writeFileSync(`${directory}/file-${index}`, '');
}

async function walk({ size, rounds }) {
  const exported = newFolder();
  const directories = Math.ceil(1000 * size);
  const files = directories * FILES_A_DIRECTORY;
  const emptyStartUp = await medianStartUp(exported, rounds);
  for (let index = 0; index < directories; index++) fill(`${exported}/${index}`, FILES_A_DIRECTORY);

  const peak = await withServer(exported, async (server) => {
    const nfs = await mount(exported);
    const first = await nfs.walk('0/file-0');
    const { fileid } = await nfs.attributes(first);
    for (const { name } of await nfs.list(nfs.root)) {
      const directory = await nfs.lookup(nfs.root, name);
      const entries = await nfs.list(directory, 'readdirplus', 65536);
      assert.equal(entries.length, FILES_A_DIRECTORY);
      for (const entry of entries) entry.file ??= await nfs.lookup(directory, entry.name);
    }
    assert.equal((await nfs.attributes(first)).fileid, fileid);
    nfs.close();
    return server.usage().peakMegabytes;
  });
  const startUp = await medianStartUp(exported, rounds);
  return [
    [`Peak memory in a walk of ${files} files, after which the first handle works`, peak, 'MB', 'under 400'],
    ['Start-up after that walk, over start-up with an empty export', startUp / emptyStartUp, '×', 'about 1'],
  ];
}

function listing({ size, rounds }) {
  const exported = newFolder();
  const few = Math.ceil(10_000 * size);
  return withServer(exported, async () => {
    const nfs = await mount(exported);
    const times = new Map([few, few * 10].map((names) => [names, []]));
    for (let round = 0; round < rounds; round++) {
      for (const [names, samples] of times) {
        // A new directory each time, so that no listing comes from the server's cache.
        fill(`${exported}/${round}-${names}`, names);
        const directory = await nfs.walk(`${round}-${names}`);
        samples.push(await secondsFor(async () => assert.equal((await nfs.list(directory)).length, names)));
      }
    }
    nfs.close();
    const [short, long] = [...times.values()].map(median);
    return [
      [`Listing ${few * 10} names in one directory`, long, 's', ''],
      [`That time, over the time for ${few} names`, long / short, '×', 'about 10'],
    ];
  });
}

/** Client `number` has an address of its own, and one of the four pairs of version and transport. */
async function mountAs(number, exported) {
  const transport = number % 2 ? 'udp' : 'tcp';
  const connection = await connect(transport, 2049, { from: `127.0.1.${number + 1}` });
  return mount(exported, { version: number % 4 < 2 ? 2 : 3, connection });
}

async function mixedWork(nfs, name, stable) {
  const data = bytesFor(name, 8192);
  const directory = await nfs.mkdir(nfs.root, name);
  const file = await nfs.create(directory, 'file');
  await nfs.write(file, 0, data, stable);
  await nfs.call('rename', { from: { directory, name: 'file' }, to: { directory, name: 'moved' } });
  assert.deepEqual(await nfs.read(file, 0, data.length), data);
  assert.equal((await nfs.list(directory)).length, 1);
  await nfs.call('remove', { directory, name: 'moved' });
  await nfs.call('rmdir', { directory: nfs.root, name });
}

function crowd() {
  const exported = newFolder();
  return withServer(exported, async () => {
    const mounts = [];
    while (mounts.length < CLIENTS) mounts.push(await mountAs(mounts.length, exported));
    const seconds = await secondsFor(() =>
      Promise.all(mounts.map((nfs, number) => mixedWork(nfs, `client-${number}`, FILE_SYNC))),
    );
    for (const nfs of mounts) nfs.close();
    return [[`Time until all of ${CLIENTS} clients at once have made, read and removed a file`, seconds, 's', '']];
  });
}

function soak({ size }) {
  const exported = newFolder();
  const seconds = Math.ceil(600 * size);
  return withServer(exported, async (server) => {
    const deadline = Date.now() + seconds * 1000;
    const samples = [];
    const sampling = setInterval(() => samples.push(server.usage()), seconds * 10);
    async function keepWorking(_, number) {
      for (let serial = 0; Date.now() < deadline; ) {
        const nfs = await mountAs(number, exported);
        do await mixedWork(nfs, `${number}-${++serial}`, serial % 2 ? FILE_SYNC : UNSTABLE);
        while (serial % 20);
        nfs.close();
      }
    }
    await Promise.all(Array.from({ length: 8 }, keepWorking)).finally(() => clearInterval(sampling));
    const fifth = Math.ceil(samples.length / 5);
    const [early, late] = [samples.slice(fifth, 2 * fifth), samples.slice(-fifth)];
    return ['megabytes', 'descriptors'].flatMap((figure) => {
      const [what, unit] = figure === 'megabytes' ? ['Resident memory', 'MB'] : ['Open descriptors', ''];
      const level = (some) => median(some.map((sample) => sample[figure]));
      return [
        [`${what} in the second fifth of ${seconds} s of mixed load`, level(early), unit, ''],
        [`${what} in the last fifth`, level(late), unit, 'the same'],
      ];
    });
  });
}

export async function scale({ rows, ...options }) {
  const facts = [];
  for (const [name, measure] of Object.entries({ walk, listing, crowd, soak })) {
    if (RegExp(rows, 'i').test(name)) facts.push(...(await measure(options)));
  }
  return { facts };
}
