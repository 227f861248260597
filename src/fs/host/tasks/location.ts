/** How a task reaches its file, and in whose name it changes it. */
import * as fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { hostPath } from '../../../base/bytes.js';
import { errorCode, LispmError } from '../../../base/errors.js';
import { type Libc, libc } from '../../../base/libc.js';
import { type Identity, sameTime, type Time } from '../../file-system.js';
import { openDescriptor } from '../descriptors.js';
import { isUnder, type Mark } from '../examine.js';
import { childPath, type FileRef, OPENERS, type OpenerName } from '../file-ref.js';
import { kindOf } from '../kinds.js';
import { type FileStatus, SERVER } from '../status.js';

/** Where a file was a moment ago, and what tells it from another that may be there now. */
export interface Location {
  readonly opener: OpenerName;
  readonly path: string;
  readonly mark: Mark;
  readonly inode: number;
  /** Only where it cannot change. */
  readonly birth: Time | undefined;
}

/** The code of the failure of a task that did nothing, because its file is no longer at its location. */
export const MOVED = 'EMOVED';

export function isAt(status: FileStatus, { mark, inode, birth }: Omit<Location, 'opener' | 'path'>): boolean {
  return status.inode === inode && isUnder(status, mark) && (!birth || sameTime(birth, status.birth));
}

export function using<T>(ref: FileRef | undefined, use: (ref: FileRef) => T): T {
  if (!ref) throw new LispmError(MOVED, 'The file has moved.');
  try {
    return use(ref);
  } finally {
    ref.close();
  }
}

function checked<T>(ref: FileRef | undefined, location: Location, use: (ref: FileRef, status: FileStatus) => T): T {
  return using(ref, (held) => {
    const status = held.status();
    if (!isAt(status, location)) throw new LispmError(MOVED, 'Another file has taken the name.');
    return use(held, status);
  });
}

export function atLocation<T>(location: Location, use: (ref: FileRef, status: FileStatus) => T): T {
  return checked(OPENERS[location.opener](location.path), location, use);
}

/** For the system calls that take nothing but a name: gives the file's name in its held directory. */
export function atName<T>(location: Location, use: (path: string, ref: FileRef) => T): T {
  const name = basename(location.path);
  return using(OPENERS[location.opener](dirname(location.path)), (directory) =>
    checked(directory.child(name), location, (ref) => use(childPath(directory.path, name), ref)),
  );
}

const { O_NOFOLLOW, O_NONBLOCK, O_NOCTTY, O_RDONLY, O_WRONLY } = fs.constants;

/** Opens a regular file or a directory. One of the server's own is opened whatever its mode: callers check first. */
export function openFile(ref: FileRef, status: FileStatus, writing: boolean): number {
  const path = hostPath(ref.path);
  const flags = (writing ? O_WRONLY : O_RDONLY) | O_NONBLOCK | O_NOCTTY | (ref.fd === undefined ? O_NOFOLLOW : 0);
  try {
    return openDescriptor(ref.path, flags);
  } catch (error) {
    if (errorCode(error) !== 'EACCES' || status.uid !== SERVER.uid) throw error;
  }
  const { mode } = ref.status();
  fs.chmodSync(path, mode | (writing ? 0o200 : 0o400));
  try {
    return openDescriptor(ref.path, flags);
  } finally {
    fs.chmodSync(path, mode);
  }
}

const CAP_SYS_RESOURCE = 1 << 24;
const CAPABILITIES_HEADER = Uint32Array.of(0x20080522, 0);
/** The sets of capget(2): this thread's own, and those without the right to pass limits on space. */
let capabilities: { own: Uint32Array; limited: Uint32Array } | undefined;

function capabilitiesOf(c: Libc): NonNullable<typeof capabilities> {
  if (capabilities) return capabilities;
  const own = new Uint32Array(6);
  if (c.capget(CAPABILITIES_HEADER, own) < 0) throw c.error('capget');
  capabilities = { own, limited: own.with(0, (own[0] as number) & ~CAP_SYS_RESOURCE) };
  return capabilities;
}

export type Ids = Pick<Identity, 'uid' | 'gid'>;

/**
 * Has the kernel count the space that a root server takes against a user's quota, and keep root's reserved blocks
 * from it. What is made belongs to that user from the start. Permissions have been checked, and are not again.
 */
export function actingAs<T>({ uid, gid }: Ids, { magic }: Mark, act: () => T): T {
  const c = libc();
  if (!c || SERVER.uid !== 0 || uid === 0 || !kindOf(magic).isLocal) return act();
  const { own, limited } = capabilitiesOf(c);
  c.setfsgid(gid);
  c.setfsuid(uid);
  c.capset(CAPABILITIES_HEADER, limited);
  try {
    return act();
  } finally {
    c.setfsuid(SERVER.uid);
    c.setfsgid(SERVER.gid);
    c.capset(CAPABILITIES_HEADER, own);
  }
}
