/** Another server's files as a file system that can be served. The far server checks every permission itself. */
import { LRUCache } from 'lru-cache';
import { errorMessage } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { FileSystemContext, Queue } from '../../fs/context.js';
import {
  type Attributes,
  type Change,
  type FileId,
  type FileSystem,
  FileSystemError,
  type Identity,
  type InitialAttributes,
  type Link,
  type Listed,
  type NewAttributes,
  type NewObject,
  type Space,
  type Written,
} from '../../fs/file-system.js';
import { type Listing, orderNames } from '../../fs/listing.js';
import { RpcError } from '../../rpc/errors.js';
import type { RemoteItem } from '../client/remote/remote-volume.js';
import {
  createDirectory,
  createFile,
  createHardLink,
  createSpecial,
  createSymlink,
  removeDirectory,
  removeFile,
  rename,
  type Slot,
} from '../client/volume/directory.js';
import { FileError, ignoring } from '../client/volume/errors.js';
import { allows } from '../client/volume/rights.js';
import { type Found, type Request, RIGHTS } from '../client/volume/volume.js';
import { attributesOf, changesAnything, changesOf } from './attributes.js';
import { commitFar, readFar, verifierOf, writeFar } from './contents.js';
import { keyOf } from './far-handles.js';
import type { FarServer } from './far-server.js';
import { FarTree, type GatewayNode } from './far-tree.js';
import type { GatewaySource } from './source.js';

const CALLS_AT_ONCE = 32;
const COMPLAINT_INTERVAL_MS = 60_000;

const slotOf = (directory: GatewayNode, name: string): Slot => ({ parent: directory.far, name });

export class Gateway implements FileSystem<GatewayNode> {
  readonly lockKey?: (file: GatewayNode) => string;
  readonly #server: FarServer;
  readonly #context: FileSystemContext;
  readonly #place: string;
  readonly #queue: Queue;
  readonly #log: Log;
  readonly #trees = new WeakMap<RemoteItem, FarTree>();
  readonly #complaints = new LRUCache<string, true>({ max: 16, ttl: COMPLAINT_INTERVAL_MS });
  /** The far server's latest. */
  #verifier = 0;

  constructor({ host, names, hasLocalLocks }: GatewaySource, server: FarServer, context: FileSystemContext) {
    this.#server = server;
    this.#context = context;
    this.#place = `${host}:/${names.join('/')}`;
    this.#queue = context.queue(this.#place, CALLS_AT_ONCE);
    this.#log = context.log;
    if (hasLocalLocks) this.lockKey = ({ far: { attributes } }) => `${host} ${attributes.fsid} ${attributes.fileid}`;
  }

  root(who: Identity): Promise<GatewayNode> {
    return this.#run(who, async (request, tree) => {
      const root = await tree.root(request).catch(ignoring('ESTALE'));
      if (root) return root;
      // The far directory has been replaced, or its server gives out new handles at each start.
      this.#server.root.forget();
      return (await this.#tree()).root(request);
    });
  }

  find(id: FileId, who: Identity): Promise<GatewayNode> {
    return this.#run(who, (request, tree) => tree.find(id, request));
  }

  lookup(directory: GatewayNode, name: string, who: Identity): Promise<GatewayNode | undefined> {
    return this.#run(who, (request, tree) => tree.lookup(directory, name, request));
  }

  lookupAll(
    directory: GatewayNode,
    names: readonly string[],
    who: Identity,
    isGlance = false,
  ): Promise<Listed<GatewayNode>[]> {
    return this.#run(who, (request, tree) => tree.lookupAll(directory, names, isGlance, request));
  }

  parent(directory: GatewayNode, who: Identity): Promise<GatewayNode> {
    return this.#run(who, (request, tree) => tree.parent(directory, request));
  }

  list(directory: GatewayNode, seed: number, who: Identity): Promise<Listing> {
    return this.#run(who, async (request, tree) => orderNames(await tree.names(directory, request), seed));
  }

  rights({ far }: GatewayNode, who: Identity): Promise<number> {
    return this.#run(who, async (request) => {
      if (far.volume.rights) return far.volume.rights(far, request);
      let rights = 0;
      for (const right of Object.values(RIGHTS)) if (await allows(far, right, request)) rights |= right;
      return rights;
    });
  }

  read(
    { far }: GatewayNode,
    offset: number,
    count: number,
    room: () => Uint8Array,
    who: Identity,
  ): Promise<Uint8Array> {
    return this.#run(who, (request) => readFar(far, offset, count, room, request), count);
  }

  readLink({ far }: GatewayNode, who: Identity): Promise<string> {
    return this.#run(who, (request) => far.volume.readlink(far.handle, request));
  }

  space({ far }: GatewayNode, who: Identity): Promise<Space> {
    return this.#run(who, async (request) => {
      const {
        totalBytes,
        freeBytes,
        availableBytes,
        totalFiles = 0,
        freeFiles = 0,
      } = await far.volume.statfs(far.handle, request);
      return { bytes: totalBytes, freeBytes, availableBytes, files: totalFiles, freeFiles };
    });
  }

  write(file: GatewayNode, position: number, data: Uint8Array, stable: boolean, who: Identity): Promise<Written> {
    const write = async (request: Request): Promise<Written> => {
      const far = await writeFar(file.far, { position, stable }, data, request);
      const verifier = far === undefined ? this.#verifier : verifierOf(far);
      this.#verifier = verifier;
      return { ...(await changeOf(file, request)), isStable: far === undefined, verifier };
    };
    return this.#run(who, write, data.length);
  }

  commit({ far }: GatewayNode, who: Identity): Promise<number> {
    return this.#run(who, async (request) => {
      this.#verifier = verifierOf(await commitFar(far, request));
      return this.#verifier;
    });
  }

  setAttributes(file: GatewayNode, wanted: NewAttributes, who: Identity): Promise<Change> {
    return this.#run(who, async (request) => {
      if (changesAnything(wanted)) await file.far.volume.setattr(file.far.handle, changesOf(wanted), request);
      return changeOf(file, request);
    });
  }

  create(
    directory: GatewayNode,
    name: string,
    object: NewObject,
    initial: InitialAttributes,
    who: Identity,
  ): Promise<{ file: GatewayNode; change: Change }> {
    return this.#run(who, async (request, tree) => {
      const { mode, uid, gid, ...rest } = initial;
      const file = await tree.admit(await make(slotOf(directory, name), object, mode, request));
      const set = (wanted: NewAttributes): Promise<void> =>
        file.far.volume.setattr(file.far.handle, changesOf(wanted), request);
      // The far server has chosen the owner and group. Others that the caller asked for are given if it allows that.
      const isUsual = uid === who.uid && [who.gid, file.attributes.gid].includes(gid);
      if (!isUsual) await set({ uid, gid }).catch(ignoring('EPERM', 'EACCES', 'EINVAL'));
      if (changesAnything(rest)) await set(rest);
      const made = isUsual && !changesAnything(rest) ? file : await tree.find(file.id, request);
      return { file: made, change: await changeOf(directory, request) };
    });
  }

  remove({ directory, name, file }: Link<GatewayNode>, who: Identity): Promise<Change> {
    return this.#run(who, async (request) => {
      await (file.attributes.type === 'directory' ? removeDirectory : removeFile)(slotOf(directory, name), request);
      return changeOf(directory, request);
    });
  }

  rename(
    from: Link<GatewayNode>,
    to: { directory: GatewayNode; name: string; replaced: GatewayNode | undefined },
    who: Identity,
  ): Promise<[Change, Change]> {
    return this.#run(who, async (request) => {
      await rename(slotOf(from.directory, from.name), slotOf(to.directory, to.name), request);
      const change = changeOf(from.directory, request);
      return Promise.all([
        change,
        keyOf(from.directory.id) === keyOf(to.directory.id) ? change : changeOf(to.directory, request),
      ]);
    });
  }

  link(
    { directory, name, file }: Link<GatewayNode>,
    who: Identity,
  ): Promise<{ attributes: Attributes; change: Change }> {
    return this.#run(who, async (request) => {
      await createHardLink(file.far, slotOf(directory, name), request);
      const [{ after }, change] = await Promise.all([changeOf(file, request), changeOf(directory, request)]);
      return { attributes: after, change };
    });
  }

  close(): Promise<void> {
    return this.#server.close();
  }

  async #tree(): Promise<FarTree> {
    const root = await this.#server.root.get({}).catch((error) => Promise.reject(this.#unreachable(error)));
    const tree = this.#trees.get(root) ?? new FarTree(this.#server, root, this.#context, this.#place);
    this.#trees.set(root, tree);
    return tree;
  }

  #run<T>(who: Identity, work: (request: Request, tree: FarTree) => Promise<T>, bytes?: number): Promise<T> {
    return this.#queue.run(async () => {
      const tree = await this.#tree();
      try {
        return await work(this.#server.requestFor(who), tree);
      } catch (error) {
        if (!(error instanceof RpcError)) throw error;
        this.#server.root.forget();
        throw this.#unreachable(error);
      }
    }, bytes);
  }

  /** While the far server is absent, clients are told to try again: an error would make them drop what they wrote. */
  #unreachable(error: unknown): FileSystemError {
    const message = `The gateway cannot reach ${this.#place}: ${errorMessage(error)}`;
    if (!this.#complaints.has(message) && !this.#server.isClosed) {
      this.#complaints.set(message, true);
      this.#log({ level: 'warn', event: 'gateway', message });
    }
    return new FileSystemError(error instanceof FileError ? error.code : 'EAGAIN', message);
  }
}

/** Others may change the far file at any time, so what it was before is not known. */
async function changeOf({ far }: GatewayNode, request: Request): Promise<Change> {
  return { after: attributesOf(await far.volume.getattr(far.handle, request)) };
}

async function make(slot: Slot, object: NewObject, mode: number, request: Request): Promise<Found> {
  if (object.type === 'regular') return createFile(slot, mode, request);
  if (object.type === 'directory') return createDirectory(slot, mode, request);
  if (object.type === 'symlink') await createSymlink(slot, object.target, request);
  else
    await createSpecial(
      slot,
      { type: object.type, mode, rdev: 'device' in object ? object.device : undefined },
      request,
    );
  return slot.parent.volume.lookup({ directory: slot.parent.handle, name: slot.name }, request);
}
