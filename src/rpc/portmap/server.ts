/** The portmapper's three versions, as translations onto one table. */
import { ANY_ADDRESS, isLoopback } from '../../base/address.js';
import type { Log } from '../../base/log.js';
import { FIRST_UNRESERVED_PORT } from '../../ip/sockets/dial.js';
import type { Call } from '../call.js';
import type { RemoteServer } from '../module.js';
import type { IndirectCaller } from '../server/indirect.js';
import {
  type Binding,
  type IndirectCall,
  type Mapping,
  PORTMAP,
  PROTOCOLS,
  parseUniversalAddress,
  RPCBIND3,
  RPCBIND4,
  universalAddress,
} from './protocol.js';
import { type BindingTable, SUPERUSER } from './table.js';

/** Runs a forwarded call and returns its encoded values, or undefined when it is not to be answered. */
export type Forwarder = (request: IndirectCall, caller: IndirectCaller) => Promise<Uint8Array | undefined>;

const NETIDS: Record<number, string> = { [PROTOCOLS.tcp]: 'tcp', [PROTOCOLS.udp]: 'udp' };
/** RFC 1833 section 2.1: connectionless, and connection-oriented with orderly release. */
const SEMANTICS = { udp: 1, tcp: 3 } as const;

const isInternet = (netid: string): netid is 'udp' | 'tcp' => netid === 'udp' || netid === 'tcp';
const portOf = (binding: Binding | undefined): number => (binding && parseUniversalAddress(binding.address)?.port) ?? 0;

function bindingOf({ program, version, protocol, port }: Mapping): Binding {
  return { program, version, netid: NETIDS[protocol] ?? '', address: universalAddress(ANY_ADDRESS, port), owner: '' };
}

/** A program that listens everywhere is at the address that the client called. */
function addressFor(binding: Binding | undefined, call: Call): string {
  const isEverywhere = binding?.address.startsWith(`${ANY_ADDRESS}.`);
  return isEverywhere ? universalAddress(call.localAddress, portOf(binding)) : (binding?.address ?? '');
}

export function portmapServers(tableFor: (call: Call) => BindingTable, forward: Forwarder, log: Log): RemoteServer[] {
  /** The owner is never taken on the caller's word. */
  const change = (action: 'set' | 'unset', binding: Binding, call: Call): boolean => {
    if (isLoopback(call.peer))
      return tableFor(call)[action]({ ...binding, owner: call.port < FIRST_UNRESERVED_PORT ? SUPERUSER : 'unknown' });
    const message = `Refused ${call.address} a portmapper ${action.toUpperCase()}: only this machine may change it`;
    log({ level: 'warn', event: 'refusal', message, fields: { host: call.address } });
    return false;
  };

  /** A failed CALLIT is met with silence (RFC 1833 section 3.2), since it is usually a broadcast. */
  const callIt = async (
    request: IndirectCall,
    call: Call,
  ): Promise<{ target: Binding | undefined; values: Uint8Array }> => {
    const target = tableFor(call).exact({ ...request, netid: 'udp' });
    const { xid, transport, address, peer, port, localAddress, credential } = call;
    const caller = { xid, transport, address, peer, port, localAddress, credential };
    // A view of the packet would take the whole pool with it to the other thread.
    const values = target && (await forward({ ...request, arguments: new Uint8Array(request.arguments) }, caller));
    if (!values) call.drop();
    return { target, values: values ?? new Uint8Array(0) };
  };

  /** RFC 1833 section 2.2.1 has the transport of the question stand for the netid, but clients mean what they ask. */
  const asked = (binding: Binding, call: Call): Binding => ({ ...binding, netid: binding.netid || call.transport });

  const rpcbind = {
    set: (binding: Binding, call: Call) => change('set', binding, call),
    unset: (binding: Binding, call: Call) => change('unset', binding, call),
    getAddress: (binding: Binding, call: Call) => addressFor(tableFor(call).nearest(asked(binding, call)), call),
    dump: (_: unknown, call: Call) => tableFor(call).all,
    async callIt(request: IndirectCall, call: Call) {
      const { target, values } = await callIt(request, call);
      return { address: addressFor(target, call), values };
    },
    getTime: () => Math.floor(Date.now() / 1000),
  };

  return [
    PORTMAP.server({
      set: (mapping, call) => change('set', bindingOf(mapping), call),
      unset: (mapping, call) => change('unset', { ...bindingOf(mapping), netid: '' }, call),
      getPort: (mapping, call) => portOf(tableFor(call).nearest(bindingOf(mapping))),
      dump: (_, call) =>
        tableFor(call).all.flatMap((binding) => {
          const { program, version, netid } = binding;
          return isInternet(netid) ? [{ program, version, protocol: PROTOCOLS[netid], port: portOf(binding) }] : [];
        }),
      async callIt(request, call) {
        const { target, values } = await callIt(request, call);
        return { port: portOf(target), values };
      },
    }),
    RPCBIND3.server(rpcbind),
    RPCBIND4.server({
      ...rpcbind,
      getVersionAddress: (binding, call) => addressFor(tableFor(call).exact(asked(binding, call)), call),
      getAddressList: (binding, call) =>
        (['udp', 'tcp'] as const).flatMap((netid) => {
          const address = addressFor(tableFor(call).exact({ ...binding, netid }), call);
          return address ? [{ address, netid, semantics: SEMANTICS[netid], family: 'inet', protocol: netid }] : [];
        }),
    }),
  ];
}
