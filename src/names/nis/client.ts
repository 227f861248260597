/** The maps of one host's NIS domain. */
import { textByteLength } from '../../base/bytes.js';
import { errorMessage, LispmError } from '../../base/errors.js';
import type { CallOptions } from '../../rpc/agent.js';
import type { LookupContext } from '../context.js';
import { type Binding, bind, callOptions } from './binding.js';
import { MAX_MAP_NAME_BYTES, MAX_RECORD_BYTES, type NisPair, type NisStatus, ypserv } from './protocol.js';

/** A server that sends more than this is taken to be broken. */
const MOST_PAIRS = 1_000_000;

const STATUS_WORDS: Partial<Record<NisStatus, string>> = {
  nomap: 'there is no such map',
  nodom: 'the server does not have the domain',
  baddb: "the server's copy of the map is damaged",
  badargs: 'the server took the request for malformed',
};

export class NisClient {
  readonly #context: LookupContext;
  readonly #domain: string | undefined;
  #binding: Promise<Binding> | undefined;

  constructor(context: LookupContext, domain?: string) {
    this.#domain = domain;
    this.#context = context;
  }

  /** The one given, or the host's, or else its site's. Throws if there is none. */
  get domain(): string {
    const { settings, host } = this.#context;
    const domain = this.#domain ?? settings.property(host, 'YP-DOMAIN-NAME');
    if (domain) return domain;
    throw new LispmError('ENISDOMAIN', `Neither ${host} nor its site has the user property YP-DOMAIN-NAME.`);
  }

  /** Undefined if the map has no such key. */
  async lookup(map: string, key: string): Promise<string | undefined> {
    const request = { ...this.#request(map), key };
    if (key === '' || textByteLength(key) > MAX_RECORD_BYTES) return undefined;
    const { status, value } = await this.#ask(({ stubs }, options) => stubs.match(request, options));
    if (status === 'nokey') return undefined;
    this.#check(status, map);
    return value;
  }

  async order(map: string): Promise<number> {
    const request = this.#request(map);
    const { status, order } = await this.#ask(({ stubs }, options) => stubs.order(request, options));
    this.#check(status, map);
    return order;
  }

  async list(map: string): Promise<[key: string, value: string][]> {
    const request = this.#request(map);
    const { server } = await this.#ask(async (binding) => binding);
    // ALL is one call, but it needs TCP, and the whole map must fit one record.
    const pairs = await ypserv
      .client(this.#context.agent(server, 'tcp'))
      .all(request, callOptions(this.#context, server))
      .catch(() => this.#walk(request));
    for (const { status } of pairs) if (status !== 'nomore' && status !== 'nokey') this.#check(status, map);
    return pairs.filter(({ status }) => status === 'ok').map(({ key, value }) => [key, value]);
  }

  async maps(): Promise<{ domain: string; server: string; maps: string[] }> {
    const { domain } = this;
    const { status, maps, server } = await this.#ask(async ({ stubs, server }, options) => ({
      ...(await stubs.maplist(domain, options)),
      server,
    }));
    this.#check(status, 'list');
    return { domain, server, maps: maps.sort() };
  }

  async #walk(request: { domain: string; map: string }): Promise<NisPair[]> {
    const pairs = new Map<string, NisPair>();
    let pair = await this.#ask(({ stubs }, options) => stubs.first(request, options));
    while (pair.status === 'ok') {
      const { key } = pair;
      if (pairs.has(key) || pairs.size === MOST_PAIRS) throw this.#fault('ELOOP', request.map, 'it never ends');
      pairs.set(key, pair);
      pair = await this.#ask(({ stubs }, options) => stubs.next({ ...request, key }, options));
    }
    return [...pairs.values(), pair];
  }

  #request(map: string): { domain: string; map: string } {
    if (map === '' || textByteLength(map) > MAX_MAP_NAME_BYTES) this.#check('nomap', map);
    return { domain: this.domain, map };
  }

  /** Makes a call to the bound server. A restarted server has a new port, so an old binding gets a second try. */
  async #ask<T>(call: (binding: Binding, options: CallOptions) => Promise<T>, mayRebind = true): Promise<T> {
    const isOld = this.#binding !== undefined;
    this.#binding ??= bind(this.#context, this.domain);
    const pending = this.#binding;
    const unbind = (): void => {
      if (this.#binding === pending) this.#binding = undefined;
    };
    pending.catch(unbind);
    const binding = await pending;
    try {
      return await call(binding, callOptions(this.#context, binding.server));
    } catch (cause) {
      unbind();
      if (isOld && mayRebind) return this.#ask(call, false);
      throw new LispmError('ENISSERVER', `The NIS server ${binding.server} failed: ${errorMessage(cause)}`, { cause });
    }
  }

  #check(status: NisStatus, map: string): void {
    if (status === 'ok') return;
    const words = STATUS_WORDS[status] ?? `the server answered ${status.toUpperCase()}`;
    throw this.#fault(status === 'nomap' ? 'ENOENT' : 'EIO', map, words);
  }

  #fault(code: string, map: string, words: string): LispmError {
    return new LispmError(code, `Cannot read the NIS map ${map} of the domain ${this.domain}: ${words}.`);
  }
}
