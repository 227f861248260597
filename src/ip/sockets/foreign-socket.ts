/** A socket that is made through Linux's C library, for what the sockets of Node.js cannot do. */
import { type Ffi, O_CLOEXEC } from '../../base/ffi.js';
import { ownedCopy } from './kept-sockets.js';

const SOCK_DGRAM = 2;
const O_NONBLOCK = 0o4000;
const IF_NAMESIZE = 16;

export type SocketOption = readonly [level: number, option: number, value: number];

export interface SocketPlan {
  readonly family: number;
  readonly protocol?: number;
  readonly options?: readonly SocketOption[];
  /** Each is a `struct sockaddr`. */
  readonly bind?: Buffer;
  readonly connect?: Buffer;
}

/**
 * Opens a datagram socket that never blocks, or fails with the system's error. Node.js closes the descriptor if this
 * thread dies, as it does only for those that it has opened itself.
 */
export function openForeignSocket(c: Ffi, plan: SocketPlan): number {
  const checked = (name: string, parameters: string[], ...args: unknown[]): number => {
    const result = c.func(name, 'int', parameters)(...args);
    if (result < 0) throw c.error(name);
    return result;
  };
  const { family, protocol = 0, options = [] } = plan;
  const socket = checked('socket', ['int', 'int', 'int'], family, SOCK_DGRAM | O_NONBLOCK | O_CLOEXEC, protocol);
  try {
    for (const [level, option, value] of options) {
      checked('setsockopt', ['int', 'int', 'int', 'void *', 'int'], socket, level, option, Int32Array.of(value), 4);
    }
    for (const step of ['bind', 'connect'] as const) {
      const name = plan[step];
      if (name) checked(step, ['int', 'void *', 'int'], socket, name, name.length);
    }
    return ownedCopy(c, socket);
  } finally {
    c.func('close', 'int', ['int'])(socket);
  }
}

/** Makes a function that gives the name of the interface with an index, or '' if it has gone. */
export function interfaceNamer(c: Ffi): (index: number) => string {
  const indexToName = c.func('if_indextoname', 'void *', ['int', 'void *']);
  const name = Buffer.alloc(IF_NAMESIZE);
  return (index) => (indexToName(index, name) ? name.toString('utf8', 0, name.indexOf(0)) : '');
}
