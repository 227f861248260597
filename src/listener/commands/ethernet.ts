/** The commands of the node's own Ethernet, and Ping. */
import { lookup } from 'node:dns/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { LispmError } from '../../base/errors.js';
import { printable } from '../../base/text.js';
import { DROP_REASONS, type DropReason } from '../../ip/ethernet/counters.js';
import { connectingOptions, emulatorLines } from '../../ip/ethernet/emulators.js';
import type { EthernetStatistics } from '../../ip/ethernet/interface.js';
import { CABLE_PORTS, checkEthernet, type EthernetSettings } from '../../ip/ethernet/settings.js';
import type { IpTcp, PingResult } from '../../ip/system.js';
import { abortable } from '../../nfs/client/volume/concurrency.js';
import {
  byteSize,
  type Command,
  count,
  defineCommand,
  host,
  integer,
  type Line,
  styled,
  table,
  word,
} from '../define.js';
import { labelled } from '../layout.js';

const PING_TIMEOUT_MS = 2000;
const PING_PAUSE_MS = 200;

/** The part of Show Network that is about the cable. */
export function ethernetLines(
  { cable, address }: EthernetSettings,
  statistics: EthernetStatistics,
  columns: number,
): Line[] {
  const { hardware, machines, arp, counters } = statistics;
  const drops = Object.entries(counters.drops).map(
    ([reason, times]) => `${times} ${DROP_REASONS[reason as DropReason]}`,
  );
  const facts = labelled(columns, {
    Address: address,
    Hardware: hardware,
    Ports: `portmapper on port ${CABLE_PORTS.portmapPort}, NFS on port ${CABLE_PORTS.nfsPort}`,
    Connected: machines === undefined ? undefined : count(machines, 'machine'),
    Received: `${count(counters.framesIn, 'frame')}, ${byteSize(counters.bytesIn)}`,
    Sent: `${count(counters.framesOut, 'frame')}, ${byteSize(counters.bytesOut)}`,
    Resent: count(counters.retransmissions, 'TCP segment'),
    Ignored: `${count(counters.ignored, 'frame')} for other stations or protocols`,
    Dropped: drops.join('\n') || 'nothing',
  });
  const rows = arp.map((entry) => [entry.address, entry.hardware, `${entry.age} s ago`]);
  const arpLines =
    rows.length > 0 ? table(rows, { headings: ['ARP table', 'Hardware', 'Heard'] }) : ['The ARP table is empty.'];
  return [styled('heading', `Cable ${printable(cable)}`), ...facts, '', ...arpLines];
}

const connectEthernet = defineCommand({
  name: 'Connect Ethernet',
  summary: 'Joins emulated machines by a cable of frames.',
  description: `The node becomes a station on the cable, with an address of its own. This needs no root and no tap device.
    From then on the host's sockets listen on loopback only. It replaces any earlier cable, and a saved world keeps it.
    It loads IP-TCP if need be. The flags --ethernet and --address do the same from the start.`,
  examples: [
    'Connect Ethernet udp:5001:127.0.0.1:5002 192.0.2.1/24',
    'Connect Ethernet unix:/tmp/lispm.cable 192.0.2.1/24',
  ],
  positional: {
    cable: { type: word('a cable'), help: 'udp:LOCALPORT:HOST:PORT, or unix:PATH.' },
    address: { type: word('an address with its prefix'), help: "The node's address on the cable, as ADDRESS/PREFIX." },
  },
  async run(given, { machine }) {
    const ethernet = checkEthernet(given);
    const options = await connectingOptions(ethernet.cable);
    await machine.loadSystem('IP-TCP', { loadDependencies: true });
    await machine.setEthernet(ethernet);
    return { ...ethernet, ...options };
  },
  show: ({ cable, address, ...options }) => [
    `This node is ${address} on ${printable(cable)}.`,
    ...emulatorLines(options).map(printable),
  ],
});

const disconnectEthernet = defineCommand({
  name: 'Disconnect Ethernet',
  summary: 'Closes the cable.',
  description: `Connections over it are reset. The host's sockets stay on loopback, so that exports which were meant for
    the cable are not offered to the real network.`,
  examples: ['Disconnect Ethernet'],
  async run(_args, { machine }) {
    const cable = machine.network.ethernet?.cable;
    if (cable !== undefined) await machine.setEthernet(undefined);
    return { cable };
  },
  show: ({ cable }) => [cable === undefined ? 'This node has no cable.' : `Disconnected ${printable(cable)}.`],
});

async function resolved(name: string): Promise<string> {
  const found = await lookup(name, { family: 4 }).catch(() => undefined);
  if (found?.family === 4) return found.address;
  throw new LispmError('ENOTFOUND', `Neither the namespace nor the resolver has an IPv4 address for ${name}.`);
}

function pingLine(address: string, { by, milliseconds }: PingResult): string {
  if (milliseconds === undefined) return `No answer from ${address}.`;
  return `${address} answered ${by === 'icmp' ? 'an ICMP echo' : 'on TCP port 111'} in ${milliseconds.toFixed(1)} ms.`;
}

const ping = defineCommand({
  name: 'Ping',
  summary: 'Finds out whether a host answers.',
  description: `A host on the cable's subnet is sent an ICMP echo. For any other, ICMP would need a privilege, so a TCP
    connection to its port 111 is tried, and a refusal counts as an answer. Each try waits for 2 seconds. The command
    fails if none is answered.`,
  examples: ['Ping 192.0.2.3', 'Ping eniac :Count 5'],
  positional: { host: { type: host, help: 'A name, a nickname or an address.' } },
  keywords: { count: { type: integer(1, 1000), help: 'How many times to try.', default: 1 } },
  async run({ host: given, count: tries }, { machine, print, signal }) {
    const network = machine.link<IpTcp>('ip-tcp');
    const { name, address: known } = machine.settings.host(given.replace(/:$/, ''));
    const address = known ?? (await abortable(resolved(name), signal));
    const roundTrips: number[] = [];
    for (let sent = 0; sent < tries; sent++) {
      if (sent > 0) await sleep(PING_PAUSE_MS, undefined, { signal });
      const result = await abortable(network.ping(address, PING_TIMEOUT_MS), signal);
      if (result.milliseconds !== undefined) roundTrips.push(result.milliseconds);
      print(pingLine(address, result));
    }
    if (roundTrips.length > 0) return { host: name, address, sent: tries, roundTrips };
    const advice = 'Check that it is running and has that address, and see Show Network.';
    throw new LispmError('ETIMEDOUT', `${name} does not answer. ${advice}`);
  },
  show: ({ host: name, sent, roundTrips }) => [
    styled('good', `${name} is alive: ${roundTrips.length} of ${sent} answered.`),
  ],
});

export const ethernetCommands: Command[] = [connectEthernet, disconnectEthernet, ping];
