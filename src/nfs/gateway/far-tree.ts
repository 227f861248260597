/** The far directory and what lies below it: finding files, by id or by name, and never any above it. */
import { LRUCache } from 'lru-cache';
import type { FileSystemContext } from '../../fs/context.js';
import { type FileId, type FileNode, type Listed, sameId, UNEXAMINED } from '../../fs/file-system.js';
import type { Handle, RemoteItem } from '../client/remote/remote-volume.js';
import { forEachAtOnce } from '../client/volume/concurrency.js';
import { list, lookUp } from '../client/volume/directory.js';
import { FileError, hasCode, ignoring, refusal } from '../client/volume/errors.js';
import type { Found, Request } from '../client/volume/volume.js';
import { attributesOf } from './attributes.js';
import { FarHandles, keyOf } from './far-handles.js';
import { type FarServer, ownIdentity } from './far-server.js';

const MOST_LEVELS = 2048;
const MOST_LISTED_NAMES = 200_000;

export interface GatewayNode extends FileNode {
  readonly far: RemoteItem;
}

/** What a listing told of its files, which holds while the directory is as it was. */
interface Glimpse {
  readonly ctimeMs: number;
  readonly files: ReadonlyMap<string, Found | undefined>;
}

export class FarTree {
  readonly #server: FarServer;
  readonly #root: RemoteItem;
  readonly #handles: FarHandles;
  readonly #glimpses = new LRUCache<string, Glimpse>({
    maxSize: MOST_LISTED_NAMES,
    sizeCalculation: ({ files }) => files.size + 1,
  });

  constructor(server: FarServer, root: RemoteItem, context: FileSystemContext, place: string) {
    this.#server = server;
    this.#root = root;
    this.#handles = new FarHandles(context, place, root);
  }

  root(request: Request): Promise<GatewayNode> {
    return this.find(this.#handles.root, request);
  }

  async find(id: FileId, request: Request): Promise<GatewayNode> {
    const { volume } = this.#root;
    const handle = sameId(id, this.#handles.root) ? this.#root.handle : await this.#handles.handleOf(id);
    if (!handle) throw refusal('ESTALE');
    const far = { volume, handle, attributes: await volume.getattr(handle, request) };
    return { id, far, attributes: attributesOf(far.attributes) };
  }

  /** For a file that has just been found or made, whose id may then go to a client. */
  async admit(found: Found): Promise<GatewayNode> {
    const node = this.#nodeOf(found);
    await this.#keep([node]);
    return node;
  }

  async lookup(directory: GatewayNode, name: string, request: Request): Promise<GatewayNode | undefined> {
    const found = await lookUp(directory.far, name, request);
    return found && this.admit(found);
  }

  /** A directory may have been moved out of the tree at the far server, so its parent is shown to be inside. */
  async parent(directory: GatewayNode, request: Request): Promise<GatewayNode> {
    if (this.#isRoot(directory.far)) return this.root(request);
    const up = ({ handle }: Found<Handle>, request: Request): Promise<Found<Handle> | undefined> =>
      this.#root.volume.lookup({ directory: handle, name: '..' }, request).catch(ignoring('ENOENT'));
    const parent = await up(directory.far, request);
    const own = this.#server.requestFor(ownIdentity());
    for (let at = parent, levels = 0; parent && at && levels < MOST_LEVELS; levels++) {
      if (this.#isRoot(at)) return levels === 0 ? this.root(request) : this.admit(parent);
      const below: Found<Handle> = at;
      at = await up(below, request).catch((error) =>
        hasCode(error, 'EACCES') ? up(below, own) : Promise.reject(error),
      );
      if (at && isSame(at, below)) break;
    }
    throw refusal('ESTALE');
  }

  async names(directory: GatewayNode, request: Request): Promise<string[]> {
    // A directory that may be read but not searched gives its names, and nothing of its files.
    const { entries } =
      (await list(directory.far, true, request).catch(ignoring('EACCES'))) ??
      (await list(directory.far, false, request));
    const files = new Map(entries.map(({ name, found }) => [name, found]));
    this.#glimpses.set(keyOf(directory.id), { ctimeMs: directory.far.attributes.ctimeMs, files });
    return [...files.keys()];
  }

  async lookupAll(
    directory: GatewayNode,
    names: readonly string[],
    isGlance: boolean,
    request: Request,
  ): Promise<Listed<GatewayNode>[]> {
    const glimpse = isGlance ? this.#glimpses.get(keyOf(directory.id)) : undefined;
    const files = glimpse?.ctimeMs === directory.far.attributes.ctimeMs ? glimpse.files : undefined;
    const nodes: Listed<GatewayNode>[] = [];
    await forEachAtOnce([...names.entries()], async ([index, name]) => {
      try {
        const found = files?.get(name) ?? (await lookUp(directory.far, name, request));
        nodes[index] = found && this.#nodeOf(found);
      } catch (error) {
        if (!(error instanceof FileError)) throw error;
        nodes[index] = UNEXAMINED;
      }
    });
    if (!isGlance) await this.#keep(nodes.filter((node) => typeof node === 'object'));
    return nodes;
  }

  #keep(nodes: readonly GatewayNode[]): Promise<void> {
    return this.#handles.keep(nodes.map(({ id, far }) => ({ id, handle: far.handle })));
  }

  #nodeOf({ handle, attributes }: Found): GatewayNode {
    const far = { volume: this.#root.volume, handle: handle as Handle, attributes };
    return { id: this.#handles.idOf(far), far, attributes: attributesOf(attributes) };
  }

  #isRoot(directory: Found): boolean {
    return isSame(directory, this.#root);
  }
}

function isSame({ attributes: a }: Found, { attributes: b }: Found): boolean {
  return a.fileid === b.fileid && a.fsid === b.fsid;
}
