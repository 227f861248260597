/** The kinds of file system that an export rule can name, besides this machine's disks. Each is loaded when used. */
import type { FileSystemContext } from '../../fs/context.js';
import type { FileSystem } from '../../fs/file-system.js';
import type { SystemContext } from '../../rpc/system.js';

export interface ProviderContext extends FileSystemContext {
  /** The rule's `directory`. */
  readonly directory: string;
  /** Links to other threads, and agents for calls to other hosts. */
  readonly system: SystemContext;
}

/**
 * `source` is the rule's `fileSystem`. What it throws is the reason why the export cannot be made.
 * Its file system is closed when the export ends.
 */
export type Provider = (source: string, context: ProviderContext) => Promise<FileSystem>;

/** By the part of a rule's `fileSystem` before the first colon. */
export const PROVIDERS: Record<string, () => Promise<Provider>> = {
  object: async () => (await import('./object-provider.js')).objectProvider,
  'open-genera': async () => (await import('./open-genera-provider.js')).openGeneraProvider,
  nfs: async () => (await import('../gateway/provider.js')).openGateway,
};
