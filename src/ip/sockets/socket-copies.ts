/** Second descriptors for open sockets. Node.js has no dup(2), so without koffi a child process hands the socket back. */
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { LispmError } from '../../base/errors.js';
import { type Ffi, ffi } from '../../base/ffi.js';

export type SocketKind = 'tcp' | 'udp';

/** What `listen` and `bind` of Node.js take in place of an address. A socket that is only held like this is not read. */
export interface SocketHandle {
  readonly fd: number;
}

const F_DUPFD_CLOEXEC = 1030;

const HAND_BACK = `
  const socket = process.argv[1] === 'tcp' ? require('net').createServer().listen({ fd: 3 }) : require('dgram').createSocket('udp4').bind({ fd: 3 });
  const handle = socket._handle ?? Object.getOwnPropertySymbols(socket).map((key) => socket[key]?.handle).find(Boolean);
  process.send('', handle, () => process.exit());`;

export function duplicate(c: Ffi, fd: number): number {
  const copy = c.func('fcntl', 'int', ['int', 'int', 'int'])(fd, F_DUPFD_CLOEXEC, 0);
  if (copy < 0) throw c.error('fcntl');
  return copy;
}

export function copySocket(fd: number, kind: SocketKind): Promise<SocketHandle> {
  const c = ffi();
  if (c) return Promise.resolve({ fd: duplicate(c, fd) });
  // The folder that holds Node.js may be closed to the user that we have become.
  const node = existsSync('/proc/self/exe') ? '/proc/self/exe' : process.execPath;
  const child = spawn(node, ['-e', HAND_BACK, kind], {
    stdio: ['ignore', 'ignore', 'ignore', fd, 'ipc'],
    cwd: '/',
    env: {},
  });
  return new Promise((resolve, reject) => {
    child.once('message', (_, handle) => resolve(handle as unknown as SocketHandle));
    child.once('error', reject);
    child.once('close', () => reject(new LispmError('EIO', 'A listening socket could not be copied.')));
  });
}

/** Node.js does not publish a socket's descriptor. A UDP socket has its handle under a symbol. */
export function descriptorOf(socket: object): number {
  const fields = socket as Record<symbol, { handle?: SocketHandle } | undefined> & { _handle?: SocketHandle };
  const hidden = Object.getOwnPropertySymbols(socket).map((key) => fields[key]?.handle);
  return (hidden.find(Boolean) ?? (fields._handle as SocketHandle)).fd;
}
