import type { TraceSink } from '../ip/capture/observers.js';
import type { ModuleDescription } from '../rpc/module.js';
import type { PacketPort } from '../rpc/packet-port.js';
import type { Tracer } from '../rpc/trace.js';

/** Turns IP-TCP's copies of packets into lines. The protocols are loaded only if anything is ever traced. */
export function packetTracer(host: PacketPort, emit: (line: string) => void): TraceSink {
  let tracer: Promise<Tracer> | undefined;
  return async (packets, untraced) => {
    tracer ??= makeTracer(host);
    const ready = await tracer;
    for (const packet of packets) emit(ready.line(packet));
    if (untraced > 0) emit(`${untraced} packets came too fast to be traced`);
  };
}

async function makeTracer(host: PacketPort): Promise<Tracer> {
  const [{ Tracer }, ...protocols] = await Promise.all([
    import('../rpc/trace.js'),
    import('../rpc/portmap/protocol.js'),
    import('../nfs/protocol/index.js'),
    import('../nfs/protocol/nfs4.js'),
    import('../nfs/locks/protocol.js'),
    import('../names/nis/protocol.js'),
    import('../site/boot/bootparams-protocol.js'),
  ]);
  const ours = protocols.flatMap((exported): unknown[] => Object.values(exported)).filter(isModule);
  return new Tracer(() => [...ours, ...host.knownModules]);
}

function isModule(value: unknown): value is ModuleDescription {
  return typeof value === 'object' && value !== null && 'entries' in value && 'version' in value;
}
