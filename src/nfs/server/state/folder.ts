/** The state folder: the key that signs handles, and the guard that keeps clients away from all that is in it. */
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { errorCode, LispmError, systemErrorWords } from '../../../base/errors.js';
import { frame, readFrames, STATE_FORMAT } from '../../../fs/state/frames.js';
import { type FileStatus, sameFile, sameTime, statusAt } from '../host/status.js';

const KEY_BYTES = 32;

export class StateFolder {
  /** The whole folder's real path. */
  readonly path: string;
  /** The NFS Server's part of it. */
  readonly ours: string;
  readonly key: Buffer;
  readonly #status: FileStatus | undefined;
  /** The directories and links on the way to the folder. */
  readonly #approach: FileStatus[];

  constructor(directory: string) {
    try {
      fs.mkdirSync(join(directory, 'nfs-server'), { recursive: true, mode: 0o700 });
      this.path = fs.realpathSync(directory);
      this.ours = join(this.path, 'nfs-server');
      this.key = openKey(join(this.ours, 'key'));
      this.#status = statusAt(this.path);
      this.#approach = [...lineage(resolve(directory)), ...lineage(this.path)].flatMap((path) => statusAt(path) ?? []);
    } catch (cause) {
      if (cause instanceof LispmError) throw cause;
      const message = `The NFS Server cannot keep its state in ${directory}: ${systemErrorWords(cause)}.`;
      throw new LispmError(errorCode(cause) ?? 'EIO', `${message} Name another folder with --state.`, { cause });
    }
  }

  /** By identity as well as by path, since a bind mount gives a folder a second path. */
  is(path: string, status: FileStatus | undefined): boolean {
    if (status && status.type !== 'directory') return false;
    return path === this.path || (status !== undefined && isSame(status, this.#status));
  }

  contains(realPath: string): boolean {
    return lineage(realPath).some((path) => this.is(path, statusAt(path)));
  }

  /** A client that could move one of these could put a key of its own in the folder's place. */
  isApproach(status: FileStatus): boolean {
    return this.#approach.some((step) => isSame(status, step));
  }
}

function isSame(a: FileStatus, b: FileStatus | undefined): boolean {
  return b !== undefined && sameFile(a, b) && sameTime(a.birth, b.birth);
}

function lineage(path: string): string[] {
  return path === '/' ? [path] : [path, ...lineage(dirname(path))];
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
