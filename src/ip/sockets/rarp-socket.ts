/** RARP (RFC 903) on the host's interfaces. It is not IP, so it takes a packet socket: see packet(7). */
import { closeSync } from 'node:fs';
import type { Closable, InterfaceAddress, RarpResolver } from '../routing/service-network.js';
import { interfaceNamer, openForeignSocket } from './foreign-socket.js';
import { keptDescriptor } from './kept-sockets.js';
import type { Poller } from './poller.js';

const AF_PACKET = 17;
/** The ethertype 0x8035, in the network's byte order. */
const ETH_P_RARP = 0x3580;

/** In `struct sockaddr_ll`. */
const LINK_ADDRESS_BYTES = 20;
const INTERFACE_INDEX_AT = 4;

const SIOCGIFHWADDR = 0x8927;
/** In `struct ifreq`. */
const REQUEST_BYTES = 40;
const HARDWARE_ADDRESS_AT = 18;

/** Hardware Ethernet, protocol IP, their lengths 6 and 4, and the operation "request reverse". */
const REQUEST_HEADER = Buffer.of(0, 1, 8, 0, 6, 4, 0, 3);
const REPLY_REVERSE = 4;
const MESSAGE_BYTES = 28;
const [OPERATION_AT, SENDER_HARDWARE_AT, SENDER_ADDRESS_AT, TARGET_HARDWARE_AT, TARGET_ADDRESS_AT] = [6, 8, 14, 18, 24];
const HARDWARE_BYTES = 6;

/** The hardware address that a request asks about, or undefined for any other message. */
export function rarpTarget(message: Buffer): Buffer | undefined {
  const isRequest =
    message.length >= MESSAGE_BYTES && REQUEST_HEADER.equals(message.subarray(0, REQUEST_HEADER.length));
  return isRequest ? message.subarray(TARGET_HARDWARE_AT, TARGET_HARDWARE_AT + HARDWARE_BYTES) : undefined;
}

/** Fails with EPERM without root or CAP_NET_RAW. `addressesOn` gives ours on an interface, where we serve it. */
export function openRarpSocket(
  poller: Poller,
  addressesOn: (name: string) => readonly InterfaceAddress[],
  resolve: RarpResolver,
): Closable {
  const c = poller.ffi;
  const recvfrom = c.func('recvfrom', 'int', ['int', 'void *', 'long', 'int', 'void *', 'void *']);
  const sendto = c.func('sendto', 'int', ['int', 'void *', 'long', 'int', 'void *', 'int']);
  const ioctl = c.func('ioctl', 'int', ['int', 'long', 'void *']);
  const interfaceName = interfaceNamer(c);
  const fd = keptDescriptor('rarp', () => openForeignSocket(c, { family: AF_PACKET, protocol: ETH_P_RARP }));

  function hardwareAddressOf(name: string): Buffer | undefined {
    const request = Buffer.alloc(REQUEST_BYTES);
    request.write(name);
    if (ioctl(fd, SIOCGIFHWADDR, request) < 0) return undefined;
    return request.subarray(HARDWARE_ADDRESS_AT, HARDWARE_ADDRESS_AT + HARDWARE_BYTES);
  }

  poller.watch(fd, () => {
    const message = Buffer.alloc(MESSAGE_BYTES);
    const sender = Buffer.alloc(LINK_ADDRESS_BYTES);
    const length = recvfrom(fd, message, message.length, 0, sender, Int32Array.of(sender.length));
    const target = rarpTarget(message.subarray(0, Math.max(length, 0)));
    if (!target) return;
    const name = interfaceName(sender.readInt32LE(INTERFACE_INDEX_AT));
    const addresses = addressesOn(name);
    const answer = addresses.length > 0 ? resolve(target, addresses) : undefined;
    const ownHardware = answer && hardwareAddressOf(name);
    if (!answer || !ownHardware) return;
    message.writeUInt16BE(REPLY_REVERSE, OPERATION_AT);
    message.set(ownHardware, SENDER_HARDWARE_AT);
    message.writeUInt32BE(answer.from.address, SENDER_ADDRESS_AT);
    message.writeUInt32BE(answer.address, TARGET_ADDRESS_AT);
    sendto(fd, message, message.length, 0, sender, sender.length);
  });

  return {
    close() {
      poller.forget(fd);
      closeSync(fd);
    },
  };
}
