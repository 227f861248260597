/** Where control sockets are: one for each running node, in a folder of the state folder that only its owner can enter. */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import {
  chmodSync,
  closeSync,
  existsSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { errorCode, LispmError, systemErrorWords } from '../../base/errors.js';

/** The shortest `sun_path` of the systems that Node.js runs on. It cuts a longer path without a word. */
const LONGEST_SOCKET_PATH = 103;
const SOCKET_NAME = /^(\d+)-[0-9a-f]+$/;

const folderIn = (stateDirectory: string): string => join(stateDirectory, 'control');

/** Gives `use` a path to the socket that is short enough, through a descriptor of the folder if need be. */
async function byShortPath<T>(folder: string, name: string, use: (path: string) => Promise<T>): Promise<T> {
  const path = join(folder, name);
  if (Buffer.byteLength(path) <= LONGEST_SOCKET_PATH) return use(path);
  if (!existsSync('/proc/self/fd')) {
    throw new LispmError('ENAMETOOLONG', 'its path is too long for a socket, so give a shorter --state');
  }
  const descriptor = openSync(folder, 'r');
  return use(`/proc/self/fd/${descriptor}/${name}`).finally(() => closeSync(descriptor));
}

function makePrivateFolder(folder: string): void {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const found = lstatSync(folder);
  if (!found.isDirectory() || found.uid !== process.geteuid?.()) {
    throw new LispmError('EACCES', 'it is not a folder that belongs to this user');
  }
  if (found.mode & 0o077) chmodSync(folder, 0o700);
}

/** Returns what removes the socket. It keeps no process alive. */
export async function listenIn(stateDirectory: string, onConnection: (socket: Socket) => void): Promise<() => void> {
  const folder = folderIn(stateDirectory);
  // Processes in different containers can have the same number and share a state folder.
  const name = `${process.pid}-${randomBytes(4).toString('hex')}`;
  const server = createServer(onConnection).unref();
  try {
    makePrivateFolder(folder);
    // It gets its name only once it answers, since one that does not is taken for a dead node's.
    await byShortPath(folder, `.${name}`, (path) => once(server.listen(path), 'listening'));
    chmodSync(join(folder, `.${name}`), 0o600);
    renameSync(join(folder, `.${name}`), join(folder, name));
  } catch (cause) {
    server.close();
    const message = `Cannot make a control socket in ${folder}: ${systemErrorWords(cause)}.`;
    throw new LispmError(errorCode(cause) ?? 'EIO', message, { cause });
  }
  server.on('error', () => undefined);
  return () => {
    server.close();
    remove(join(folder, name));
  };
}

/** A connection to each node that runs. The sockets of those that died are removed. */
export async function connectToAll(stateDirectory: string): Promise<{ pid: number; socket: Socket }[]> {
  const folder = folderIn(stateDirectory);
  const open = async (name: string): Promise<{ pid: number; socket: Socket }[]> => {
    try {
      const socket = await byShortPath(folder, name, async (path) => {
        const connecting = connect(path);
        await once(connecting, 'connect');
        return connecting;
      });
      return [{ pid: Number.parseInt(name, 10), socket }];
    } catch (error) {
      if (!['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(errorCode(error) ?? '')) throw error;
      remove(join(folder, name));
      return [];
    }
  };
  try {
    const names = readdirSync(folder).filter((name) => SOCKET_NAME.test(name));
    return (await Promise.all(names.map(open))).flat().sort((a, b) => a.pid - b.pid);
  } catch (cause) {
    if (errorCode(cause) === 'ENOENT') return [];
    const advice = errorCode(cause) === 'EACCES' ? " Only the node's own user, and root, may reach it." : '';
    const message = `Cannot look for nodes in ${folder}: ${systemErrorWords(cause)}.${advice}`;
    throw new LispmError(errorCode(cause) ?? 'EIO', message, { cause });
  }
}

function remove(path: string): void {
  try {
    if (lstatSync(path).isSocket()) rmSync(path);
  } catch {
    // A socket that nobody listens at is passed over, so one that stays does no harm.
  }
}
