/** The tasks that make, remove and move names. */
import * as fs from 'node:fs';
import { constants as os } from 'node:os';
import { hostPath } from '../../../base/bytes.js';
import { errorCode, LispmError } from '../../../base/errors.js';
import { libc } from '../../../base/libc.js';
import { packDevice } from '../../device.js';
import type { FileType, InitialAttributes, NewObject } from '../../file-system.js';
import { closeDescriptor, openDescriptor } from '../descriptors.js';
import { examine, readAcl } from '../examine.js';
import { childPath, type FileRef, readNames } from '../file-ref.js';
import { type FileStatus, MODE_BITS, SERVER } from '../status.js';
import { applyAttributes, type Shown } from './attributes.js';
import type { HeldSighting } from './inquiries.js';
import { actingAs, atLocation, atName, type Ids, type Location, using } from './location.js';

const { O_WRONLY, O_CREAT, O_EXCL } = fs.constants;

export interface StatusChange {
  readonly before: FileStatus;
  readonly after: FileStatus;
}

interface Named {
  readonly directory: Location;
  readonly name: string;
}

interface Creation extends Named {
  readonly object: NewObject;
  readonly attributes: InitialAttributes;
  readonly who: Ids;
}

export interface Created {
  readonly sighting: HeldSighting;
  readonly shown: Shown;
  /** A new regular file is left open for the writes that will follow. */
  readonly writer: number | undefined;
  readonly change: StatusChange;
}

/** An object that cannot be finished is removed again. */
export function createObject(request: Creation): Created {
  const { directory, name, object, attributes, who } = request;
  const owner = who.uid === 0 ? who : attributes;
  return atLocation(directory, (parent, before) =>
    actingAs(owner, directory.mark, () => {
      const path = childPath(parent.path, name);
      const { type, writer } = make(path, object, attributes.mode & 0o1777);
      try {
        return { ...finish(parent, type, request), writer, change: { before, after: parent.status() } };
      } catch (error) {
        if (writer !== undefined) closeDescriptor(writer);
        if (errorCode(error) !== 'EEXIST') unmake(path, type);
        throw error;
      }
    }),
  );
}

/** Returns the type that the host has. An empty file stands for a special file that the server may not make. */
function make(path: string, object: NewObject, mode: number): { type: FileType; writer?: number } {
  const { type } = object;
  const createFile = (fileMode: number): number => openDescriptor(path, O_WRONLY | O_CREAT | O_EXCL, fileMode);
  if (type === 'regular') return { type, writer: createFile(mode) };
  if (type === 'directory') fs.mkdirSync(hostPath(path), SERVER.uid === 0 ? mode : mode | 0o700);
  else if (type === 'symlink') fs.symlinkSync(hostPath(object.target), hostPath(path));
  else if (!makeSpecial(path, object, mode)) {
    closeDescriptor(createFile(0o600));
    return { type: 'regular' };
  }
  return { type };
}

function makeSpecial(path: string, object: NewObject, mode: number): boolean {
  const { major, minor } = 'device' in object ? object.device : { major: 0, minor: 0 };
  if (major >= 2 ** 12 || minor >= 2 ** 20) throw new LispmError('EINVAL', 'The device number is too large.');
  const c = libc();
  if (SERVER.uid !== 0 && (!c || 'device' in object)) return false;
  if (!c) throw new LispmError('ENOTSUP', 'Special files need the package koffi.');
  if (c.mknod(path, MODE_BITS[object.type] | mode, packDevice(major, minor)) === 0) return true;
  // The root of a user namespace may not make devices.
  if (c.errno() === os.errno.EPERM) return false;
  throw c.error('mknod');
}

function unmake(path: string, type: FileType): void {
  (type === 'directory' ? fs.rmdirSync : fs.unlinkSync)(hostPath(path));
}

function finish(parent: FileRef, type: FileType, request: Creation): Pick<Created, 'sighting' | 'shown'> {
  const { directory, name, object, attributes } = request;
  const ref = parent.child(name);
  let held: number | undefined;
  try {
    const status = ref?.status();
    if (!ref || !status || !isBlank(ref, status, type)) throw new LispmError('EEXIST', 'The name was taken just then.');
    const inherits = type === object.type && type !== 'symlink' && tookDefaultAcl(parent, attributes.mode, status);
    const mode = inherits ? attributes.mode & (status.mode | 0o7000) : attributes.mode;
    const old = { type: object.type, uid: status.uid, gid: status.gid, mode: status.mode };
    const { after, shown } = applyAttributes(ref, status, old, { ...attributes, mode }, true);
    const sighting = examine(ref, directory.mark, after);
    if (object.type !== 'regular') held = ref.fd;
    return { sighting: { ...sighting, held }, shown };
  } finally {
    if (held === undefined) ref?.close();
  }
}

/** Guards against a program on the host that puts something of value under the new name, for us to give away. */
function isBlank(ref: FileRef, status: FileStatus, type: FileType): boolean {
  if (status.type !== type) return false;
  if (type === 'directory') return readNames(ref.path).length === 0;
  return status.nlink === 1 && (type !== 'regular' || status.size === 0);
}

/** Whether the rights that a new object lacks were taken by a default ACL, and not by the server's umask. */
function tookDefaultAcl(parent: FileRef, mode: number, status: FileStatus): boolean {
  const lacking = mode & ~status.mode & 0o777;
  if (lacking === 0) return false;
  if (libc()) return readAcl(parent, 'default') !== undefined;
  if (parent.fd === undefined) return false;
  const umask = /^Umask:\s*(\d+)/m.exec(fs.readFileSync('/proc/self/status', 'latin1'))?.[1];
  return umask !== undefined && lacking !== (mode & Number.parseInt(umask, 8));
}

export function removeName({ directory, name, type }: Named & { type: FileType }): StatusChange {
  return atLocation(directory, (ref, before) => {
    unmake(childPath(ref.path, name), type);
    return { before, after: ref.status() };
  });
}

export function renameName({ from, to, who }: { from: Named; to: Named; who: Ids }): [StatusChange, StatusChange] {
  return atLocation(from.directory, (source, sourceBefore) =>
    atLocation(to.directory, (target, targetBefore) => {
      actingAs(who, to.directory.mark, () =>
        fs.renameSync(hostPath(childPath(source.path, from.name)), hostPath(childPath(target.path, to.name))),
      );
      return [
        { before: sourceBefore, after: source.status() },
        { before: targetBefore, after: target.status() },
      ];
    }),
  );
}

export function linkName(request: Named & { file: Location; who: Ids }): { status: FileStatus; change: StatusChange } {
  const { file, directory, name, who } = request;
  return atLocation(directory, (parent, before) =>
    atName(file, (oldPath) => {
      const path = childPath(parent.path, name);
      actingAs(who, directory.mark, () => fs.linkSync(hostPath(oldPath), hostPath(path)));
      const status = using(parent.child(name), (linked) => linked.status());
      if (status.inode === file.inode) return { status, change: { before, after: parent.status() } };
      unmake(path, status.type);
      throw new LispmError('ESTALE', 'The host gave the old name to another file just then.');
    }),
  );
}
