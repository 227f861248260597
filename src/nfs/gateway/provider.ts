/** Opens the gateway for an export rule whose file system is an nfs:// URL. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { FileSystemContext } from '../../fs/context.js';
import type { FileSystem } from '../../fs/file-system.js';
import type { SystemContext } from '../../rpc/system.js';
import { FileError } from '../client/volume/errors.js';
import { FarServer, ownIdentity } from './far-server.js';
import { Gateway } from './gateway.js';
import { parseSource } from './source.js';

/** How long the start of the export waits for the far server's verdict. */
const PATIENCE_MS = 3000;
/** By then the node has its ports, so the warning can tell if the URL leads to one of them. */
const SECOND_TRY_MS = 1000;

/** A far server that refuses is a mistake to report now. One that is absent may come back, and is tried at each call. */
export async function openGateway(
  url: string,
  context: FileSystemContext & { system: SystemContext },
): Promise<FileSystem> {
  const source = parseSource(url);
  const server = new FarServer(source, context.system);
  const gateway = new Gateway(source, server, context);
  const root = await Promise.race([server.root.get({}), sleep(PATIENCE_MS, undefined, { ref: false })]).catch(
    async (error) => {
      if (!(error instanceof FileError)) return undefined;
      await server.close();
      throw new FileError(error.code, `${url}: ${error.message}`);
    },
  );
  // The gateway logs why it fails.
  if (!root) setTimeout(() => gateway.root(ownIdentity()).catch(() => undefined), SECOND_TRY_MS).unref();
  return gateway;
}
