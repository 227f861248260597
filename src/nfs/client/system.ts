/** The NFS Client system, as its thread offers it to the others. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { UnixCredential } from '../../rpc/call.js';
import type { SystemContext } from '../../rpc/system.js';
import type { Layout } from './paths/layout.js';
import type { NameLookup } from './remote/network.js';
import type { FileService, Job } from './service.js';

/** Name lookup has other sources to turn to, so it waits for only one retransmission. */
const HOST_FILE_TIMEOUT_MS = 2500;
const TIDYING_PATIENCE_MS = 1500;

export interface NfsClientApi {
  perform(job: Job): Promise<unknown>;
  cancel(id: number): void;
  /** Reads a file such as /etc/passwd as just this user, with no name lookup on the way. */
  readHostFile(host: string, path: string, credential: UnixCredential): Promise<Uint8Array>;
  listHostDirectory(host: string, path: string, credential: UnixCredential): Promise<string[]>;
  /** Gives up what is in progress and unmounts. A server that is gone is not waited for. */
  stop(): Promise<void>;
}

/** A node that only serves never uses its client, whose code is therefore loaded at the first call. */
async function loadClient(context: SystemContext): Promise<{ layout: Layout; service: FileService }> {
  const [{ Layout }, { FileService }] = await Promise.all([import('./paths/layout.js'), import('./service.js')]);
  const layout = new Layout({
    settings: () => context.settings,
    agent: (host, transport, options) => context.agent(host, transport, options),
    reserve: (bytes) => context.reserve(bytes),
    names: context.link<NameLookup>('rpc'),
  });
  return { layout, service: new FileService(() => layout) };
}

export function startNfsClient(context: SystemContext): NfsClientApi {
  let loaded: ReturnType<typeof loadClient> | undefined;
  const client = (): ReturnType<typeof loadClient> => {
    loaded ??= loadClient(context);
    return loaded;
  };
  return {
    perform: async (job) => (await client()).service.perform(job),
    cancel: async (id) => (await client()).service.cancel(id),
    readHostFile: async (host, path, credential) =>
      (await client()).layout.readHostFile(host, path, { credential, timeout: HOST_FILE_TIMEOUT_MS }),
    listHostDirectory: async (host, path, credential) =>
      (await client()).layout.listHostDirectory(host, path, { credential, timeout: HOST_FILE_TIMEOUT_MS }),
    async stop() {
      if (!loaded) return;
      const { layout, service } = await loaded;
      await Promise.race([service.abandonAll(), sleep(TIDYING_PATIENCE_MS, undefined, { ref: false })]);
      await layout.servers.unmountAll();
    },
  };
}
