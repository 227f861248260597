import fs from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { pack } from 'msgpackr';
import { expect, onTestFinished, test, vi } from 'vitest';
import { frame } from '#src/fs/state/frames.js';
import { InodeTable } from '#src/fs/state/inode-table.js';
import { scratchFolders } from '../../support/nfs-service.js';
import { standIn } from './support.js';

function newTable() {
  const { directory, remove } = scratchFolders();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => {
    vi.useRealTimers();
    remove();
  });
  const logged = [];
  const table = new InodeTable(directory, ({ message }) => logged.push(message));
  const write = (tag, value) => {
    table.put(tag, 1, value);
    table.write();
  };
  const stored = (tag) => new InodeTable(directory, () => {}).get(tag, 1);
  const outgrow = () => Array.from({ length: 40 }, () => write(9, ['x'.repeat(1000)]));
  return { table, directory, logged, write, stored, outgrow, shard: join(directory, '000') };
}

/** Returns the function that ends the fault. */
function failing(name, code, errno) {
  let isOver = false;
  standIn(fs, name, (real, ...args) => {
    if (isOver) return real(...args);
    throw Object.assign(new Error(code), { code, errno });
  });
  return () => {
    isOver = true;
  };
}

test.each([
  ['with the next row', ({ write }) => write(3, ['next'])],
  ['after a while', () => vi.advanceTimersByTime(5000)],
  ['at a halt', ({ table }) => table.close()],
])('rows that a full disk refused are used, and written %s', (_, occasion) => {
  const made = newTable();
  const mend = failing('writeFileSync', 'ENOSPC', -28);
  made.write(1, ['older']);
  made.write(1, ['newer']);
  expect(made.table.get(1, 1)).toEqual(['newer']);
  mend();
  occasion(made);
  expect(made.stored(1)).toEqual(['newer']);
});

test('only so many refused rows are kept, and the log says so', () => {
  const { table, directory, logged } = newTable();
  const mend = failing('writeFileSync', 'ENOSPC', -28);
  const inodes = Array.from({ length: 50_001 }, (_, i) => i >> 4);
  for (const [tag, inode] of inodes.entries()) table.put(tag, inode, [tag]);
  table.write();
  mend();
  table.close();
  const reopened = new InodeTable(directory, expect.unreachable);
  expect(inodes.filter((inode, tag) => reopened.get(tag, inode)).length).toBe(50_000);
  expect(logged.join()).toMatch(/More than 50000 records .* Some are lost/);
});

test('a shard that cannot be read is not compacted', () => {
  const { write, stored, outgrow } = newTable();
  write(1, ['owner']);
  const mend = failing('readFileSync', 'EIO', -5);
  outgrow();
  mend();
  expect(stored(1)).toEqual(['owner']);
});

test('nor is one with rows of another format', () => {
  const { shard, outgrow } = newTable();
  const body = pack([2, 'from a newer lispm']);
  const header = Buffer.from(frame(0).subarray(0, 12));
  header.writeUInt32BE(body.length, 4);
  header.writeUInt32BE(crc32(body), 8);
  fs.writeFileSync(shard, Buffer.concat([header, body]));
  outgrow();
  expect(fs.readFileSync(shard).includes('from a newer lispm')).toBe(true);
});
