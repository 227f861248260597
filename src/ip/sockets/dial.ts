/** Outgoing connections, from a reserved port where this process may take one. */
import type { Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { Socket } from 'node:net';
import { ANY_ADDRESS } from '../../base/address.js';
import { errorCode } from '../../base/errors.js';
import { bindUdp } from './udp.js';

export const FIRST_UNRESERVED_PORT = 1024;
/** Above the ports of IPMI, IPP and LDAPS. */
const LOWEST_PORT_TAKEN = 665;
/** Kerberos, SpamAssassin, rsync and the mail services, which may start after us. */
const PORTS_LEFT_ALONE = new Set([749, 750, 783, 853, 873, 989, 990, 992, 993, 995]);
const TRIES = 32;
const CONNECT_MS = 30_000;

let mayReserve = true;

async function fromReservedPort<T>(attempt: (localPort: number) => Promise<T>): Promise<T> {
  for (let tries = 0; mayReserve && tries < TRIES; tries++) {
    const port = LOWEST_PORT_TAKEN + Math.floor(Math.random() * (FIRST_UNRESERVED_PORT - LOWEST_PORT_TAKEN));
    if (PORTS_LEFT_ALONE.has(port)) continue;
    try {
      return await attempt(port);
    } catch (error) {
      const code = errorCode(error);
      if (code === 'EACCES' && (error as { syscall?: string }).syscall === 'bind') mayReserve = false;
      else if (code !== 'EADDRINUSE' && code !== 'EADDRNOTAVAIL') throw error;
    }
  }
  return attempt(0);
}

/** An address that this machine no longer has is given up, and the system chooses one. */
async function fromAddress<T>(
  from: string,
  attempt: (localAddress: string, localPort: number) => Promise<T>,
): Promise<T> {
  try {
    return await fromReservedPort((localPort) => attempt(from, localPort));
  } catch (error) {
    if (from === ANY_ADDRESS || errorCode(error) !== 'EADDRNOTAVAIL') throw error;
    return fromAddress(ANY_ADDRESS, attempt);
  }
}

export function dialUdp(address: string, port: number, from = ANY_ADDRESS): Promise<UdpSocket> {
  return fromAddress(from, async (localAddress, localPort) => {
    const socket = await bindUdp(localAddress, localPort);
    try {
      const connected = once(socket, 'connect');
      socket.connect(port, address);
      await connected;
      return socket;
    } catch (error) {
      socket.close();
      throw error;
    }
  });
}

/** The socket comes back paused. */
export function dialTcp(address: string, port: number, from = ANY_ADDRESS): Promise<Socket> {
  return fromAddress(from, async (localAddress, localPort) => {
    const socket = new Socket().pause();
    const giveUp = (): void => void socket.destroy(Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' }));
    const timer = setTimeout(giveUp, CONNECT_MS);
    try {
      const source = localPort || localAddress !== ANY_ADDRESS ? { localAddress, localPort } : {};
      await once(socket.connect({ host: address, port, ...source }), 'connect');
      return socket;
    } finally {
      clearTimeout(timer);
    }
  });
}
