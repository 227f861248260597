/**
 * A server that is not root cannot give a file away or make a device, and must not make a program that runs as itself.
 * So it records those things, and clients see the record for as long as the file on the disk stays as it was left.
 */
import type { Attributes, Device, FileType } from '../file-system.js';
import type { InodeTable } from '../state/inode-table.js';
import type { FileStatus } from './status.js';
import type { Shown } from './tasks/attributes.js';

type Owners = [uid: number, gid: number, hostUid: number, hostGid: number];
type Modes = [mode: number, hostMode: number];
type Special = [type: FileType, major: number, minor: number];
export type StoredRecord = Owners | [...Owners, ...Modes] | [...Owners, ...Modes, ...Special];

/** `show` and `keep` run inside `withRows`. */
export class Records {
  readonly table: InodeTable<StoredRecord>;

  constructor(table: InodeTable<StoredRecord>) {
    this.table = table;
  }

  show(status: FileStatus, generation: number): Attributes {
    const stored = this.table.now(generation, status.inode);
    if (!stored || stored[2] !== status.uid || stored[3] !== status.gid) return status;
    const [uid, gid, , , mode = 0, hostMode, type, major = 0, minor = 0] = stored;
    const shown = { ...status, uid, gid, mode: hostMode === status.mode ? mode : status.mode };
    return type && status.size === 0 ? { ...shown, type, rdev: { major, minor } } : shown;
  }

  /** Records what the host lacks of `shown`. */
  keep(status: FileStatus, generation: number, { type, uid, gid, mode }: Shown, { major, minor }: Device): void {
    const owners: Owners = [uid, gid, status.uid, status.gid];
    let record: StoredRecord | undefined;
    if (type !== status.type) record = [...owners, mode, status.mode, type, major, minor];
    else if (mode !== status.mode) record = [...owners, mode, status.mode];
    else if (uid !== status.uid || gid !== status.gid) record = owners;
    const old = this.table.now(generation, status.inode);
    if (old?.join() !== record?.join()) this.table.put(generation, status.inode, record ?? null);
  }
}
