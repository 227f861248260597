/** Name lookup in the RPC thread. */
import type { SystemContext } from '../rpc/system.js';
import type { HostFileReader, NamesApi, PasswordChecker } from './api.js';
import { namesService } from './service.js';

export function startNames(context: SystemContext): NamesApi {
  return namesService({
    settings: () => context.settings,
    agent: (host, transport, options) => context.agent(host, transport, options),
    readHostFile: context.link<HostFileReader>('nfs-client').readHostFile,
    listHostDirectory: context.link<HostFileReader>('nfs-client').listHostDirectory,
    checkPassword: context.link<PasswordChecker>('host').checkPassword,
    warn: (message) => context.log({ level: 'warn', event: 'automount', message }),
  });
}
