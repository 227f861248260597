/** A UNIX-domain socket that only its owner can connect to. */
import { once } from 'node:events';
import { chmodSync, linkSync, lstatSync, mkdtempSync, rmSync } from 'node:fs';
import { connect, type Server } from 'node:net';
import { dirname, join } from 'node:path';
import { errorCode, LispmError, systemErrorWords } from '../../../base/errors.js';

/** The size of `sun_path`, less its terminator. Node.js cuts a longer path short without a word. */
const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/** Replaces a socket that a dead program has left, and nothing else. What it returns removes the socket. */
export async function listenPrivately(server: Server, path: string): Promise<() => void> {
  try {
    checkLength(path);
    await removeStale(path);
    await bind(server, path);
    const { ino } = lstatSync(path);
    return () => {
      if (lstatSync(path, { throwIfNoEntry: false })?.ino === ino) rmSync(path);
    };
  } catch (cause) {
    server.close();
    const message = `Cannot make the cable's socket ${path}: ${systemErrorWords(cause)}.`;
    throw new LispmError(errorCode(cause) ?? 'EIO', message, { cause });
  }
}

function checkLength(path: string): void {
  if (Buffer.byteLength(path) <= MAX_PATH_BYTES) return;
  throw new LispmError(
    'ENAMETOOLONG',
    `the path of a socket has at most ${MAX_PATH_BYTES} bytes. Choose a shorter one`,
  );
}

async function removeStale(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) throw new LispmError('EEXIST', 'that file exists, and is not a socket');
  const probe = connect(path);
  const failure = await once(probe, 'connect').then(
    () =>
      new LispmError('EADDRINUSE', 'another program listens there. An emulator must connect to it, with server=off'),
    (error) => error,
  );
  probe.destroy();
  if (errorCode(failure) !== 'ECONNREFUSED') throw failure;
  rmSync(path);
}

/** A thread cannot set the umask, so the socket is made in a private folder, and gets its name once it is private. */
async function bind(server: Server, path: string): Promise<void> {
  const folder = mkdtempSync(`${dirname(path)}/.`);
  try {
    const hidden = join(folder, 's');
    checkLength(hidden);
    await once(server.listen(hidden), 'listening');
    chmodSync(hidden, 0o600);
    linkSync(hidden, path);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
