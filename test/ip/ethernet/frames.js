// Frames built and read from the RFCs, with none of the stack's own code.

export const US = '192.0.2.1';
export const OUR_HARDWARE = '02:4c:c0:00:02:01';
export const GUEST = '192.0.2.3';
export const GUEST_HARDWARE = '52:54:00:12:34:56';
export const EVERYONE = 'ff:ff:ff:ff:ff:ff';

const FLAGS = { F: 1, S: 2, R: 4, P: 8, A: 16 };

export const hex = (text) => Buffer.from(text.replace(/[ :]/g, ''), 'hex');
export const quad = (address) => Buffer.from(address.split('.').map(Number));
export const numberOf = (address) => quad(address).readUInt32BE();
export const short = (value) => Buffer.of(value >> 8, value);
export const long = (value) => Buffer.of(value >>> 24, value >>> 16, value >>> 8, value);
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const hardwareAt = (bytes, at) =>
  bytes
    .toString('hex', at, at + 6)
    .match(/../g)
    .join(':');
const addressAt = (bytes, at) => bytes.subarray(at, at + 4).join('.');

function sum(bytes) {
  let total = 0;
  for (let at = 0; at < bytes.length; at += 2) total += 256 * bytes[at] + (bytes[at + 1] ?? 0);
  while (total > 0xffff) total = (total & 0xffff) + (total >>> 16);
  return 0xffff - total;
}

/** Fills in the checksum at `at`, whatever is there. */
export function summed(bytes, at, pseudoHeader = '') {
  const copy = Buffer.from(bytes);
  if (copy.length >= at + 2) copy.writeUInt16BE(sum(join(pseudoHeader, copy.fill(0, at, at + 2))), at);
  return copy;
}

export const pseudoHeader = (protocol, length, { from = GUEST, to = US } = {}) =>
  join(quad(from), quad(to), short(protocol), short(length));

export const frame = (type, payload, { toHardware = OUR_HARDWARE, fromHardware = GUEST_HARDWARE } = {}) =>
  join(hex(toHardware), hex(fromHardware), short(type), payload);

export function arp({
  type = 0x0806,
  operation = 1,
  from = GUEST,
  to = US,
  target = '00:00:00:00:00:00',
  ...link
} = {}) {
  const sender = hex(link.fromHardware ?? GUEST_HARDWARE);
  const packet = join(hex('0001 0800 06 04'), short(operation), sender, quad(from), hex(target), quad(to));
  return frame(type, packet, { toHardware: EVERYONE, ...link });
}

export function ip(protocol, payload, { from = GUEST, to = US, id = 1, offset = 0, more, options = '', ...link } = {}) {
  const length = 20 + options.length;
  const fields = [short(length + payload.length), short(id), short((more ? 0x2000 : 0) | (offset / 8))];
  const header = join([0x40 + length / 4, 0], ...fields, [64, protocol, 0, 0], quad(from), quad(to), options);
  return frame(0x0800, join(summed(header, 10), payload), link);
}

export const icmp = (type, rest, { code = 0, ...where } = {}) =>
  ip(1, summed(join([type, code, 0, 0], rest), 2), where);

export function udpBytes(fromPort, toPort, data, where) {
  const bytes = join(short(fromPort), short(toPort), short(8 + data.length), short(0), data);
  return summed(bytes, 6, pseudoHeader(17, bytes.length, where));
}

export const udp = (fromPort, toPort, data, where) => ip(17, udpBytes(fromPort, toPort, data, where), where);

/** `flags` is letters, as in 'SA'. `tcpOptions` is hex. */
export function tcpBytes({ fromPort = 700, toPort = 2049, seq, ack = 0, flags, window = 65_535, ...rest }) {
  const options = hex(rest.tcpOptions ?? '');
  const bits = [...flags].reduce((all, letter) => all | FLAGS[letter], 0);
  const header = [short(fromPort), short(toPort), long(seq), long(ack), [(5 + options.length / 4) << 4, bits]];
  const bytes = join(...header, short(window), long(0), options, rest.data ?? '');
  return summed(bytes, 16, pseudoHeader(6, bytes.length, rest));
}

export const tcp = (fields) => ip(6, tcpBytes(fields), fields);

/** The fields of every layer of a frame, in one object. Throws at a wrong checksum. */
export function read(bytes) {
  const link = { toHardware: hardwareAt(bytes, 0), fromHardware: hardwareAt(bytes, 6), type: bytes.readUInt16BE(12) };
  return { ...link, size: bytes.length, ...(link.type === 0x0800 ? readIp : readArp)(bytes.subarray(14)) };
}

function readArp(bytes) {
  const [sender, target] = [hardwareAt(bytes, 8), hardwareAt(bytes, 18)];
  return { operation: bytes.readUInt16BE(6), sender, from: addressAt(bytes, 14), target, to: addressAt(bytes, 24) };
}

function readIp(bytes) {
  if (sum(bytes.subarray(0, 20)) !== 0) throw new Error('The IP checksum is wrong.');
  const [protocol, field] = [bytes[9], bytes.readUInt16BE(6)];
  const payload = bytes.subarray(20, bytes.readUInt16BE(2));
  const packet = { from: addressAt(bytes, 12), to: addressAt(bytes, 16), protocol, payload };
  Object.assign(packet, { offset: 8 * (field & 0x1fff), more: field >> 13 === 1, mayFragment: field >> 14 === 0 });
  if (packet.more || packet.offset > 0) return packet;
  const pseudo = protocol === 1 ? '' : pseudoHeader(protocol, payload.length, packet);
  if (sum(join(pseudo, payload)) !== 0) throw new Error(`The checksum of protocol ${protocol} is wrong.`);
  if (protocol === 1) return { ...packet, icmpType: payload[0], code: payload[1], data: payload.subarray(4) };
  const ports = { fromPort: payload.readUInt16BE(0), toPort: payload.readUInt16BE(2) };
  return { ...packet, ...ports, ...(protocol === 17 ? { data: payload.subarray(8) } : readTcp(payload)) };
}

function readTcp(bytes) {
  const length = 4 * (bytes[12] >> 4);
  return {
    seq: bytes.readUInt32BE(4),
    ack: bytes.readUInt32BE(8),
    flags: Object.keys(FLAGS)
      .filter((letter) => bytes[13] & FLAGS[letter])
      .join(''),
    window: bytes.readUInt16BE(14),
    tcpOptions: bytes.toString('hex', 20, length),
    data: bytes.subarray(length),
  };
}
