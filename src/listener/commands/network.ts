import { isPerfect, type NetworkConditions, PERFECT_NETWORK } from '../../ip/routing/conditions.js';
import type { PortStatus } from '../../machine/ports.js';
import {
  type ArgumentType,
  byteSize,
  type Command,
  choice,
  converted,
  count,
  defineCommand,
  integer,
  type Line,
  styled,
  yesOrNo,
} from '../define.js';
import { labelled } from '../layout.js';
import { ethernetCommands, ethernetLines } from './ethernet.js';

/** A number, then one of the units, which multiplies it. Zero needs no unit. */
function quantity(expects: string, units: Record<string, number>): ArgumentType<number> {
  return converted(expects, (text) => {
    const [, number, unit = ''] = /^(\d+\.?\d*|\.\d+)([a-z%]*?)(?:bps|bit(?:\/s)?)?$/.exec(text.toLowerCase()) ?? [];
    if (number === undefined) return undefined;
    if (Object.hasOwn(units, unit)) return Number(number) * (units[unit] as number);
    return Number(number) === 0 && unit === '' ? 0 : undefined;
  });
}

const share = quantity('a percentage, such as 5%', { '%': 0.01 });
const milliseconds = quantity('milliseconds, such as 20', { '': 1, ms: 1, s: 1000 });
const bitRate = quantity('bits a second, such as 9600, 56K or 10M', { '': 1, k: 1e3, m: 1e6, g: 1e9 });

const trimmed = (number: number): number => Number(number.toPrecision(6));

function conditionsInWords(conditions: NetworkConditions): string {
  if (isPerfect(conditions)) return 'no loss, delay or limit';
  const { loss, duplicate, delay, bandwidth, seed } = conditions;
  const rate = bandwidth >= 1e6 ? `${trimmed(bandwidth / 1e6)} Mbit/s` : `${trimmed(bandwidth / 1e3)} kbit/s`;
  const parts = [
    loss && `loss ${trimmed(100 * loss)}%`,
    duplicate && `duplicates ${trimmed(100 * duplicate)}%`,
    delay && `delay ${trimmed(delay)} ms`,
    bandwidth && `bandwidth ${rate}`,
    (loss || duplicate) && `seed ${seed}`,
  ];
  return parts.filter(Boolean).join(', ');
}

export function portsInWords({ portmapPort, nfsPort, situation }: PortStatus): string {
  const nfs = nfsPort === undefined ? '' : `, NFS on port ${nfsPort}`;
  const registration = situation === 'system' ? ", registered with the system's rpcbind" : '';
  return `portmapper on port ${portmapPort}${nfs}${registration}`;
}

const showNetwork = defineCommand({
  name: 'Show Network',
  summary: 'Shows the network interface and its counters.',
  description: `A packet here is one RPC message, over UDP or TCP. Drops are packets lost to a full pool, to a disabled
    interface or to Set Network. Errors are packets that were not RPC or broke a limit, and sends that failed.
    With a cable, it also shows the frames, why any were dropped, and the ARP table.`,
  examples: ['Show Network'],
  run: async (_args, { machine }) => ({ ...(await machine.network.status()), ports: machine.ports.status }),
  show: (
    { name, up, addresses, mtu, ports, conditions, counters, connections, captureFile, cable, ethernet },
    columns,
  ): Line[] => [
    styled('heading', `${name} is ${up ? 'up' : 'down'}`),
    ...labelled(columns, {
      Addresses: addresses.join(', '),
      MTU: String(mtu),
      Listening: ports ? portsInWords(ports) : 'not until RPC and IP-TCP are loaded',
      Conditions: conditionsInWords(conditions),
      Received: `${count(counters.packetsIn, 'packet')}, ${byteSize(counters.bytesIn)}`,
      Sent: `${count(counters.packetsOut, 'packet')}, ${byteSize(counters.bytesOut)}`,
      Faults: `${count(counters.drops, 'drop')}, ${count(counters.errors, 'error')}`,
      TCP: count(connections, 'connection'),
      Capture: captureFile,
    }),
    ...(cable && ethernet ? ['', ...ethernetLines(cable, ethernet, columns)] : []),
  ],
});

function switchCommand(name: string, up: boolean, summary: string, description: string): Command {
  return defineCommand({
    name,
    summary,
    description,
    examples: [name],
    run: (_args, { machine }) => machine.network.setUp(up).then(() => ({ up })),
    show: () => [`The network is ${up ? 'up' : 'down'}.`],
  });
}

const setNetwork = defineCommand({
  name: 'Set Network',
  summary: 'Makes the network lossy or slow, to try clients.',
  description: `The conditions apply to RPC packets in both directions, and those not named stay as they are. Loss and
    duplication touch only UDP, since TCP would mend them. On a cable they apply to every frame to and from
    the node, TCP's too. A world does not keep them.`,
  examples: ['Set Network :Loss 5% :Duplicate 1% :Delay 20 :Bandwidth 10M :Seed 1', 'Set Network :Reset Yes'],
  keywords: {
    loss: { type: share, help: 'The share of datagrams that are lost.' },
    duplicate: { type: share, help: 'The share of datagrams that arrive twice.' },
    delay: { type: milliseconds, help: 'The time added in each direction.' },
    bandwidth: { type: bitRate, help: 'What both directions share; 0 is no limit.' },
    seed: { type: integer(0, 2 ** 31 - 1), help: 'The same seed loses the same datagrams.' },
    reset: { type: yesOrNo, help: 'Start from a perfect network.', default: false },
  },
  run({ reset, ...named }, { machine }) {
    const changes = Object.entries(named).filter(([, value]) => value !== undefined);
    return machine.network.setConditions({ ...(reset ? PERFECT_NETWORK : {}), ...Object.fromEntries(changes) });
  },
  show: (conditions) => [`Network: ${conditionsInWords(conditions)}.`],
});

const traceRpc = defineCommand({
  name: 'Trace RPC',
  summary: 'Prints a decoded line for each call and reply.',
  description: 'The lines go to standard error. The flag --trace does the same from the start.',
  examples: ['Trace RPC', 'Trace RPC Off'],
  positional: {
    state: {
      type: choice(['On', 'Off'], undefined, { Yes: 'On', No: 'Off' }),
      help: 'Whether to trace.',
      default: 'On',
    },
  },
  async run({ state }, { machine }) {
    await machine.network.setTracing(state === 'On');
    return { tracing: state === 'On' };
  },
  show: ({ tracing }) => [`Tracing is ${tracing ? 'on' : 'off'}.`],
});

export const networkCommands: Command[] = [
  showNetwork,
  switchCommand('Enable Network', true, 'Resumes traffic.', 'TCP connections go on from where they stopped.'),
  switchCommand(
    'Disable Network',
    false,
    'Stops traffic, as if the cable were pulled.',
    "Datagrams and a cable's frames are dropped and TCP connections wait, until Enable Network. The ports stay taken.",
  ),
  setNetwork,
  ...ethernetCommands,
  traceRpc,
];
