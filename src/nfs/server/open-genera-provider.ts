/** Serves the tree of the open-genera preset. The host thread writes its `/etc` files. */
import { folderAsRoot } from '../../fs/virtual/folder-as-root.js';
import type { GeneratedFile } from '../../fs/virtual/generated-tree.js';
import { ETC_FILES, type EtcFile, treeOf } from './open-genera-source.js';
import type { Provider } from './providers.js';

export interface OpenGeneraHostApi {
  openGeneraFile(name: EtcFile): GeneratedFile;
}

export const openGeneraProvider: Provider = async (source, context) => {
  const tree = treeOf(source);
  if (!tree) throw new Error(`"${source}" names no folder`);
  const host = context.system.link<OpenGeneraHostApi>('host');
  const files = { names: ETC_FILES, read: (name: string) => host.openGeneraFile(name as EtcFile) };
  return folderAsRoot(await context.openHost(tree.folder), tree.folderAt, files);
};
