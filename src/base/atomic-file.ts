import { randomBytes } from 'node:crypto';
import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errorCode, LispmError, systemErrorWords } from './errors.js';

/**
 * Replaces a file so that a crash leaves the old contents or the new, whole. A symbolic link stays a link, and
 * an existing file keeps its mode and, where permitted, its owner; `mode` is for a new file.
 */
export async function writeFileAtomically(path: string, contents: string | Uint8Array, mode = 0o666): Promise<void> {
  const target = await realpath(path).catch(() => path);
  const old = await stat(target).catch(() => undefined);
  if (old && !old.isFile()) throw new LispmError('EINVAL', `Cannot write ${path}: it is not an ordinary file.`);
  const temporary = join(dirname(target), `.lispm-${randomBytes(6).toString('hex')}.tmp`);
  try {
    const file = await open(temporary, 'wx', old ? 0o600 : mode);
    try {
      await file.writeFile(contents);
      if (old) {
        await file.chown(old.uid, old.gid).catch(() => undefined);
        await file.chmod(old.mode & 0o7777);
      }
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, target);
    const directory = await open(dirname(target));
    await directory.sync().finally(() => directory.close());
  } catch (cause) {
    await rm(temporary, { force: true }).catch(() => undefined);
    throw new LispmError(errorCode(cause) ?? 'EIO', `Cannot write ${path}: ${systemErrorWords(cause)}.`, { cause });
  }
}
