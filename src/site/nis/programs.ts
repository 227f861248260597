/** The procedures of ypserv and ypbind. To a host that is not allowed, the domain does not exist. */
import { addressNumber } from '../../base/address.js';
import type { Log } from '../../base/log.js';
import { type NisPair, type NisStatus, ypbind, ypserv } from '../../names/nis/protocol.js';
import type { Call } from '../../rpc/call.js';
import type { RemoteServer } from '../../rpc/module.js';
import type { Domain } from './domain.js';
import type { NisMap } from './maps.js';
import type { Pair } from './source.js';

/** The domain of that name, if we serve it to that caller. */
export type FindDomain = (name: string, peer: number) => Promise<Domain | undefined>;

type Found = { status: 'ok'; domain: Domain; map: NisMap } | { status: 'nodom' | 'nomap' };

/** ypxfrstat in Sun's yp.x. We are the master, and take maps from no one. */
const TRANSFER_REFUSED = -14;

const noPair = (status: NisStatus): NisPair => ({ status, key: '', value: '' });
const pairOf = (pair: Pair | undefined): NisPair =>
  pair ? { status: 'ok', key: pair[0], value: pair[1] } : noPair('nomore');

export function ypservServer(findDomain: FindDomain, log: Log): RemoteServer {
  async function findMap(request: { domain: string; map: string }, call: Call): Promise<Found> {
    const domain = await findDomain(request.domain, call.peer);
    if (!domain) return { status: 'nodom' };
    await domain.refresh();
    const map = domain.maps.get(request.map);
    return map ? { status: 'ok', domain, map } : { status: 'nomap' };
  }

  /** Answers with the pair that stands `steps` after the key's. */
  const fromKey =
    (steps: number) =>
    async (request: { domain: string; map: string; key: string }, call: Call): Promise<NisPair> => {
      const found = await findMap(request, call);
      if (found.status !== 'ok') return noPair(found.status);
      const place = found.map.placeOf(request.key);
      return place === undefined ? noPair('nokey') : pairOf(found.map.pairs[place + steps]);
    };

  return ypserv.server({
    domain: async (name, call) => (await findDomain(name, call.peer)) !== undefined,
    async domainNonack(name, call) {
      if (!(await findDomain(name, call.peer))) call.drop();
      return true;
    },
    match: fromKey(0),
    async first(request, call) {
      const found = await findMap(request, call);
      return found.status === 'ok' ? pairOf(found.map.pairs[0]) : noPair(found.status);
    },
    next: fromKey(1),
    xfr: ({ transaction }) => ({ transaction, status: TRANSFER_REFUSED }),
    clear: () => undefined,
    async all(request, call) {
      const found = await findMap(request, call);
      if (found.status !== 'ok') return [noPair(found.status)];
      const pairs = found.map.pairs.map(pairOf);
      if (ypserv.entries.all.values.size(pairs) <= call.maxValueBytes) return pairs;
      const message = `${request.map} is too large to send to ${call.address} in one reply. FIRST and NEXT can list it`;
      log({ level: 'warn', event: 'nis', message });
      return [noPair('yperr')];
    },
    async master(request, call) {
      const found = await findMap(request, call);
      return { status: found.status, peer: found.status === 'ok' ? found.domain.master : '' };
    },
    async order(request, call) {
      const found = await findMap(request, call);
      return { status: found.status, order: found.status === 'ok' ? found.domain.order : 0 };
    },
    async maplist(name, call) {
      const domain = await findDomain(name, call.peer);
      await domain?.refresh();
      return domain ? { status: 'ok', maps: [...domain.maps.keys()] } : { status: 'nodom', maps: [] };
    },
  });
}

/** A ypbind that is always bound to this node, whose ypserv is at `port`. */
export function ypbindServer(findDomain: FindDomain, port: number): RemoteServer {
  return ypbind.server({
    async domain(name, call) {
      const address = addressNumber(call.localAddress);
      if (address === 0 || !(await findDomain(name, call.peer))) return { status: 'failed', error: 'noserver' };
      return { status: 'bound', address, port: Uint8Array.of(port >> 8, port & 0xff) };
    },
  });
}
