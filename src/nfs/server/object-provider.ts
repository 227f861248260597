/** Serves the object that a program has given to `exportFileSystem`. The object stays in the host thread. */
import { openVirtualFileSystem, type Perform } from '../../fs/virtual/file-system.js';
import type { Provider } from './providers.js';

export interface ObjectHostApi {
  performOnObject(source: string, ...operation: Parameters<Perform>): ReturnType<Perform>;
}

export const objectProvider: Provider = (source, context) => {
  const host = context.system.link<ObjectHostApi>('host');
  const perform: Perform = (operation, args) => host.performOnObject(source, operation, args);
  return openVirtualFileSystem(context.directory, perform, context);
};
