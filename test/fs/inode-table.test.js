import fs from 'node:fs';
import promises from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { pack } from 'msgpackr';
import { expect, onTestFinished, test, vi } from 'vitest';
import { frame, readFrames } from '#src/fs/state/frames.js';
import { InodeTable } from '#src/fs/state/inode-table.js';
import { append, rewrite } from '#src/fs/state/shard-file.js';
import { standIn } from '../nfs/server/support.js';
import { scratchFolders } from '../support/nfs-service.js';

function newTable(options) {
  const { directory, remove } = scratchFolders();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => {
    vi.useRealTimers();
    remove();
  });
  const logged = [];
  const table = new InodeTable(directory, ({ message }) => logged.push(message), options);
  const write = (tag, value) => {
    table.put(tag, 1, value);
    return table.write();
  };
  const stored = (tag) => new InodeTable(directory, () => {}).get(tag, 1);
  async function outgrow() {
    for (let i = 0; i < 40; i++) await write(9, ['x'.repeat(1000)]);
  }
  return { table, directory, logged, write, stored, outgrow, shard: join(directory, '000') };
}

/** Makes opening a file in one way fail. Returns the function that ends the fault. */
function failing(flags, code) {
  let isOver = false;
  standIn(promises, 'open', async (real, ...args) => {
    if (isOver || args[1] !== flags) return real(...args);
    throw Object.assign(new Error(code), { code });
  });
  return () => {
    isOver = true;
  };
}

test.each([
  ['with the next row', ({ write }) => write(3, ['next'])],
  ['after a while', () => vi.advanceTimersByTime(5000)],
])('rows that a full disk refused are used, and written %s', async (_, occasion) => {
  const made = newTable();
  const mend = failing('a', 'ENOSPC');
  for (const value of ['older', 'newer']) await expect(made.write(1, [value])).rejects.toThrow('ENOSPC');
  expect(await made.table.get(1, 1)).toEqual(['newer']);
  mend();
  await occasion(made);
  vi.useRealTimers();
  await expect.poll(() => made.stored(1)).toEqual(['newer']);
});

test.each([
  ['hints are dropped, and the log says so', {}, 16_384, /More than 50000 records .* Some are lost/],
  ["users' data is all kept", { holdsUserData: true }, 50_001, /^$/],
])('of too many rows, %s', async (_, options, kept, message) => {
  const { table, shard, logged } = newTable(options);
  for (let tag = 0; tag < 50_001; tag++) table.put(tag, 1, [tag]);
  await table.write();
  expect(readFrames(fs.readFileSync(shard)).values.flat()).toHaveLength(kept);
  expect(logged.join()).toMatch(message);
});

test('a shard that cannot be read is not compacted', async () => {
  const { write, stored, outgrow } = newTable();
  await write(1, ['owner']);
  const mend = failing('r', 'EIO');
  await outgrow();
  mend();
  expect(await stored(1)).toEqual(['owner']);
});

test('nor is one with rows of another format', async () => {
  const { shard, outgrow } = newTable();
  const body = pack([2, 'from a newer lispm']);
  const header = Buffer.from(frame(0).subarray(0, 12));
  header.writeUInt32BE(body.length, 4);
  header.writeUInt32BE(crc32(body), 8);
  fs.writeFileSync(shard, Buffer.concat([header, body]));
  await outgrow();
  expect(fs.readFileSync(shard).includes('from a newer lispm')).toBe(true);
});

test('what another process appends during a compaction is kept', async () => {
  const { shard } = newTable();
  await append(shard, Buffer.from('long and old, '));
  await rewrite(shard, () => {
    fs.appendFileSync(shard, 'new');
    return Buffer.from('old, ');
  });
  expect(fs.readFileSync(shard, 'utf8')).toBe('old, new');
});

test("users' data that another process writes is seen without a restart", async () => {
  const { directory } = newTable();
  vi.useRealTimers();
  const [reader, writer] = [1, 2].map(() => new InodeTable(join(directory, 't'), () => {}, { holdsUserData: true }));
  expect(await reader.get(1, 1)).toBeUndefined();
  writer.put(1, 1, ['owner']);
  await writer.sync();
  await expect.poll(() => reader.get(1, 1)).toEqual(['owner']);
});
