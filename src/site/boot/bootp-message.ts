/** The message of BOOTP (RFC 951), and the options that RFC 2132 and DHCP put in its vendor area. */
import { bytesToText, textToBytes } from '../../base/bytes.js';

export const OPTION = {
  mask: 1,
  router: 3,
  hostName: 12,
  rootPath: 17,
  nisDomain: 40,
  vendor: 43,
  requestedAddress: 50,
  lease: 51,
  overload: 52,
  messageType: 53,
  server: 54,
  maxMessage: 57,
  vendorClass: 60,
  clientId: 61,
  userClass: 77,
  relayAgent: 82,
} as const;

export const DHCP = { discover: 1, offer: 2, request: 3, decline: 4, ack: 5, nak: 6, release: 7, inform: 8 } as const;

export const BROADCAST_FLAG = 0x8000;
/** The `file` field has 128 bytes, and ends with a zero. */
export const MAX_BOOT_FILE_BYTES = 127;
export const MAX_OPTION_BYTES = 255;

const AT = {
  op: 0,
  hops: 3,
  flags: 10,
  ciaddr: 12,
  yiaddr: 16,
  siaddr: 20,
  giaddr: 24,
  chaddr: 28,
  sname: 44,
  file: 108,
  vendor: 236,
};
/** A request, from Ethernet, with an address of 6 bytes. */
const REQUEST_START = Buffer.of(1, 1, 6);
const BOOTREPLY = 2;
const [PAD, END] = [0, 255];
const MAGIC = Buffer.of(99, 130, 83, 99);
const NEXT_MAGIC = Buffer.from('NeXT');
const NEXT_VERSION = 1;

/** The whole of a plain BOOTP message, and the least of any reply (RFC 1542 section 2.1). */
const BOOTP_BYTES = 300;
const IP_AND_UDP_HEADERS = 28;
/** Every DHCP client takes a packet of this size (RFC 2131 section 2). */
const LEAST_DHCP_PACKET = 576;
const ETHERNET_PACKET = 1500;

export interface BootpRequest {
  /** A copy of the fields that a reply echoes. */
  readonly header: Buffer;
  readonly flags: number;
  readonly ciaddr: number;
  readonly giaddr: number;
  readonly chaddr: Buffer;
  readonly sname: string;
  readonly file: string;
  readonly isNext: boolean;
  readonly options: ReadonlyMap<number, Buffer>;
  /** Undefined for plain BOOTP. */
  readonly messageType: number | undefined;
}

export type Option = readonly [code: number, value: Uint8Array];

export interface BootpReply {
  readonly flags: number;
  readonly ciaddr: number;
  readonly yiaddr: number;
  readonly siaddr: number;
  readonly sname: string;
  readonly file: string;
  /** The most important first. */
  readonly options: readonly Option[];
}

/** Undefined for anything but a request from an Ethernet station. The result does not share `data`'s memory. */
export function decodeRequest(data: Buffer): BootpRequest | undefined {
  if (data.length < AT.vendor || !REQUEST_START.equals(data.subarray(0, REQUEST_START.length))) return undefined;
  const magic = data.subarray(AT.vendor, AT.vendor + MAGIC.length);
  const options = new Map<number, Buffer>();
  if (magic.equals(MAGIC)) readOptions(data.subarray(AT.vendor + MAGIC.length), options);
  // RFC 2132 section 9.3: either field may hold more options in place of a name.
  const overload = options.get(OPTION.overload)?.[0] ?? 0;
  const nameOrOptions = (field: Buffer, bit: number): string => {
    if (overload & bit) readOptions(field, options);
    return overload & bit ? '' : bytesToText(field.subarray(0, field.includes(0) ? field.indexOf(0) : undefined));
  };
  const file = nameOrOptions(data.subarray(AT.file, AT.vendor), 1);
  const sname = nameOrOptions(data.subarray(AT.sname, AT.file), 2);
  const header = Buffer.from(data.subarray(0, AT.sname));
  return {
    header,
    flags: data.readUInt16BE(AT.flags),
    ciaddr: data.readUInt32BE(AT.ciaddr),
    giaddr: data.readUInt32BE(AT.giaddr),
    chaddr: header.subarray(AT.chaddr, AT.chaddr + 6),
    sname,
    file,
    isNext: magic.equals(NEXT_MAGIC),
    options,
    messageType: options.get(OPTION.messageType)?.[0],
  };
}

/** An option that is cut short ends the list. The parts of a repeated one are joined (RFC 3396). */
function readOptions(area: Buffer, options: Map<number, Buffer>): void {
  for (let at = 0; at + 1 < area.length && area[at] !== END; ) {
    const code = area.readUInt8(at++);
    if (code === PAD) continue;
    const end = at + 1 + area.readUInt8(at);
    if (end > area.length) return;
    options.set(code, Buffer.concat([options.get(code) ?? Buffer.alloc(0), area.subarray(at + 1, end)]));
    at = end;
  }
}

export function addressOption({ options }: BootpRequest, code: number): number | undefined {
  const value = options.get(code);
  return value?.length === 4 ? value.readUInt32BE() : undefined;
}

export function numberBytes(number: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(number >>> 0);
  return bytes;
}

/** Options that follow each other with no pad between, which NetBSD's loader of 2008 would misread. */
export function packOptions(options: readonly Option[], room: number): { bytes: Buffer; leftOut: number[] } {
  const parts: Uint8Array[] = [];
  const leftOut: number[] = [];
  let used = 0;
  for (const [code, value] of options) {
    if (value.length > MAX_OPTION_BYTES || used + 2 + value.length > room) {
      leftOut.push(code);
    } else {
      parts.push(Uint8Array.of(code, value.length), value);
      used += 2 + value.length;
    }
  }
  return { bytes: Buffer.concat(parts), leftOut };
}

function longestReply({ messageType, options }: BootpRequest): number {
  if (messageType === undefined) return BOOTP_BYTES;
  const asked = options.get(OPTION.maxMessage);
  const packet = Math.max(asked?.length === 2 ? asked.readUInt16BE() : 0, LEAST_DHCP_PACKET);
  return Math.min(packet, ETHERNET_PACKET) - IP_AND_UDP_HEADERS;
}

/** `leftOut` has the codes of the options that the client has no room for. */
export function encodeReply(request: BootpRequest, reply: BootpReply): { bytes: Buffer; leftOut: number[] } {
  const packed = packOptions(reply.options, longestReply(request) - AT.vendor - MAGIC.length - 1);
  // A NeXT's vendor area has a form of its own, with no options.
  const vendor = Buffer.concat(
    request.isNext ? [NEXT_MAGIC, Buffer.of(NEXT_VERSION)] : [MAGIC, packed.bytes, Buffer.of(END)],
  );
  const bytes = Buffer.alloc(Math.max(BOOTP_BYTES, AT.vendor + vendor.length));
  bytes.set(request.header);
  bytes.writeUInt8(BOOTREPLY, AT.op);
  bytes.writeUInt8(0, AT.hops);
  bytes.writeUInt16BE(reply.flags, AT.flags);
  bytes.writeUInt32BE(reply.ciaddr, AT.ciaddr);
  bytes.writeUInt32BE(reply.yiaddr, AT.yiaddr);
  bytes.writeUInt32BE(reply.siaddr, AT.siaddr);
  bytes.set(textToBytes(reply.sname).subarray(0, AT.file - AT.sname - 1), AT.sname);
  bytes.set(textToBytes(reply.file).subarray(0, MAX_BOOT_FILE_BYTES), AT.file);
  bytes.set(vendor, AT.vendor);
  return { bytes, leftOut: request.isNext ? [] : packed.leftOut };
}
