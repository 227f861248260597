/** The folder that TFTP serves. It gives out only regular files in it that everyone may read. */
import { constants, type Stats } from 'node:fs';
import { type FileHandle, open, readlink, realpath, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { bytesToText, hostPath } from '../../../base/bytes.js';
import { errorCode, LispmError, systemErrorWords } from '../../../base/errors.js';
import type { DiskQueue } from './disk-queue.js';

export interface BootFile {
  readonly size: number;
  /** The next bytes, or none at the end. */
  read(length: number): Promise<Buffer>;
  close(): void;
}

const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK, O_NOCTTY, S_IROTH, S_IXOTH } = constants;
const USUAL_FOLDER = '/tftpboot';
const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG']);

const refusal = (reason: string): LispmError => new LispmError('EACCES', reason);
const isWithin = (folder: string, path: string): boolean => `${path}/`.startsWith(join(folder, '/'));
const realPath = async (path: string): Promise<string> => bytesToText(await realpath(hostPath(path), 'buffer'));

export function isAbsent(error: unknown): boolean {
  return ABSENT.has(errorCode(error) ?? '');
}

export class BootFolder {
  readonly path: string;
  readonly #stateFolder: string;
  readonly #disk: DiskQueue;

  constructor(path: string, stateFolder: string, disk: DiskQueue) {
    this.path = path;
    this.#stateFolder = stateFolder;
    this.#disk = disk;
  }

  open(name: string): Promise<BootFile> {
    return this.#disk.admit(async () => {
      const path = await this.#find(name);
      const handle = await open(hostPath(path), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
      try {
        // Whoever may write in the folder could have put a link in the way since the checks. Linux can tell.
        const opened = await readlink(`/proc/self/fd/${handle.fd}`, 'buffer').then(bytesToText, () => path);
        if (opened !== path) throw refusal('it was moved while it was being opened');
        return this.#fileOf(handle, checkFile(await handle.stat()).size);
      } catch (error) {
        await handle.close();
        throw error;
      }
    });
  }

  /** Why a name would not be sent, in words; undefined if it would. */
  faultOf(name: string): Promise<string | undefined> {
    return this.open(name).then(
      (file) => void file.close(),
      (error) => this.explain(error),
    );
  }

  explain(error: unknown): string {
    return isAbsent(error) ? `there is no such file in ${this.path}` : systemErrorWords(error);
  }

  /** The real path of a file that may be sent. A name may start with "/", "/tftpboot/" or the folder's own path. */
  async #find(name: string): Promise<string> {
    const root = await realPath(this.path);
    const rooted = name.startsWith('/') ? name : `/${name}`;
    const prefixes = ['', USUAL_FOLDER, this.path].filter((prefix) => rooted.startsWith(`${prefix}/`));
    let absence: unknown;
    for (const prefix of prefixes) {
      try {
        return await this.#check(root, join(root, rooted.slice(prefix.length)));
      } catch (error) {
        if (!isAbsent(error)) throw error;
        absence = error;
      }
    }
    throw absence;
  }

  async #check(root: string, named: string): Promise<string> {
    if (!isWithin(root, named)) throw refusal(`it is outside ${this.path}`);
    const path = await realPath(named);
    if (!isWithin(root, path)) throw refusal(`a symbolic link leads out of ${this.path}`);
    const state = await realPath(this.#stateFolder).catch(() => this.#stateFolder);
    if (isWithin(state, path)) throw refusal("it is in this node's state folder");
    checkFile(await stat(hostPath(path)));
    for (let folder = dirname(path); folder !== root; folder = dirname(folder)) {
      const { mode } = await stat(hostPath(folder));
      if (!(mode & S_IXOTH)) throw refusal(`not everyone may search ${folder} (chmod o+x)`);
    }
    return path;
  }

  #fileOf(handle: FileHandle, size: number): BootFile {
    let position = 0;
    const read = async (length: number): Promise<Buffer> => {
      // A file that grows is sent at the size that the client was told.
      const room = Buffer.allocUnsafe(Math.min(length, size - position));
      const { bytesRead } = await handle.read(room, 0, room.length, position);
      if (bytesRead === 0 && position < size) throw new LispmError('EIO', 'it has been cut short');
      position += bytesRead;
      return room.subarray(0, bytesRead);
    };
    return {
      size,
      read: (length) => this.#disk.run(() => read(length)),
      close: () => void this.#disk.run(() => handle.close()).catch(() => undefined),
    };
  }
}

function checkFile(status: Stats): Stats {
  if (!status.isFile()) throw refusal('it is not a regular file');
  if (!(status.mode & S_IROTH)) throw refusal('not everyone may read it (chmod o+r)');
  return status;
}
