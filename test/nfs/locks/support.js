/** The lock service over a real volume, without sockets. Its clients are objects that note the calls made to them. */
import { onTestFinished, vi } from 'vitest';
import { nlm1, nlm3, nlm4, statusMonitor } from '#src/nfs/locks/protocol.js';
import { startLocks } from '#src/nfs/locks/service.js';
import { decode, encode } from '#src/xdr/index.js';
import { settingsWith, startService } from '../../support/nfs-service.js';

export const [ENIAC, EDSAC, STRANGER] = ['192.0.2.2', '192.0.2.3', '198.51.100.9'];
export const KERNEL_LOCKD_PORT = 40_021;
export const LISTENING_AT = '0.0.0.0-2049';

const MODULES = { 1: nlm1, 3: nlm3, 4: nlm4 };
const overTheWire = (codec, value) => decode(codec, encode(codec, value));
const nameOf = (module, entry) => Object.keys(module.entries).find((name) => module.entries[name] === entry);

/** The site's clock is the test's: move it with `vi.advanceTimersByTimeAsync`. */
export async function lockSite({ others = [] } = {}) {
  const nfs = await startService({ allow: ['127.0.0.1', '192.0.2.0/24'] });
  nfs.put('db');
  nfs.put('other');
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const started = [];
  let xids = 1000;
  const site = {
    nfs,
    file: await nfs.nfs.find(nfs.root, 'db'),
    otherFile: await nfs.nfs.find(nfs.root, 'other'),
    logged: [],
    /** Where this machine's lockd has registered with our portmapper. */
    kernelPort: KERNEL_LOCKD_PORT,
    /** The calls that the server has made, as `{ address, port, from, name, version, args }`. */
    callBacks: [],
    /** Hosts whose portmapper does not answer. */
    unreachable: new Set(),
    /** What a client answers to a call, by its name. */
    answers: { granted: ({ cookie }) => ({ cookie, status: 'granted' }) },
    calledBack: (name) => site.callBacks.filter((call) => call.name === name),

    /** A new server on the same state folder. An earlier one is told nothing, as if it had been killed. */
    async start(listeningAt = LISTENING_AT) {
      site.servers = [];
      site.locks = await startLocks(context, nfs.server.service.files);
      started.push(site.locks);
      await site.locks.api.openLocks(listeningAt);
    },

    held: () =>
      site.locks.api
        .listLocks()
        .locks.filter(({ waiting }) => !waiting)
        .map(({ address, firstByte, lastByte = '' }) => `${address} ${firstByte}-${lastByte}`),

    monitor: (address) => statusMonitor.client(agentFrom({ address })),

    /** A process. Its requests are `{ offset, length, exclusive, handle, ... }`, for all of `db` unless given. */
    process(address, { svid = 1, version = 4, name = `host-${address.at(-1)}`, state = 1, uid = 0, xid } = {}) {
      const stubs = MODULES[version].client(agentFrom({ address, uid, xid }));
      const request = ({ offset = 0, length = 0, handle = site.file, ...given } = {}) => {
        const owner = { callerName: name, handle, ownerHandle: Buffer.from(`${svid}@${name}`) };
        return {
          ...{ cookie: Buffer.from('cookie'), block: false, exclusive: true, reclaim: false, state, ...given },
          lock: { ...owner, svid, offset: BigInt(offset), length: BigInt(length) },
          share: { ...owner, ...given },
        };
      };
      const ask = (entry) => async (given) => (await stubs[entry](request(given))).status;
      const entries = ['lock', 'unlock', 'cancel', 'share', 'unshare', 'unmonitoredLock'];
      return {
        ...Object.fromEntries(entries.map((entry) => [entry, ask(entry)])),
        stubs,
        request,
        test: async (given) => (await stubs.test(request(given))).finding,
      };
    },
  };

  const agentFrom = (caller) => ({
    start(module, entry, args) {
      const { handlers } = site.servers.find((server) => server.module.entries === module.entries);
      const call = { ...nfs.server.call(caller), localAddress: '192.0.2.1', xid: caller.xid ?? ++xids };
      const packet = encode(entry.arguments, args);
      const result = (async () => handlers[nameOf(module, entry)](decode(entry.arguments, packet), call))();
      // The pool uses a packet again once its call is answered.
      return { finish: () => result.then((values) => overTheWire(entry.values, values)).finally(() => packet.fill(0)) };
    },
  });

  const context = {
    stateDirectory: nfs.state,
    settings: settingsWith(),
    log: ({ message }) => site.logged.push(message),
    link: () => ({
      isServedByAnother: async (program) => others.includes(program),
      guestPort: async () => site.kernelPort,
    }),
    admitOnly: () => undefined,
    serve: async (server) => site.servers.push(server),
    portOf: async (address) => (site.unreachable.has(address) ? 0 : 4045),
    agent: (address, _, { port, from } = {}) => ({
      start: (module, entry, args, { signal } = {}) => ({
        async finish() {
          if (site.unreachable.has(address)) throw new Error('no answer');
          const name = nameOf(module, entry);
          site.callBacks.push({
            address,
            port,
            from,
            name,
            version: module.version,
            args: overTheWire(entry.arguments, args),
          });
          return site.answers[name]?.(args, signal);
        },
      }),
    }),
  };

  onTestFinished(async () => {
    for (const locks of started) await locks.stop();
    vi.useRealTimers();
    await nfs.close();
  });
  await site.start();
  return site;
}

/** Lets every call that needs no timer finish. */
export const settle = () => new Promise((resolve) => setImmediate(resolve));

export const text = (bytes) => Buffer.from(bytes).toString();
