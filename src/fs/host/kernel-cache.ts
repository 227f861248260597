/**
 * What the server's own thread may ask of the kernel: only what it can answer from memory. Each method gives
 * NOT_CACHED for anything else, failures too, and the disk pool then does the same work.
 */
import { constants as files } from 'node:fs';
import { constants as os } from 'node:os';
import { type Libc, libc } from '../../base/libc.js';
import { type Acl, sameTime } from '../file-system.js';
import type { KnownFile } from './catalog.js';
import { openDescriptor } from './descriptors.js';
import { examine, isNewborn, isUnder, type Mark, readAcl, type Sighting } from './examine.js';
import { cachedChild, type FileRef, NOT_CACHED, openCached } from './file-ref.js';
import { type HostNode, locationOf, type Volume } from './node.js';
import { type FileStatus, STATX_DONT_SYNC, statx } from './status.js';
import { examineAndHold, type HeldSighting } from './tasks/inquiries.js';
import { isAt } from './tasks/location.js';

const RWF_NOWAIT = 8;
const RECENT_MS = 100;

export type Cached<T> = T | typeof NOT_CACHED;

export class KernelCache {
  /** The file last reached. It stays open until the running code ends, since its call goes on to use it. */
  #ref: FileRef | undefined;
  #path: string | undefined;
  #status: FileStatus | undefined;
  #willClose = false;
  /** Names that were found a moment ago, which the kernel therefore has. One system call then does for three. */
  readonly #recent = new Map<KnownFile, Set<string>>();

  /** What is at a path, if that lies in the volume. */
  at(path: string, volume: Volume): Cached<Sighting> {
    if (!volume.answersAtOnce) return NOT_CACHED;
    try {
      const again = this.#statusAgain(path);
      const ref = again ? this.#ref : this.#hold(openCached(path));
      const status = again ?? ref?.status();
      if (!ref || !status || !isUnder(status, volume.mark)) return NOT_CACHED;
      const sighting = examine(ref, volume.mark, status);
      this.#path = path;
      this.#status = status;
      return sighting.mark ? NOT_CACHED : sighting;
    } catch {
      return NOT_CACHED;
    }
  }

  child(directory: HostNode, name: string): Cached<HeldSighting | undefined> {
    const { mark } = directory.volume;
    let child: FileRef | undefined;
    try {
      const parent = this.#refOf(directory);
      const recent = this.#recent.get(directory.known)?.has(name) && this.#recentChild(parent, name, mark);
      if (recent) return recent;
      const found = cachedChild(parent, name);
      if (!found || found === NOT_CACHED) return found;
      child = found;
      const status = child.status();
      if (!isUnder(status, mark)) return NOT_CACHED;
      this.remember(directory, name);
      const ref = child;
      child = undefined;
      return examineAndHold(ref, mark, status);
    } catch {
      return NOT_CACHED;
    } finally {
      child?.close();
    }
  }

  /** Only for a file whose ACL was read a moment ago: any other reading may need the disk. */
  acl(node: HostNode): Cached<Acl | undefined> {
    try {
      return readAcl(this.#refOf(node), 'access');
    } catch {
      return NOT_CACHED;
    }
  }

  openToRead(node: HostNode): Cached<number> {
    try {
      return openDescriptor(this.#refOf(node).path, files.O_RDONLY | files.O_NONBLOCK);
    } catch {
      return NOT_CACHED;
    }
  }

  /** Whether it filled the buffer. */
  read({ volume }: HostNode, fd: number, into: Uint8Array, offset: number): boolean {
    const c = libc() as Libc;
    const length = c.preadv2(fd, into, offset, volume.kind.isMemory ? 0 : RWF_NOWAIT);
    if (length < 0 && c.errno() === os.errno.ENOTSUP) volume.readsAtOnce = false;
    return length === into.length;
  }

  /** Calls that are served in one go often name one file. Its path is walked once, unless the file changes. */
  #statusAgain(path: string): FileStatus | undefined {
    const status = this.#status && this.#path === path ? this.#ref?.status() : undefined;
    return status && status.nlink > 0 && sameTime(status.ctime, this.#status?.ctime) ? status : undefined;
  }

  /** For a name that has just been found in its directory's volume. */
  remember({ known, volume: { kind } }: HostNode, name: string): void {
    // For these a status says too little.
    if (!kind.hasTrueTimes || kind.hasSnapshots) return;
    if (this.#recent.size === 0) setTimeout(() => this.#recent.clear(), RECENT_MS).unref();
    this.#recent.set(known, (this.#recent.get(known) ?? new Set<string>()).add(name));
  }

  #recentChild(directory: FileRef, name: string, mark: Mark): Sighting | undefined {
    const status = statx(libc() as Libc, directory.fd as number, STATX_DONT_SYNC, name);
    const isPlain = status.birth !== undefined && isUnder(status, mark) && !isNewborn(status);
    return isPlain ? { status, mark: undefined, kernelGeneration: undefined } : undefined;
  }

  #refOf(node: HostNode): FileRef {
    if (this.#status !== node.status) {
      const sighting = this.at(node.path, node.volume);
      if (sighting === NOT_CACHED || !isAt(sighting.status, locationOf(node))) throw NOT_CACHED;
      this.#status = node.status;
    }
    return this.#ref as FileRef;
  }

  #hold(ref: FileRef | undefined): FileRef | undefined {
    this.#ref?.close();
    this.#ref = ref;
    this.#status = undefined;
    if (ref && !this.#willClose) {
      this.#willClose = true;
      void Promise.resolve().then(this.#close);
    }
    return ref;
  }

  readonly #close = (): void => {
    this.#willClose = false;
    this.#hold(undefined);
  };
}
