import { parseHardware } from '../../base/hardware-address.js';
import { connectingOptions, emulatorLines } from '../../ip/ethernet/emulators.js';
import { attributeValues } from '../../namespace/object.js';
import type { Service, ServiceContext, ServiceNews } from './service.js';

/** Tells, at start-up, how to connect an emulator to the node's own Ethernet. */
export class EthernetService implements Service {
  readonly #context: ServiceContext;

  constructor(context: ServiceContext) {
    this.#context = context;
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
