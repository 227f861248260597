/**
 * A whole UNIX root made of one real folder, for a client that mounts `/`. The folder is shown at a chosen path, and
 * `/etc` gets generated files wherever the folder's own `etc` has none of that name.
 */
import { posix } from 'node:path';
import { type FileNode, type FileSystem, FileSystemError, type Identity, sameId } from '../file-system.js';
import { orderNames } from '../listing.js';
import {
  ETC,
  type GeneratedFiles,
  type GeneratedNode,
  GeneratedTree,
  isGenerated,
  isGeneratedId,
} from './generated-tree.js';

const ETC_NAME = posix.basename(ETC);
const READ_AND_SEARCH = 5;

/** Passes a file of the folder, and refuses to change any other. */
function real(node: FileNode): FileNode {
  if (isGenerated(node)) throw new FileSystemError('EROFS');
  return node;
}

class Layout {
  readonly generated: GeneratedTree;
  readonly #folder: FileSystem;
  readonly #folderAt: string;
  readonly #fileNames: readonly string[];

  constructor(folder: FileSystem, folderAt: string, files: GeneratedFiles) {
    this.generated = new GeneratedTree(files, folderAt);
    this.#folder = folder;
    this.#folderAt = folderAt;
    this.#fileNames = files.names;
  }

  /** The generated directory, or the folder, at a path. */
  async at(path: string, who: Identity): Promise<FileNode> {
    return path === this.#folderAt ? this.#folder.root(who) : this.generated.at(path);
  }

  async lookupInGenerated(
    { path: directory }: GeneratedNode,
    name: string,
    who: Identity,
  ): Promise<FileNode | undefined> {
    const path = posix.join(directory, name);
    if (path !== this.#folderAt && !this.generated.has(path)) return undefined;
    const etc = directory === ETC ? await this.#ownEtc(who) : undefined;
    const own = etc && (await this.#folder.lookup(etc, name, who));
    return own?.attributes.type === 'regular' ? own : this.at(path, who);
  }

  /** The generated paths that a directory of the folder shows, unless it has those names itself. */
  async addedTo(directory: FileNode, who: Identity): Promise<string[]> {
    if (this.#folderAt !== '/') return [];
    if (await this.#isFolder(directory, who)) return [ETC];
    const etc = await this.#ownEtc(who);
    return etc && sameId(etc.id, directory.id) ? this.#fileNames.map((name) => `${ETC}/${name}`) : [];
  }

  async standIn(directory: FileNode, name: string, who: Identity): Promise<FileNode | undefined> {
    if (name !== ETC_NAME && !this.#fileNames.includes(name)) return undefined;
    const path = (await this.addedTo(directory, who)).find((each) => posix.basename(each) === name);
    return path === undefined ? undefined : this.generated.at(path);
  }

  async parent(directory: FileNode, who: Identity): Promise<FileNode> {
    if (isGenerated(directory)) return this.at(posix.dirname(directory.path), who);
    const isFolder = await this.#isFolder(directory, who);
    return isFolder ? this.at(posix.dirname(this.#folderAt), who) : this.#folder.parent(directory, who);
  }

  async #isFolder(directory: FileNode, who: Identity): Promise<boolean> {
    return sameId((await this.#folder.root(who)).id, directory.id);
  }

  async #ownEtc(who: Identity): Promise<FileNode | undefined> {
    const etc = await this.#folder.lookup(await this.#folder.root(who), ETC_NAME, who);
    return etc?.attributes.type === 'directory' ? etc : undefined;
  }
}

/** `folderAt` is `/`, or an absolute path outside `/etc`. Closing the result closes `folder`. */
export function folderAsRoot(folder: FileSystem, folderAt: string, files: GeneratedFiles): FileSystem {
  const layout = new Layout(folder, folderAt, files);
  const { generated } = layout;
  const rights = folder.rights?.bind(folder);
  const lockKey = folder.lockKey?.bind(folder);

  async function lookup(directory: FileNode, name: string, who: Identity): Promise<FileNode | undefined> {
    if (isGenerated(directory)) return layout.lookupInGenerated(directory, name, who);
    return (await folder.lookup(directory, name, who)) ?? layout.standIn(directory, name, who);
  }

  return {
    root: (who) => layout.at('/', who),
    find: (id, who) => (isGeneratedId(id) ? generated.find(id) : folder.find(id, who)),
    lookup,
    async lookupAll(directory, names, who, isGlance) {
      const found = isGenerated(directory) ? undefined : await folder.lookupAll?.(directory, names, who, isGlance);
      return Promise.all(names.map((name, index) => found?.[index] ?? lookup(directory, name, who)));
    },
    parent: (directory, who) => layout.parent(directory, who),
    async list(directory, seed, who) {
      if (isGenerated(directory)) return orderNames(generated.namesIn(directory.path), seed);
      const listing = await folder.list(directory, seed, who);
      const added = (await layout.addedTo(directory, who)).map((path) => posix.basename(path));
      return added.length === 0 ? listing : orderNames([...new Set([...listing.names.slice(2), ...added])], seed);
    },
    read(file, offset, count, room, who) {
      if (!isGenerated(file)) return folder.read(file, offset, count, room, who);
      const buffer = room();
      const data = file.contents?.subarray(offset, offset + Math.min(count, buffer.length)) ?? [];
      buffer.set(data);
      return buffer.subarray(0, data.length);
    },
    readLink: (link, who) => folder.readLink(link, who),
    space: async (file, who) => folder.space(isGenerated(file) ? await folder.root(who) : file, who),

    write: (file, ...rest) => folder.write(real(file), ...rest),
    commit: async (file, who) => folder.commit(real(file), who),
    setAttributes: (file, ...rest) => folder.setAttributes(real(file), ...rest),
    create: (directory, ...rest) => folder.create(real(directory), ...rest),
    remove: ({ directory, name, file }, who) =>
      folder.remove({ directory: real(directory), name, file: real(file) }, who),
    rename({ directory, name, file }, to, who) {
      const from = { directory: real(directory), name, file: real(file) };
      return folder.rename(
        from,
        { ...to, directory: real(to.directory), replaced: to.replaced && real(to.replaced) },
        who,
      );
    },
    link: ({ directory, name, file }, who) => folder.link({ directory: real(directory), name, file: real(file) }, who),
    sync: (nodes) => folder.sync?.(nodes.filter((node) => !isGenerated(node))),

    acl: (file) => (isGenerated(file) ? undefined : folder.acl?.(file)),
    ownRights: (file) => (isGenerated(file) ? READ_AND_SEARCH : (folder.ownRights?.(file) ?? 7)),
    mountPoints: (file) => (isGenerated(file) ? [] : (folder.mountPoints?.(file) ?? [])),
    ...(rights && { rights: (file, who) => (isGenerated(file) ? READ_AND_SEARCH : rights(file, who)) }),
    ...(lockKey && { lockKey: (file) => (isGenerated(file) ? `generated:${file.path}` : lockKey(file)) }),
    close: () => folder.close(),
  };
}
