/** This machine's own file system, as `local:`. A handle is a path. */
import * as fs from 'node:fs';
import { bytesToText, hostPath, textToBytes } from '../../../base/bytes.js';
import { errorCode } from '../../../base/errors.js';
import { libc } from '../../../base/libc.js';
import { LOCAL_HOST } from '../../../pathname/index.js';
import { TYPE_BITS } from '../../protocol/index.js';
import { packDevice } from './device-number.js';
import { ignoring, localRefusal, refusal } from './errors.js';
import { attributesOf, change, inTurn, type Setters } from './local-calls.js';
import { LocalChannel } from './local-channel.js';
import type { Found, Place, Request, SpecialFile, Volume } from './volume.js';

function handleOf({ directory, name }: Place<string>): string {
  return directory === '/' ? `/${name}` : `${directory}/${name}`;
}

function pathOf(place: Place<string>): string | Buffer {
  return hostPath(handleOf(place));
}

function find(place: Place<string>): Found<string> | undefined {
  const stats = fs.lstatSync(pathOf(place), { throwIfNoEntry: false });
  return stats && { handle: handleOf(place), attributes: attributesOf(stats) };
}

function byPath(path: string | Buffer): Setters {
  return {
    stat: () => fs.lstatSync(path),
    truncate: (size) => fs.truncateSync(path, size),
    chown: (uid, gid) => fs.lchownSync(path, uid, gid),
    chmod: (mode) => fs.chmodSync(path, mode),
    utimes: (atime, mtime) => fs.lutimesSync(path, atime, mtime),
  };
}

function create(place: Place<string>, mode: number, request: Request): Promise<Found<string> | undefined> {
  return inTurn(request, () => {
    fs.closeSync(fs.openSync(pathOf(place), 'wx', mode));
    return find(place);
  });
}

async function mknod(place: Place<string>, { type, mode, rdev }: SpecialFile, request: Request): Promise<void> {
  const c = libc();
  if (!c) throw refusal('ENOTSUP', 'making a special file on this machine needs Linux and the package koffi');
  await inTurn(request, () => {
    if (c.mknod(handleOf(place), TYPE_BITS[type] | mode, rdev ? packDevice(rdev) : 0) < 0) throw c.error('mknod');
  });
}

async function syncDirectory(directory: string): Promise<void> {
  try {
    const opened = await fs.promises.open(hostPath(directory));
    await opened.sync().finally(() => opened.close());
  } catch (error) {
    // A directory that may be written but not read cannot be synced, and some file systems sync none.
    if (!['EACCES', 'EINVAL'].includes(errorCode(error) ?? '')) throw localRefusal(error);
  }
}

export const localVolume: Volume<string> = {
  host: LOCAL_HOST,
  checkSize: () => undefined,
  getattr: (handle, request) => inTurn(request, () => attributesOf(fs.lstatSync(hostPath(handle)))),
  setattr: (handle, changes, request) => inTurn(request, () => change(byPath(hostPath(handle)), changes)),
  async allows({ handle }, rights, request) {
    const asking = inTurn(request, () => fs.accessSync(hostPath(handle), rights));
    return (await asking.then(() => true, ignoring('EACCES'))) ?? false;
  },
  async lookup(place, request) {
    const found = await inTurn(request, () => find(place));
    if (!found) throw refusal('ENOENT');
    return found;
  },
  readlink: (handle, request) => inTurn(request, () => bytesToText(fs.readlinkSync(hostPath(handle), 'buffer'))),
  readdir: (directory, _from, _detailed, request) =>
    inTurn(request, () => {
      const names = fs.readdirSync(hostPath(directory), 'buffer');
      return { entries: names.map((name) => ({ name: bytesToText(name) })), next: undefined };
    }),
  open: ({ handle }, access, request) => inTurn(request, () => new LocalChannel(hostPath(handle), access)),
  create,
  createExclusive: create,
  mknod,
  syncDirectory,
  mkdir: (place, mode, request) =>
    inTurn(request, () => {
      fs.mkdirSync(pathOf(place), mode);
      return find(place);
    }),
  symlink: (place, target, request) => inTurn(request, () => fs.symlinkSync(textToBytes(target), pathOf(place))),
  link: (handle, place, request) => inTurn(request, () => fs.linkSync(hostPath(handle), pathOf(place))),
  remove: (place, request) => inTurn(request, () => fs.unlinkSync(pathOf(place))),
  rmdir: (place, request) => inTurn(request, () => fs.rmdirSync(pathOf(place))),
  rename: (from, to, request) => inTurn(request, () => fs.renameSync(pathOf(from), pathOf(to))),
  statfs: (handle, request) =>
    inTurn(request, () => {
      const { bsize, blocks, bfree, bavail, files, ffree } = fs.statfsSync(hostPath(handle));
      const bytes = { totalBytes: blocks * bsize, freeBytes: bfree * bsize, availableBytes: bavail * bsize };
      return { ...bytes, totalFiles: files, freeFiles: ffree };
    }),
};
