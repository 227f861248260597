/** The tasks on a file's data. One that is given no descriptor opens its file, and hands the descriptor back. */
import * as fs from 'node:fs';
import { hostPath } from '../../../base/bytes.js';
import { errorCode, LispmError, type PackedError, packError } from '../../../base/errors.js';
import { libc } from '../../../base/libc.js';
import { closeDescriptor } from '../descriptors.js';
import { type FileStatus, fromStats, SERVER, statx } from '../status.js';
import { actingAs, atLocation, type Ids, type Location, openFile } from './location.js';

export interface OpenRequest {
  readonly file: Location;
  readonly fd: number | undefined;
}

/** A descriptor, or where the file is to be opened. */
type Target = number | Location;

function withDescriptor<T>(file: Target, writing: boolean, use: (fd: number) => T): T {
  if (typeof file === 'number') return use(file);
  const opened = atLocation(file, (ref, status) => openFile(ref, status, writing));
  try {
    return use(opened);
  } catch (error) {
    closeDescriptor(opened);
    throw error;
  }
}

/** A buffer that is not shared arrives as a copy, so then the data goes back as one too. */
export function readFile({ file, offset, into }: { file: Target; offset: number; into: Uint8Array }): {
  fd: number;
  data: number | Uint8Array;
} {
  return withDescriptor(file, false, (fd) => {
    const length = fs.readSync(fd, into, 0, into.length, offset);
    return { fd, data: into.buffer instanceof SharedArrayBuffer ? length : into.subarray(0, length) };
  });
}

export interface Write extends Ids {
  readonly offset: number;
  readonly data: Uint8Array;
}

export interface Wrote {
  readonly fd: number;
  /** Around all the writes. */
  readonly before: FileStatus;
  readonly after: FileStatus;
  readonly errors: (PackedError | undefined)[];
  readonly syncFailure: PackedError | undefined;
}

export function writeFile(request: OpenRequest & { writes: readonly Write[]; stable: boolean }): Wrote {
  const { file, writes } = request;
  const c = file.opener === 'kernel' ? libc() : undefined;
  const statusOf = (fd: number): FileStatus =>
    c ? statx(c, fd) : fromStats(fs.fstatSync(fd, { bigint: true }), file.mark.mount);
  return withDescriptor(request.fd ?? file, true, (fd) => {
    const before = statusOf(fd);
    const errors = writes.map((write) => {
      try {
        if (!libc()) demandUnreservedSpace(file, write);
        actingAs(write, file.mark, () => writeAll(fd, write));
        return undefined;
      } catch (error) {
        return packError(error);
      }
    });
    const after = statusOf(fd);
    return { fd, before, after, errors, syncFailure: request.stable ? syncFile({ file, fd }) : undefined };
  });
}

/** A short write is followed by one that fails with the reason. */
function writeAll(fd: number, { offset, data }: Write): void {
  for (let done = 0; done < data.length; ) done += fs.writeSync(fd, data, done, data.length - done, offset + done);
}

/** Without koffi a thread cannot act as the caller, so the kernel would let it into root's reserved blocks. */
function demandUnreservedSpace({ path }: Location, { uid, data }: Write): void {
  if (SERVER.uid !== 0 || uid === 0) return;
  let space: fs.StatsFs;
  try {
    space = fs.statfsSync(hostPath(path));
  } catch {
    // The path is too long, or has just changed. The write itself is still bounded by the disk.
    return;
  }
  if (space.bfree > space.bavail && space.bavail * space.bsize < data.length)
    throw new LispmError('ENOSPC', 'ENOSPC: no space left on device, but for what is reserved for root');
}

function openToSync(file: Location): number | undefined {
  return atLocation(file, (ref, status) => {
    try {
      return openFile(ref, status, false);
    } catch (error) {
      if (errorCode(error) !== 'EACCES') throw error;
      return status.type === 'regular' ? openFile(ref, status, true) : undefined;
    }
  });
}

/** Returns the failure of the sync itself. A directory that the server cannot open is passed over. */
export function syncFile({ file, fd: given }: OpenRequest): PackedError | undefined {
  const fd = given ?? openToSync(file);
  if (fd === undefined) return undefined;
  try {
    fs.fsyncSync(fd);
    return undefined;
  } catch (error) {
    // Some file systems have no way to sync a directory.
    return errorCode(error) === 'EINVAL' && fs.fstatSync(fd).isDirectory() ? undefined : packError(error);
  } finally {
    if (given === undefined) closeDescriptor(fd);
  }
}

/** The last close of a deleted file frees its space, which waits for the disk. */
export function closeFiles(fds: readonly number[]): void {
  for (const fd of fds) closeDescriptor(fd);
}
