/** Pipes and devices of this machine, which are read and written as they stand, as `cp` does with /dev/null. */
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { hostPath } from '../../base/bytes.js';
import { errorCode, LispmError, systemErrorWords } from '../../base/errors.js';
import { LOCAL_HOST, type Pathname, unixPath } from '../../pathname/index.js';
import type { Shell } from './shell.js';

/** Even where one of these is an ordinary file, it must not be replaced by another. */
const DESCRIPTOR = /^\/(dev\/(std(in|out|err)|fd\/\d+)|proc\/self\/fd\/\d+)$/;

export function isStream(pathname: Pathname): boolean {
  if (pathname.host !== LOCAL_HOST) return false;
  try {
    const found = statSync(hostPath(unixPath(pathname)));
    return !found.isDirectory() && (!found.isFile() || DESCRIPTOR.test(unixPath(pathname)));
  } catch {
    // Whatever is wrong will be reported when the file is used.
    return false;
  }
}

export function contentsOf({ files, signal }: Shell, pathname: Pathname): Readable {
  if (!isStream(pathname)) return files.read(pathname, { signal });
  return createReadStream(hostPath(unixPath(pathname)), { signal });
}

export async function writeToStream({ signal }: Shell, pathname: Pathname, source: Readable): Promise<void> {
  const path = unixPath(pathname);
  await pipeline(source, createWriteStream(hostPath(path)), { signal }).catch((cause) => {
    if (cause instanceof LispmError) throw cause;
    throw new LispmError(errorCode(cause) ?? 'EIO', `Cannot copy to ${path}: ${systemErrorWords(cause)}.`, { cause });
  });
}
