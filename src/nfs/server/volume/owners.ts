/**
 * A server that is not root cannot give a file away, yet a client must own what it creates. So the owner that the
 * host refuses is recorded, and clients see that one for as long as the owner on the disk stays the same.
 */
import { errorCode } from '../../../base/errors.js';
import type { Entry, ResolvedFile } from '../access/resolved-file.js';
import { changeOwner } from '../host/operations.js';
import type { FileStatus } from '../host/status.js';
import type { InodeTable } from '../state/inode-table.js';

export type StoredOwner = [uid: number, gid: number, hostUid: number, hostGid: number] | null;

export class Owners {
  readonly #table: InodeTable<StoredOwner>;

  constructor(table: InodeTable<StoredOwner>) {
    this.#table = table;
  }

  /** Puts the recorded owner, if there is one, into a status. */
  apply(status: FileStatus, generation: number): void {
    const stored = this.#table.get(generation, status.fileid);
    if (!stored || stored[2] !== status.hostUid || stored[3] !== status.hostGid) return;
    status.uid = stored[0];
    status.gid = stored[1];
  }

  /** `mayRecord` says whether the file is the server's to lend. */
  change(visit: ResolvedFile, uid: number, gid: number, mayRecord: boolean): void {
    const { anchor, file, status } = visit;
    try {
      changeOwner(anchor, uid, gid);
      this.forget(visit);
    } catch (error) {
      // EINVAL is for an id that the server's user namespace lacks.
      if (!mayRecord || !['EPERM', 'EINVAL'].includes(errorCode(error) ?? '')) throw error;
      this.#table.put(file.generation ?? 0, status.fileid, [uid, gid, status.hostUid, status.hostGid]);
    }
  }

  forget({ file, status }: Entry): void {
    if (isLent(status)) this.#table.put(file.generation ?? 0, status.fileid, null);
  }
}

/** Whether clients see another owner or group than the disk has. */
function isLent({ uid, gid, hostUid, hostGid }: FileStatus): boolean {
  return uid !== hostUid || gid !== hostGid;
}
