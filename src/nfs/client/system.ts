/** The NFS Client system, as its thread offers it to the others. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { UnixCredential } from '../../rpc/call.js';
import type { SystemContext } from '../../rpc/system.js';
import { Layout } from './layout.js';
import type { NameLookup } from './network.js';
import { FileService, type Job } from './service.js';

/** Name lookup has other sources to turn to, so it waits for only one retransmission. */
const HOST_FILE_TIMEOUT_MS = 2500;
const TIDYING_PATIENCE_MS = 1500;

export interface NfsClientApi {
  perform(job: Job): Promise<unknown>;
  cancel(id: number): void;
  /** Reads a file such as /etc/passwd as just this user, with no name lookup on the way. */
  readHostFile(host: string, path: string, credential: UnixCredential): Promise<Uint8Array>;
  /** Gives up what is in progress and unmounts. A server that is gone is not waited for. */
  stop(): Promise<void>;
}

export function startNfsClient(context: SystemContext): NfsClientApi {
  const layout = new Layout({
    settings: () => context.settings,
    agent: (host, transport, options) => context.agent(host, transport, options),
    reserve: (bytes) => context.reserve(bytes),
    names: context.link<NameLookup>('rpc'),
  });
  const service = new FileService(() => layout);
  return {
    perform: (job) => service.perform(job),
    cancel: (id) => service.cancel(id),
    readHostFile: (host, path, credential) =>
      layout.readHostFile(host, path, { credential, timeout: HOST_FILE_TIMEOUT_MS }),
    async stop() {
      await Promise.race([service.abandonAll(), sleep(TIDYING_PATIENCE_MS, undefined, { ref: false })]);
      await layout.servers.unmountAll();
    },
  };
}
