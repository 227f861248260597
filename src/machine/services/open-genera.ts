import type { GeneratedFile } from '../../fs/virtual/generated-tree.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import { type EtcFile, type OpenGeneraTree, treeOf } from '../../nfs/server/open-genera-source.js';
import { etcFileText } from '../../site/open-genera/etc-files.js';
import { rereadNamespace } from './nis.js';
import type { Service, ServiceContext, ServiceNews } from './service.js';

/** The host thread's side of the open-genera preset: the generated `/etc` files, which follow the namespace. */
export class OpenGeneraService implements Service {
  readonly #context: ServiceContext;
  readonly #files = new Map<EtcFile, GeneratedFile>();

  constructor(context: ServiceContext) {
    this.#context = context;
    context.offer({ openGeneraFile: this.#file });
  }

  /** A change moves the time by a whole second at least, which is all that an old client may compare. */
  readonly #file = (name: EtcFile): GeneratedFile => {
    const { rule, tree } = this.#export ?? {};
    const text =
      rule && tree
        ? etcFileText(name, this.#context.settings(), { uid: rule.anonUid, gid: rule.anonGid, home: tree.folderAt })
        : '';
    const old = this.#files.get(name);
    const file = old?.text === text ? old : { text, changedAt: Math.max(Date.now(), (old?.changedAt ?? 0) + 1000) };
    this.#files.set(name, file);
    return file;
  };

  async reread(): Promise<void> {
    if (this.#export) await rereadNamespace(this.#context);
  }

  filesToReread(): string[] {
    const { fileName } = this.#context.configuration.namespace;
    return this.#export && fileName !== undefined ? [fileName] : [];
  }

  async news(): Promise<ServiceNews | undefined> {
    const tree = this.#export?.tree;
    if (!tree) return undefined;
    return { fields: { openGenera: tree }, lines: [`Genera mounts /, and finds ${tree.folder} at ${tree.folderAt}.`] };
  }

  get #export(): { rule: ExportRule; tree: OpenGeneraTree } | undefined {
    for (const rule of this.#context.exports()) {
      const tree = treeOf(rule.fileSystem);
      if (tree) return { rule, tree };
    }
    return undefined;
  }
}
