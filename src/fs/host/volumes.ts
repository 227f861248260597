/** The volumes of one export. Device numbers change hands at a remount, so a volume's tag is made of what lasts. */
import { crc32 } from 'node:zlib';
import { textToBytes } from '../../base/bytes.js';
import type { InodeTable } from '../state/inode-table.js';
import type { Disks } from './disks.js';
import type { Mark } from './examine.js';
import type { OpenerName } from './file-ref.js';
import { kindOf } from './kinds.js';
import type { HostNode, Volume } from './node.js';

const FIRST_TAG = 2 ** 31;

export type StoredRoot = [lastingId: string];

/** The first release put the device number of a file system inside an export into its ids. */
export function isDeviceNumber(tag: number): boolean {
  return tag !== 0 && tag < FIRST_TAG;
}

export function digest(...parts: (string | number)[]): number {
  return crc32(textToBytes(parts.join('/')));
}

function sameMark(a: Mark, b: Mark): boolean {
  return a.device === b.device && a.mount === b.mount && a.lastingId === b.lastingId;
}

export class Volumes {
  readonly #byTag = new Map<number, Volume>();
  readonly #disks: Disks;
  readonly #opener: OpenerName;
  readonly #roots: InodeTable<StoredRoot>;
  readonly #exportTag: number;
  readonly #exportName: string;

  constructor(disks: Disks, opener: OpenerName, roots: InodeTable<StoredRoot>, tag: number, name: string) {
    this.#disks = disks;
    this.#opener = opener;
    this.#roots = roots;
    this.#exportTag = tag;
    this.#exportName = name;
  }

  get all(): Volume[] {
    return [...this.#byTag.values()];
  }

  /** Undefined for one that has not been met in this run. */
  withTag(tag: number): Volume | undefined {
    return this.#byTag.get(tag);
  }

  /** Inside `withRows`. A snapshot that takes the root's place has its inodes and birth times, but not its ids. */
  root(path: string, mark: Mark): Volume {
    const first = mark.lastingId === '' ? '' : this.#roots.now(this.#exportTag, 0)?.[0];
    if (first === undefined) this.#roots.put(this.#exportTag, 0, [mark.lastingId]);
    const salt = first === undefined || first === mark.lastingId ? 0 : digest(mark.lastingId) | 0;
    return this.#met(path, mark, { tag: 0, mountTag: 0, salt, mountPoints: [] });
  }

  /**
   * For a name whose file is not in its directory's volume. A mount is known by its place too, since one file system
   * can be mounted twice with different rights. A subvolume or a layer of an overlay may be anywhere in its mount.
   */
  below({ volume: above, id }: HostNode, name: string, path: string, mark: Mark): Volume {
    const isMount = mark.mount === 0 || mark.mount !== above.mark.mount;
    const lasting = isMount
      ? digest(above.tag, id.inode, name, mark.magic, mark.lastingId)
      : digest(above.mountTag, mark.lastingId || mark.device - above.mark.device);
    const tag = (lasting | FIRST_TAG) >>> 0;
    const mountPoints = isMount ? [...above.mountPoints, path] : above.mountPoints;
    return this.#met(path, mark, { tag, mountTag: isMount ? tag : above.mountTag, salt: 0, mountPoints });
  }

  #met(path: string, mark: Mark, identity: Pick<Volume, 'tag' | 'mountTag' | 'salt' | 'mountPoints'>): Volume {
    const old = this.#byTag.get(identity.tag);
    if (old && sameMark(old.mark, mark)) return old;
    const [kind, opener] = [kindOf(mark.magic), this.#opener];
    const disk = this.#disks.nameOfNew(path, mark, this.#exportName);
    const answersAtOnce = opener === 'kernel' && kind.isLocal === true;
    const readsAtOnce = answersAtOnce && !kind.isOverlay;
    const volume = { ...identity, mark, kind, opener, disk, answersAtOnce, readsAtOnce };
    this.#byTag.set(identity.tag, volume);
    return volume;
  }
}
