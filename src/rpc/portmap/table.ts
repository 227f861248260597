import { type Binding, parseUniversalAddress } from './protocol.js';

/** How many bindings other programs on this machine may register with us. */
export const MAX_GUEST_BINDINGS = 1024;
export const SUPERUSER = 'superuser';

const YPBIND = 100_007;
/**
 * This machine's own ypbind, lockd and statd give up if they cannot register, so they may, though we serve the same
 * programs. Its ypbind then stands in front of ours. Our locks stay in front: they guard the files that we serve.
 */
const MACHINE_PROGRAMS = [YPBIND, 100_021, 100_024];

type Key = Pick<Binding, 'program' | 'version' | 'netid'>;

/** What our portmapper knows: the node's own programs, and those that others on this machine have registered. */
export class BindingTable {
  own: Binding[] = [];
  #guests: Binding[] = [];

  get all(): Binding[] {
    const ahead = this.#guests.filter(({ program }) => program === YPBIND);
    const bindings = [...ahead, ...this.own, ...this.#guests];
    const first = new Map<string, Binding>();
    for (const binding of bindings) if (!first.has(keyOf(binding))) first.set(keyOf(binding), binding);
    return [...first.values()];
  }

  get guests(): readonly Binding[] {
    return this.#guests;
  }

  /** Registering the very same thing again succeeds, since the call may be a retransmission. */
  set(binding: Binding): boolean {
    const mayJoinOurs = binding.owner === SUPERUSER && MACHINE_PROGRAMS.includes(binding.program);
    const existing = mayJoinOurs ? this.#guests.find((guest) => sameKey(guest, binding)) : this.exact(binding);
    if (existing) return existing.address === binding.address;
    const isInternet = binding.netid === 'udp' || binding.netid === 'tcp';
    if (isInternet && !parseUniversalAddress(binding.address)) return false;
    if (binding.netid === '' || this.#guests.length >= MAX_GUEST_BINDINGS) return false;
    this.#guests.push(binding);
    return true;
  }

  /** An empty netid means all. Only the superuser removes what the superuser registered, and no one removes ours. */
  unset({ program, version, netid, owner }: Omit<Binding, 'address'>): boolean {
    const before = this.#guests.length;
    this.#guests = this.#guests.filter((guest) => {
      const isNamed = sameKey(guest, { program, version, netid: netid || guest.netid });
      return !(isNamed && (owner === SUPERUSER || guest.owner !== SUPERUSER));
    });
    return this.#guests.length < before;
  }

  exact(key: Key): Binding | undefined {
    return this.all.find((binding) => sameKey(binding, key));
  }

  /** Failing the version asked for, any other: the client then learns the true range from the server itself. */
  nearest(key: Key): Binding | undefined {
    return this.exact(key) ?? this.all.findLast(({ program, netid }) => program === key.program && netid === key.netid);
  }
}

function keyOf({ program, version, netid }: Key): string {
  return `${program} ${version} ${netid}`;
}

function sameKey(a: Key, b: Key): boolean {
  return a.program === b.program && a.version === b.version && a.netid === b.netid;
}
