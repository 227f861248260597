/** One file of a table. It is only appended to, or replaced whole, so several processes can write it at once. */
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { dirname } from 'node:path';
import { errorCode } from '../../base/errors.js';

/** A value that is no array marks a file that has gone, and lasts only until its shard is compacted. */
export type Row<V> = [tag: number, inode: number, value: V];

async function using<T>(opening: Promise<fs.FileHandle>, use: (file: fs.FileHandle) => Promise<T>): Promise<T> {
  const file = await opening;
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

export function undefinedIfAbsent(error: unknown): undefined {
  if (errorCode(error) !== 'ENOENT') throw error;
}

async function openToAppend(path: string): Promise<fs.FileHandle> {
  const file = await fs.open(path, 'a', 0o600).catch(undefinedIfAbsent);
  if (file) return file;
  await fs.mkdir(dirname(path), { recursive: true, mode: 0o700 });
  return fs.open(path, 'a', 0o600);
}

/** Returns the file's new size. */
export async function append(path: string, bytes: Buffer): Promise<number> {
  const { size, nlink } = await using(openToAppend(path), async (file) => {
    await file.writeFile(bytes);
    return file.stat();
  });
  // Another process replaced the file meanwhile.
  return nlink === 0 ? append(path, bytes) : size;
}

export function syncPath(path: string): Promise<void> {
  return using(fs.open(path, 'r'), (file) => file.sync());
}

/** Replaces the contents with what `shrink` makes of them, if anything. What others append meanwhile is kept. */
export function rewrite(path: string, shrink: (bytes: Buffer) => Buffer | undefined): Promise<void> {
  return using(fs.open(path, 'r'), async (old) => {
    const bytes = shrink(await old.readFile());
    if (!bytes) return;
    const temporary = `${path}.${randomBytes(6).toString('hex')}`;
    try {
      await fs.writeFile(temporary, bytes, { mode: 0o600, flush: true });
      if ((await old.stat()).nlink === 0) return;
      await fs.rename(temporary, path);
    } finally {
      await fs.rm(temporary, { force: true });
    }
    const appended = await old.readFile();
    if (appended.length > 0) await append(path, appended).then(() => syncPath(path));
    await syncPath(dirname(path));
  });
}
