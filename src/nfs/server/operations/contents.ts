/** What is inside files and symbolic links. */
import { readSync, statfsSync, writeSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { hostPath } from '../../../base/bytes.js';
import { demandData, isRoot, READ, SETGID, SETUID, unprivilegedMode, WRITE } from '../access/permissions.js';
import type { Change, ResolvedFile } from '../access/resolved-file.js';
import { Refusal } from '../failure.js';
import { childPath, readLinkAt } from '../host/file-ref.js';
import { changeMode, SERVER } from '../host/operations.js';
import type { FileStatus } from '../host/status.js';
import type { Parts } from '../volume/parts.js';

export const MAX_FILE_SIZE = Number.MAX_SAFE_INTEGER;
const NO_DATA = new Uint8Array(0);

export interface Space {
  readonly bytes: number;
  readonly freeBytes: number;
  readonly availableBytes: number;
  readonly files: number;
  readonly freeFiles: number;
}

export function demandRegular({ type }: FileStatus): void {
  if (type !== 'regular') throw new Refusal(type === 'directory' ? 'ISDIR' : 'INVAL');
}

/** Whoever changes a setuid program takes its privilege away. The kernel sees to that, except for root. */
export function dropPrivileges({ caller, status, anchor }: ResolvedFile): void {
  if (!(status.mode & (SETUID | SETGID)) || SERVER.uid !== 0 || isRoot(caller.identity)) return;
  changeMode(anchor, unprivilegedMode(caller.identity, status));
}

export class Contents {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get verifier(): number {
    return this.#parts.openFiles.verifier;
  }

  /** Reads straight into the reply's packet. */
  read(visit: ResolvedFile, offset: number, count: number): Uint8Array {
    const { caller, status } = visit;
    demandRegular(status);
    demandData(caller.identity, status, READ);
    const wanted = Math.min(count, Math.min(status.size, MAX_FILE_SIZE) - offset);
    if (wanted <= 0) return NO_DATA;
    const { openFiles, scope } = this.#parts;
    openFiles.demandRoom();
    const { fd } = openFiles.reader(visit);
    const room = scope.room(caller.call, wanted);
    const length = readSync(fd, room, 0, Math.min(wanted, room.length), offset);
    return length === room.length ? room : room.subarray(0, length);
  }

  write(visit: ResolvedFile, offset: number, data: Uint8Array, stable: boolean): Change {
    const { openFiles, scope, tree } = this.#parts;
    demandRegular(visit.status);
    demandData(visit.caller.identity, visit.status, WRITE);
    if (offset + data.length > MAX_FILE_SIZE) throw new Refusal('FBIG');
    openFiles.demandRoom();
    const writer = openFiles.writer(visit);
    if (data.length > 0) dropPrivileges(visit);
    writer.unsynced += data.length;
    // A short write is followed by one that fails with the reason.
    for (let done = 0; done < data.length; )
      done += writeSync(writer.fd, data, done, data.length - done, offset + done);
    if (stable) scope.replyAfter(writer.flush());
    return tree.change(visit);
  }

  commit(visit: ResolvedFile): Change {
    const { openFiles, scope } = this.#parts;
    demandRegular(visit.status);
    openFiles.demandSettled(visit.file);
    openFiles.demandRoom();
    const syncer = openFiles.syncer(visit);
    if (syncer) scope.replyAfter(syncer.flush());
    return { before: visit.status, after: visit.status };
  }

  readLink(visit: ResolvedFile): string {
    if (visit.status.type !== 'symlink') throw new Refusal('INVAL');
    return readLinkAt(nameOf(this.#parts, visit));
  }

  space({ anchor, status, path }: ResolvedFile): Space {
    const found = statfsSync(hostPath(status.type === 'symlink' ? dirname(path) : anchor.path));
    return {
      bytes: found.blocks * found.bsize,
      freeBytes: found.bfree * found.bsize,
      availableBytes: found.bavail * found.bsize,
      files: found.files,
      freeFiles: found.ffree,
    };
  }
}

/** A file's name in its anchored directory, for the system calls that take nothing but a name. */
export function nameOf({ tree }: Parts, { path }: ResolvedFile): string {
  const directory = tree.anchor(dirname(path));
  if (!directory) throw new Refusal('STALE');
  return childPath(directory.path, basename(path));
}
