/** Keeps the node's programs registered with the portmapper of the machine, when port 111 is not ours. */
import { ANY_ADDRESS, LOOPBACK } from '../../base/address.js';
import type { Transport } from '../call.js';
import type { ProgramVersion } from '../client/agents.js';
import { defineRemoteEntry, defineRemoteModule, type Stubs } from '../module.js';
import type { SystemContext } from '../system.js';
import { askLocalRpcbind } from './local-socket.js';
import { type Mapping, PORTMAP, PORTMAP_PORT, PROTOCOLS, universalAddress } from './protocol.js';

export interface Offer extends ProgramVersion {
  readonly port: number;
}

const QUICKLY = { timeout: 2000 };
const TRANSPORTS: Transport[] = ['udp', 'tcp'];

const keyOf = ({ number, version }: ProgramVersion): string => `${number} ${version}`;
const transportOf = ({ protocol }: Mapping): Transport => (protocol === PROTOCOLS.tcp ? 'tcp' : 'udp');

/** Whether a server on this machine answers where a portmapper says that it is. */
export function answers(context: SystemContext, mapping: Mapping): Promise<boolean> {
  const { program: number, version, port } = mapping;
  const probe = defineRemoteModule({
    name: 'the program',
    number,
    version,
    entries: { null: defineRemoteEntry({ number: 0 }) },
  });
  const agent = context.agent(LOOPBACK, transportOf(mapping), { port });
  return probe
    .client(agent)
    .null(undefined, QUICKLY)
    .then(
      () => true,
      () => false,
    );
}

export class Registrar {
  readonly #context: SystemContext;
  readonly #portmapper: Stubs<typeof PORTMAP.entries>;
  readonly #registered = new Map<string, Offer>();

  constructor(context: SystemContext) {
    this.#context = context;
    this.#portmapper = PORTMAP.client(context.agent(LOOPBACK, 'udp', { port: PORTMAP_PORT }));
  }

  /** Undefined when no portmapper answers at port 111. */
  mappings(): Promise<Mapping[] | undefined> {
    return this.#portmapper.dump(undefined, QUICKLY).catch(() => undefined);
  }

  /**
   * Makes `offers` our registrations, and returns the numbers of the programs that it could not register.
   * A program that another live server has is left to it in every version. What a dead one left is replaced.
   */
  async update(offers: readonly Offer[]): Promise<number[]> {
    const mappings = offers.length + this.#registered.size > 0 ? ((await this.mappings()) ?? []) : [];
    for (const [key, old] of this.#registered) {
      if (offers.some((offer) => keyOf(offer) === key && offer.port === old.port)) continue;
      this.#registered.delete(key);
      const isStillOurs = mappings.some(
        ({ program, version, port }) => program === old.number && version === old.version && port === old.port,
      );
      if (isStillOurs) await this.#ask('unset', old);
    }
    const refused: number[] = [];
    for (const number of new Set(offers.map((offer) => offer.number))) {
      const wanted = offers.filter((offer) => offer.number === number && !this.#registered.has(keyOf(offer)));
      if (
        !(await this.#claim(
          wanted,
          mappings.filter(({ program }) => program === number),
        ))
      )
        refused.push(number);
    }
    return refused;
  }

  async #claim(offers: Offer[], existing: Mapping[]): Promise<boolean> {
    const [first] = offers;
    if (!first) return true;
    const others = existing.filter(({ port }) => port !== first.port);
    if ((await Promise.all(others.map((mapping) => answers(this.#context, mapping)))).includes(true)) return false;
    for (const version of new Set(others.map((mapping) => mapping.version)))
      await this.#ask('unset', { ...first, version });
    for (const offer of offers) {
      const isThere = (transport: Transport): boolean =>
        !others.some(({ version }) => version === offer.version) &&
        existing.some((mapping) => mapping.version === offer.version && transportOf(mapping) === transport);
      this.#registered.set(keyOf(offer), offer);
      for (const transport of TRANSPORTS) {
        if (isThere(transport) || (await this.#ask('set', offer, transport))) continue;
        this.#registered.delete(keyOf(offer));
        return false;
      }
    }
    return true;
  }

  /** UNSET covers every transport. */
  async #ask(
    action: 'set' | 'unset',
    { number: program, version, port }: Offer,
    transport?: Transport,
  ): Promise<boolean> {
    const protocol = transport ? PROTOCOLS[transport] : 0;
    if (await this.#portmapper[action]({ program, version, protocol, port }, QUICKLY).catch(() => false)) return true;
    const address = transport ? universalAddress(ANY_ADDRESS, port) : '';
    return askLocalRpcbind(action, { program, version, netid: transport ?? '', address, owner: '' });
  }
}
