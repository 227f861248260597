/** The bootparams server. What it does not know gets no reply, since another server may know it. */
import { addressNumber, formatAddress, isLoopback } from '../../base/address.js';
import type { InterfaceAddress } from '../../ip/routing/service-network.js';
import type { Call } from '../../rpc/call.js';
import type { RemoteServer } from '../../rpc/module.js';
import { assign } from './assignment.js';
import { bootparams, IP_ADDRESS_TYPE, type WireAddress } from './bootparams-protocol.js';
import { type BootHost, type BootHosts, type BootParameter, NO_SERVER } from './hosts.js';
import type { StepKind, StepReporter } from './steps.js';

export interface BootparamsContext {
  readonly steps: StepReporter;
  serverName(): string;
  hosts(): BootHosts;
  addresses(): Promise<readonly InterfaceAddress[]>;
}

/** A machine can do without these, and takes an empty answer for "none". Silence would cost it a time-out. */
const OPTIONAL_KEYS = new Set(['dump', 'gateway', 'rootopts']);
const EMPTY: BootParameter = { server: NO_SERVER, path: '' };

const fromWire = ({ bytes }: WireAddress): number => bytes.reduce((sum, word) => sum * 256 + (word & 0xff), 0);
const toWire = (address: number): WireAddress => ({
  type: IP_ADDRESS_TYPE,
  bytes: [24, 16, 8, 0].map((shift) => (address >>> shift) & 0xff),
});

export function bootparamsServer({ steps, serverName, hosts, addresses }: BootparamsContext): RemoteServer {
  const reportStep = steps.of('bootparams');

  /** Listed machines may ask, and so may this one. */
  function mayAsk(call: Call): boolean {
    if (hosts().at(call.peer) || isLoopback(call.peer) || call.address === call.localAddress) return true;
    steps.unlisted('bootparams', call.address, 'asked for boot parameters, and is not listed');
    return false;
  }

  /** A question that another machine asks about a host is no step of that host's boot. */
  function report(host: BootHost, call: Call, kind: StepKind, text: string): void {
    if (hosts().at(call.peer) === host) reportStep(host, kind, text);
  }

  /** NetBSD reads the server as its router, and the path as its netmask. */
  async function gatewayOf(host: BootHost): Promise<BootParameter | undefined> {
    if (host.router === undefined) return undefined;
    const mask = host.netmask ?? assign(host, await addresses())?.from.mask;
    const server = { name: formatAddress(host.router), address: host.router };
    return { server, path: mask === undefined ? '' : formatAddress(mask) };
  }

  async function parameterOf(host: BootHost, key: string): Promise<BootParameter | undefined> {
    const parameter = host.parameters.get(key) ?? (key === 'gateway' ? await gatewayOf(host) : undefined);
    return parameter ?? (OPTIONAL_KEYS.has(key) ? EMPTY : undefined);
  }

  /** A call that the system's rpcbind passed on comes to loopback, which is no use to the machine. */
  async function ownAddress(host: BootHost | undefined, call: Call): Promise<number> {
    const called = addressNumber(call.localAddress);
    if (!host || (called !== 0 && hosts().at(call.peer) === host)) return called;
    return assign(host, await addresses())?.from.address ?? called;
  }

  return bootparams.server({
    whoami(address, call) {
      const host = mayAsk(call) && address.type === IP_ADDRESS_TYPE ? hosts().at(fromWire(address)) : undefined;
      if (host) report(host, call, 'parameter', 'asked bootparams for its name');
      else call.drop();
      return { client: host?.name ?? '', domain: host?.nisDomain ?? '', router: toWire(host?.router ?? 0) };
    },

    async getFile({ client, key }, call) {
      const host = mayAsk(call) ? hosts().named(client, call.peer) : undefined;
      const parameter = host && (await parameterOf(host, key));
      const { server = { name: serverName(), address: await ownAddress(host, call) }, path } = parameter ?? EMPTY;
      if (!parameter) call.drop();
      if (host && !parameter) {
        const kind = key === 'root' || key === 'swap' ? 'fault' : 'note';
        report(host, call, kind, `asked bootparams for its ${key}, and got no answer: it has none`);
      } else if (host && path !== '') {
        report(host, call, 'parameter', `asked bootparams for its ${key}, and was told ${server.name}:${path}`);
      }
      return { server: server.name, address: toWire(server.address), path };
    },
  });
}
