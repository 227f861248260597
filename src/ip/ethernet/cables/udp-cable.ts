/** One frame in each UDP datagram, as QEMU's `-netdev socket,udp=` and SIMH's `attach udp:` have it. */
import { ANY_ADDRESS, addressNumber, isLoopback, LOOPBACK } from '../../../base/address.js';
import { listenError } from '../../sockets/listening-port.js';
import { bindUdp } from '../../sockets/udp.js';
import { peerOf, type UdpCableEnds } from '../settings.js';
import type { Cable, CableEnd } from './cable.js';
import { DatagramSender } from './datagram-sender.js';

/** QEMU leaves its socket's buffer at Linux's default size, which holds about 90 full frames. */
export const UDP_CABLE_CAPACITY = 84;

export async function openUdpCable(ends: UdpCableEnds, node: CableEnd): Promise<Cable> {
  const peer = await peerOf(ends);
  const local = isLoopback(addressNumber(peer)) ? LOOPBACK : ANY_ADDRESS;
  // It is not connected: a connected socket fails its next send whenever the emulator has been away.
  const socket = await bindUdp(local, ends.localPort).catch((cause) => {
    const error = listenError(cause, local, ends.localPort);
    error.message = `The cable needs UDP port ${ends.localPort}. ${error.message}`;
    throw error;
  });
  socket.on('error', () => node.counters.drop('unsent'));
  socket.on('message', (frame, from) => {
    if (from.port === ends.port && from.address === peer) node.receive(frame);
    else node.counters.drop('stranger');
  });
  return new DatagramSender(socket, { address: peer, port: ends.port, isLoopback: local === LOOPBACK }, node.counters);
}
