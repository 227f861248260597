/** Owners and groups, which NFS 4 carries as text: a number, or `name@domain` (RFC 8881 section 5.9). */
import { LRUCache } from 'lru-cache';
import { abortable } from '../../volume/concurrency.js';
import { refusal } from '../../volume/errors.js';
import type { Request } from '../../volume/volume.js';
import { NOBODY, type Peer } from '../peer.js';

const NUMBER = /^\d{1,10}$/;
const MOST_NAMES = 10_000;
const NAME_LIFETIME_MS = 60_000;
/** Every UNIX has these, though a host that offers only NFS 4 seldom lets us read its /etc/passwd. */
const WELL_KNOWN = new Map([
  ['root', 0],
  ['wheel', 0],
  ['nobody', 65534],
  ['nogroup', 65534],
]);
/** Stands for every name that name lookup does not know. */
const UNKNOWN = NOBODY.uid;

/** The owners, or the groups, of one server. */
export class Owners {
  readonly #peer: Peer;
  readonly #kind: 'user' | 'group';
  readonly #known = new LRUCache<string, { id: number; until: number }>({ max: MOST_NAMES });
  /** How the server itself has written each id. */
  readonly #texts = new LRUCache<number, string>({ max: MOST_NAMES });
  #domain: string | undefined;

  constructor(peer: Peer, kind: 'user' | 'group') {
    this.#peer = peer;
    this.#kind = kind;
  }

  /** Looks up the names among these, for `idOf`. Gives no promise if there is nothing to look up. */
  learn(texts: readonly (string | undefined)[], request: Request): Promise<void> | undefined {
    const isNew = (text: string | undefined): text is string =>
      text !== undefined && !NUMBER.test(text) && (this.#known.get(text)?.until ?? 0) <= performance.now();
    const wanted = texts.filter(isNew);
    // A request with a credential of its own may be name lookup's, reading the host's /etc/passwd.
    if (wanted.length === 0 || (request.credential && !this.#peer.network.isGateway)) return undefined;
    return abortable(this.#lookUp([...new Set(wanted)]), request.signal);
  }

  idOf(text: string | undefined): number {
    if (text === undefined) return UNKNOWN;
    return NUMBER.test(text) ? Math.min(Number(text), UNKNOWN) : (this.#known.get(text)?.id ?? UNKNOWN);
  }

  /** As the server has written the id, or else as a number, which most take from a client with UNIX authentication. */
  textOf(id: number | undefined): string | undefined {
    if (id === UNKNOWN && this.#domain !== undefined) {
      throw refusal(
        'EINVAL',
        `${id} stands for any ${this.#kind} of ${this.#peer.host} that name lookup does not know`,
      );
    }
    return id === undefined ? undefined : (this.#texts.get(id) ?? String(id));
  }

  /** For a server that has refused a number. */
  async nameOf(id: number | undefined): Promise<string | undefined> {
    if (id === undefined || this.#texts.has(id)) return this.textOf(id);
    const { host, network } = this.#peer;
    const [name] = await network.names[`${this.#kind}Names`](host, [id]);
    if (name === undefined) {
      throw refusal('EINVAL', `${host} takes a ${this.#kind} only by name, and name lookup knows none for ${id}`);
    }
    return this.#domain ? `${name}@${this.#domain}` : name;
  }

  async #lookUp(texts: readonly string[]): Promise<void> {
    const { host, network } = this.#peer;
    const names = texts.map((text) => text.replace(/@[^@]*$/, ''));
    const ids = await network.names[`${this.#kind}Ids`](host, names).catch(() => []);
    for (const [index, text] of texts.entries()) {
      const name = names[index] ?? '';
      const id = ids[index] ?? WELL_KNOWN.get(name);
      this.#known.set(text, { id: id ?? UNKNOWN, until: performance.now() + NAME_LIFETIME_MS });
      if (id !== undefined) this.#texts.set(id, text);
      this.#domain ||= text.slice(name.length + 1);
    }
  }
}
