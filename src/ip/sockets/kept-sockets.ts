/**
 * Privileged sockets for a node that gives up root. Each that is opened before then leaves a second descriptor open
 * in the process. Opening the same socket later, in this thread or in one that replaces it, copies that descriptor.
 */
import { closeSync, openSync } from 'node:fs';
import { ANY_ADDRESS, isLoopback, LOOPBACK } from '../../base/address.js';
import { type Ffi, ffi, O_CLOEXEC } from '../../base/ffi.js';
import type { Switchboard } from '../../bus/links.js';
import { isAwaited, isOffAwaitedNetwork } from './awaited-address.js';
import { copySocket, descriptorOf, duplicate, type SocketHandle, type SocketKind } from './socket-copies.js';

export interface KeptSockets {
  readonly descriptors: Map<string, number>;
  /** Whether the process is still root, so that new sockets are added. */
  readonly isAdding: boolean;
  /** Whether a change of the exports may later ask for every address in place of loopback. */
  readonly mayWiden: boolean;
}

export interface KeptSocketsApi {
  setKeptSockets(kept: KeptSockets): void;
  keptDescriptors(): Map<string, number>;
}

/** What this asks of the host thread, whose descriptors outlast this thread. */
export interface SocketHolderApi {
  holdSocket(fd: number, kind: SocketKind): Promise<number>;
}

const FIRST_UNRESERVED_PORT = 1024;

let kept: KeptSockets = { descriptors: new Map(), isAdding: false, mayWiden: false };
let holder: SocketHolderApi;
/** Ports that are bound to every address, but for now serve only loopback. */
const confinedPorts = new Set<number>();

export function offerKeptSockets(switchboard: Switchboard): void {
  holder = switchboard.link<SocketHolderApi>('host');
  switchboard.offer({
    setKeptSockets(given) {
      kept = given;
    },
    keptDescriptors: () => kept.descriptors,
  } satisfies KeptSocketsApi);
}

export const isPrivileged = (port: number): boolean => port > 0 && port < FIRST_UNRESERVED_PORT;

const keyOf = (kind: SocketKind, address: string, port: number): string => `node ${kind} ${address}:${port}`;

export function isKept(kind: SocketKind, address: string, port: number): boolean {
  return kept.descriptors.has(keyOf(kind, address, port));
}

/** Binds a socket of Node.js: `bind` is given a handle if the socket was kept, and must otherwise use the address. */
export async function bindKept(
  socket: object,
  [kind, address, port]: [SocketKind, string, number],
  bind: (handle: SocketHandle | undefined) => Promise<unknown>,
): Promise<void> {
  const key = keyOf(kind, address, port);
  const fd = kept.descriptors.get(key);
  await bind(fd === undefined ? undefined : await copySocket(fd, kind));
  if (fd === undefined && kept.isAdding && isPrivileged(port)) {
    kept.descriptors.set(key, await holder.holdSocket(descriptorOf(socket), kind));
  }
}

/** For a socket that `open` makes through koffi. The caller closes the result as it would any descriptor of Node.js. */
export function keptDescriptor(key: string, open: () => number): number {
  const c = ffi() as Ffi;
  const held = kept.descriptors.get(key);
  if (held !== undefined) return ownedCopy(c, held);
  const fd = open();
  if (kept.isAdding) kept.descriptors.set(key, duplicate(c, fd));
  return fd;
}

/** A copy that Node.js closes if this thread dies, as it does only for descriptors that it has opened. */
export function ownedCopy(c: Ffi, socket: number): number {
  const fd = openSync('/dev/null', 'r');
  if (c.func('dup3', 'int', ['int', 'int', 'int'])(socket, fd, O_CLOEXEC) >= 0) return fd;
  const error = c.error('dup3');
  closeSync(fd);
  throw error;
}

/** A port that cannot be bound again is bound to every address at once, and turns other hosts away until they are wanted. */
export function addressToBind(address: string, port: number): string {
  const isConfined = kept.mayWiden && address === LOOPBACK && isPrivileged(port);
  if (isConfined) confinedPorts.add(port);
  else confinedPorts.delete(port);
  return isConfined || isAwaited(address) ? ANY_ADDRESS : address;
}

export function isTurnedAway(peer: number, port: number): boolean {
  if (isOffAwaitedNetwork(peer)) return true;
  return confinedPorts.size > 0 && confinedPorts.has(port) && !isLoopback(peer >>> 0);
}
