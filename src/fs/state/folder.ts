/** The NFS Server's part of the state folder: the key that signs handles, and the tables. */
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { errorCode, LispmError, systemErrorWords } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { frame, readFrames, STATE_FORMAT } from './frames.js';
import { InodeTable, type TableOptions } from './inode-table.js';

const KEY_BYTES = 32;

export class StateFolder {
  /** The whole folder's path as it was given, and its real path. */
  readonly givenPath: string;
  readonly path: string;
  readonly key: Buffer;
  readonly #log: Log;
  readonly #tables = new Map<string, InodeTable<unknown>>();

  constructor(directory: string, log: Log) {
    this.#log = log;
    this.givenPath = resolve(directory);
    try {
      fs.mkdirSync(join(directory, 'nfs-server'), { recursive: true, mode: 0o700 });
      this.path = fs.realpathSync(directory);
      this.key = openKey(join(this.path, 'nfs-server/key'));
    } catch (cause) {
      if (cause instanceof LispmError) throw cause;
      const message = `The NFS Server cannot keep its state in ${directory}: ${systemErrorWords(cause)}.`;
      throw new LispmError(errorCode(cause) ?? 'EIO', `${message} Name another folder with --state.`, { cause });
    }
  }

  table<Row>(name: string, options?: TableOptions): InodeTable<Row> {
    const table = this.#tables.get(name) ?? new InodeTable(join(this.path, 'nfs-server', name), this.#log, options);
    this.#tables.set(name, table);
    return table as InodeTable<Row>;
  }

  /** Writes the rows that are waiting. A failure has been logged. */
  async flush(): Promise<void> {
    await Promise.allSettled([...this.#tables.values()].map((table) => table.write()));
  }
}

function openKey(path: string): Buffer {
  if (!fs.existsSync(path)) createKey(path);
  const { values, otherFormat } = readFrames(fs.readFileSync(path));
  const [key] = values;
  if (key instanceof Uint8Array && key.length === KEY_BYTES) return Buffer.from(key);
  const fault =
    otherFormat === undefined
      ? 'is damaged. Restore it from a backup'
      : `has format ${otherFormat}, and this lispm reads format ${STATE_FORMAT}. Use a newer lispm`;
  throw new LispmError(
    'ESTATE',
    `The NFS Server's handle key ${path} ${fault}, or delete it, after which clients must mount again.`,
  );
}

/** A link never replaces a file, so of two servers that start together, both get the first one's key. */
function createKey(path: string): void {
  const temporary = `${path}.${randomBytes(6).toString('hex')}`;
  try {
    fs.writeFileSync(temporary, frame(randomBytes(KEY_BYTES)), { mode: 0o600, flag: 'wx', flush: true });
    fs.linkSync(temporary, path);
    syncDirectory(dirname(path));
    syncDirectory(dirname(dirname(path)));
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

function syncDirectory(path: string): void {
  const fd = fs.openSync(path, 'r');
  try {
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}
