/** BOOTP (RFC 951, RFC 1542) and DHCP (RFC 2131), for fixed addresses only. It keeps no leases. */
import { formatAddress } from '../../base/address.js';
import { formatHardware } from '../../base/hardware-address.js';
import {
  type Datagram,
  type DatagramPort,
  type Destination,
  type InterfaceAddress,
  isOnSubnet,
  LIMITED_BROADCAST,
  type ServiceNetwork,
  UNKNOWN_INTERFACE,
} from '../../ip/routing/service-network.js';
import { type Assignment, assign, wrongNetwork } from './assignment.js';
import {
  addressOption,
  type BootpReply,
  type BootpRequest,
  BROADCAST_FLAG,
  DHCP,
  decodeRequest,
  encodeReply,
  OPTION,
} from './bootp-message.js';
import { hostOptions, optionList, type Surroundings, textOption } from './bootp-options.js';
import type { BootHost } from './hosts.js';
import type { BootSite } from './site.js';
import type { Report } from './steps.js';

export const BOOTP_PORT = 67;
const CLIENT_PORT = 68;
/** A machine that lost its address would lose its root with it. */
const ENDLESS_LEASE = 0xffffffff;
/** A PC's BIOS cannot boot without a file name. It is given this one, where the folder has it and no other is set. */
const PXE_BIOS = { vendorClass: 'PXEClient:Arch:00000', file: 'pxelinux.0' };

/** One request from a listed machine. */
interface Exchange extends Assignment {
  readonly request: BootpRequest;
  readonly host: BootHost;
  readonly socket: DatagramPort;
}

export class BootpServer {
  readonly #network: ServiceNetwork;
  readonly #site: BootSite;
  readonly #report: Report;

  constructor(network: ServiceNetwork, site: BootSite) {
    this.#network = network;
    this.#site = site;
    this.#report = site.steps.of('bootp');
  }

  async receive(datagram: Datagram, socket: DatagramPort): Promise<void> {
    const request = decodeRequest(datagram.data);
    if (!request) return;
    const hardware = formatHardware(request.chaddr);
    const host = this.#site.hosts.withHardware(hardware);
    if (!host) return this.#site.steps.unlistedHardware('bootp', hardware);
    const assignment = this.#assign(host, request, datagram);
    if (!assignment) return;
    const exchange = { ...assignment, request, host, socket };
    await (request.messageType === undefined ? this.#answerBootp(exchange) : this.#answerDhcp(exchange));
  }

  #assign(host: BootHost, request: BootpRequest, { local, isBroadcast }: Datagram): Assignment | undefined {
    const { giaddr, ciaddr } = request;
    if (giaddr !== 0) {
      if (local === UNKNOWN_INTERFACE) return undefined;
      // The relay is on the machine's network, so the right address is the one that is nearest to its own.
      const gap = (address: number): number => (address ^ giaddr) >>> 0;
      return { address: host.addresses.reduce((a, b) => (gap(b) < gap(a) ? b : a)), from: local };
    }
    if (!isBroadcast && host.addresses.includes(ciaddr)) return { address: ciaddr, from: local };
    const ours = this.#network.addresses().filter(({ name }) => local === UNKNOWN_INTERFACE || name === local.name);
    const assignment = assign(host, isBroadcast ? ours : [local, ...ours]);
    if (!assignment)
      this.#report(host, 'fault', `asked for its address by ${protocolOf(request)} ${wrongNetwork(host, ours)}`);
    return assignment;
  }

  async #answerBootp(exchange: Exchange): Promise<void> {
    const { request, host, address, from } = exchange;
    if (request.sname && !this.#isOurName(request.sname, from)) {
      const text = `asked by BOOTP for the server "${request.sname}", and got no answer: this node is ${this.#site.name}`;
      return this.#report(host, 'fault', text);
    }
    // A name that was typed at the PROM's prompt wins, if there is such a file.
    const isTyped = request.file !== '' && host.file !== undefined && (await this.#site.hasFile(request.file));
    this.#give(exchange, undefined, isTyped ? request.file : (host.file ?? request.file));
    if (request.ciaddr === 0 || request.ciaddr === address) return;
    const text = `says that its address is ${formatAddress(request.ciaddr)}, not ${formatAddress(address)}`;
    this.#report(host, 'fault', `${text}. Unset the address in its PROM (netaddr, on an SGI), or make the two agree`);
  }

  #isOurName(name: string, from: InterfaceAddress): boolean {
    return name === formatAddress(from.address) || this.#site.isNamed(name);
  }

  async #answerDhcp(exchange: Exchange): Promise<void> {
    const { request, host, address, from } = exchange;
    const chosenServer = addressOption(request, OPTION.server) ?? from.address;
    switch (request.messageType) {
      case DHCP.discover:
        return this.#give(exchange, DHCP.offer, await this.#fileFor(exchange));
      case DHCP.inform:
        return this.#give(exchange, DHCP.ack, await this.#fileFor(exchange));
      case DHCP.request: {
        if (chosenServer !== from.address) {
          return this.#report(host, 'fault', `took the offer of another DHCP server, ${formatAddress(chosenServer)}`);
        }
        const wanted = addressOption(request, OPTION.requestedAddress) ?? request.ciaddr;
        if (wanted !== address) return this.#refuse(exchange, wanted);
        return this.#give(exchange, DHCP.ack, await this.#fileFor(exchange));
      }
      case DHCP.decline:
        if (chosenServer !== from.address) return;
        return this.#report(host, 'fault', `declined ${formatAddress(address)}: another machine has that address`);
    }
  }

  async #fileFor({ request, host }: Exchange): Promise<string> {
    // Given its own name again, iPXE would load itself for ever.
    const isIpxe = textOption(request, OPTION.userClass).includes('iPXE');
    const file = (isIpxe ? host.ipxeFile : undefined) ?? host.file ?? request.file;
    const needsOne = file === '' && textOption(request, OPTION.vendorClass).startsWith(PXE_BIOS.vendorClass);
    return needsOne && (await this.#site.hasFile(PXE_BIOS.file)) ? PXE_BIOS.file : file;
  }

  #give(exchange: Exchange, messageType: number | undefined, file: string): void {
    const { request, host, address, from } = exchange;
    const isInform = request.messageType === DHCP.inform;
    const lease = optionList([OPTION.lease, messageType === undefined || isInform ? undefined : ENDLESS_LEASE]);
    const leftOut = this.#send(exchange, messageType, {
      flags: request.flags,
      ciaddr: messageType === DHCP.offer ? 0 : request.ciaddr,
      yiaddr: isInform ? 0 : address,
      siaddr: from.address,
      sname: this.#site.name,
      file,
      options: [...lease, ...hostOptions(host, request, this.#surroundings(exchange))],
    });
    const verb = messageType === DHCP.offer ? 'offered' : 'given';
    const what = `${formatAddress(address)}${file ? ` and the boot file ${file}` : ''}`;
    if (!isInform)
      this.#report(host, 'address', `asked for its address by ${protocolOf(request)}, and was ${verb} ${what}`);
    if (leftOut.includes(OPTION.rootPath)) {
      this.#report(host, 'note', `was not told its root: the path is too long for a ${protocolOf(request)} reply`);
    }
  }

  #surroundings({ request, host, address, from }: Exchange): Surroundings {
    const isNear = isOnSubnet(from, address);
    return {
      server: { name: this.#site.name, address: from.address },
      mask: host.netmask ?? (isNear ? from.mask : undefined),
      router: host.router ?? (isNear || request.giaddr === 0 ? undefined : request.giaddr),
    };
  }

  /** RFC 2131 section 4.3.2: a NAK is broadcast, by the relay if there is one. */
  #refuse(exchange: Exchange, wanted: number): void {
    const flags = exchange.request.flags | BROADCAST_FLAG;
    this.#send(exchange, DHCP.nak, { flags, ciaddr: 0, yiaddr: 0, siaddr: 0, sname: '', file: '', options: [] });
    this.#report(exchange.host, 'note', `asked by DHCP to keep ${formatAddress(wanted)}, and was told to ask afresh`);
  }

  /** Returns the options that did not fit. */
  #send({ request, from, socket }: Exchange, messageType: number | undefined, reply: BootpReply): number[] {
    const echoed = (code: number) => optionList([code, request.options.get(code)]);
    // RFC 6842 and RFC 3046 have a server echo the client's identifier and, last, what a relay added.
    const options =
      messageType === undefined
        ? reply.options
        : [
            ...optionList([OPTION.messageType, Uint8Array.of(messageType)], [OPTION.server, from.address]),
            ...reply.options,
            ...echoed(OPTION.clientId),
            ...echoed(OPTION.relayAgent),
          ];
    const { bytes, leftOut } = encodeReply(request, { ...reply, options });
    socket.send(bytes, destinationOf(request, reply, messageType), from);
    return leftOut;
  }
}

function protocolOf({ messageType }: BootpRequest): string {
  return messageType === undefined ? 'BOOTP' : 'DHCP';
}

/** RFC 1542 section 5.4. DHCP differs in putting the relay first (RFC 2131 section 4.1). */
function destinationOf(request: BootpRequest, reply: BootpReply, messageType: number | undefined): Destination {
  const { giaddr, chaddr } = request;
  const ciaddr = messageType === DHCP.nak ? 0 : request.ciaddr;
  if (giaddr !== 0 && (ciaddr === 0 || messageType !== undefined)) return { address: giaddr, port: BOOTP_PORT };
  if (ciaddr !== 0) return { address: ciaddr, port: CLIENT_PORT };
  if (reply.flags & BROADCAST_FLAG || reply.yiaddr === 0) return { address: LIMITED_BROADCAST, port: CLIENT_PORT };
  return { address: reply.yiaddr, port: CLIENT_PORT, hardware: chaddr };
}
