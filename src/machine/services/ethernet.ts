import { isLoopback } from '../../base/address.js';
import { parseHardware } from '../../base/hardware-address.js';
import { connectingOptions, emulatorLines } from '../../ip/ethernet/emulators.js';
import { parseSubnet } from '../../ip/ethernet/settings.js';
import { attributeValues } from '../../namespace/object.js';
import { parseHostPattern } from '../../nfs/server/exports/host-pattern.js';
import type { WorkerId } from '../systems.js';
import type { Service, ServiceContext, ServiceNews } from './service.js';

/** Tells, at start-up, how to connect an emulator to the node's own Ethernet, and whom that shuts out. */
export class EthernetService implements Service {
  readonly #context: ServiceContext;

  constructor(context: ServiceContext) {
    this.#context = context;
  }

  /** The host's sockets stay on loopback, so a rule for any other network than the cable's can let no one in. */
  async started(id: WorkerId): Promise<void> {
    const { configuration, exports, log } = this.#context;
    if (id !== 'nfs-server' || !configuration.ethernet) return;
    const subnet = parseSubnet(configuration.ethernet.address);
    for (const hosts of new Set(exports().map((rule) => rule.hosts))) {
      const pattern = parseHostPattern(hosts);
      if (pattern.kind !== 'network' || isLoopback(pattern.address)) continue;
      if (((pattern.address ^ subnet.address) & pattern.mask & subnet.mask) === 0) continue;
      const message = `${hosts} cannot reach its export: it is not on the cable's subnet, ${configuration.ethernet.address}, and with a cable the real network is not served`;
      log({ level: 'warn', event: 'ethernet', message });
    }
  }

  async news(): Promise<ServiceNews | undefined> {
    const { ethernet } = this.#context.configuration;
    if (!ethernet) return undefined;
    const options = await connectingOptions(ethernet.cable, this.#onlyHardwareAddress());
    return { fields: { ethernet: { ...ethernet, ...options } }, lines: emulatorLines(options) };
  }

  /** Where the namespace has just one machine to boot, the options can give the emulator its address. */
  #onlyHardwareAddress(): string | undefined {
    const addresses = this.#context
      .settings()
      .hosts.flatMap(({ object }) => (object ? attributeValues(object, 'ADDRESS') : []))
      .flatMap(([network, address]) => (network?.toUpperCase() === 'ETHERNET' && address) || []);
    return addresses.length === 1 ? parseHardware(addresses[0] as string) : undefined;
  }
}
