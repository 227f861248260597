/** The steps of a boot, as each protocol reports them. */
import { type BootHost, mainAddress } from './hosts.js';

export type BootProtocol = 'rarp' | 'bootp' | 'tftp' | 'bootparams' | 'mount';

/**
 * How far a step takes a boot. A `fault` stops it. A `note` is no progress and no harm, as when PXELINUX looks for a
 * file that it can do without.
 */
export type StepKind = 'address' | 'request' | 'file' | 'parameter' | 'root' | 'swap' | 'note' | 'fault';

export interface BootStep {
  /** The machine's main address, or undefined for a machine that is not listed. */
  readonly host: string | undefined;
  readonly protocol: BootProtocol;
  readonly kind: StepKind;
  /** For a listed machine, what follows its name: "was sent netboot". */
  readonly text: string;
}

/** Reports a step of one protocol. */
export type Report = (host: BootHost, kind: StepKind, text: string) => void;

/** Machines that are not listed are remembered up to this many, and then forgotten. */
const MAX_STRANGERS = 4096;

export class StepReporter {
  readonly #deliver: (step: BootStep) => void;
  readonly #strangers = new Set<string>();

  constructor(deliver: (step: BootStep) => void) {
    this.#deliver = deliver;
  }

  of(protocol: BootProtocol): Report {
    return (host, kind, text) => this.#deliver({ host: mainAddress(host), protocol, kind, text });
  }

  unlistedHardware(protocol: BootProtocol, hardware: string): void {
    const record = `HOST name, ADDRESS INTERNET address, ADDRESS ETHERNET ${hardware}`;
    const remedy = `To boot it, give lispm netboot --mac ${hardware}, or add these lines to the namespace: ${record}`;
    this.unlisted(protocol, hardware, `asked for an address, and is not listed. ${remedy}`);
  }

  /** Only the first time for each machine. */
  unlisted(protocol: BootProtocol, who: string, text: string): void {
    if (this.#strangers.has(who)) return;
    if (this.#strangers.size >= MAX_STRANGERS) this.#strangers.clear();
    this.#strangers.add(who);
    this.#deliver({ host: undefined, protocol, kind: 'fault', text: `${who} ${text}` });
  }
}
