/**
 * The part of a tree that is on no disk: `/etc` with some generated files, and the directories that lead to the place
 * where a real folder is shown.
 */
import { posix } from 'node:path';
import { crc32 } from 'node:zlib';
import { type FileId, type FileNode, FileSystemError } from '../file-system.js';
import { timeOf } from './stats.js';

export interface GeneratedFile {
  readonly text: string;
  /** In milliseconds. It must move when the text changes, or clients keep the old one. */
  readonly changedAt: number;
}

export interface GeneratedFiles {
  readonly names: readonly string[];
  read(name: string): Promise<GeneratedFile>;
}

export interface GeneratedNode extends FileNode {
  readonly path: string;
  readonly contents: Uint8Array | undefined;
}

export const ETC = '/etc';

/** The host's volumes are 0, or 2^31 and above. */
const VOLUME = 1;

export const isGeneratedId = (id: FileId): boolean => id.volume === VOLUME;
export const isGenerated = (node: FileNode): node is GeneratedNode => isGeneratedId(node.id);

function directoriesAbove(path: string): string[] {
  return path === '/' ? [] : [...directoriesAbove(posix.dirname(path)), posix.dirname(path)];
}

export class GeneratedTree {
  readonly #files: GeneratedFiles;
  readonly #folderAt: string;
  readonly #ids: Map<string, FileId>;
  readonly #startedAt = Date.now();

  constructor(files: GeneratedFiles, folderAt: string) {
    this.#files = files;
    this.#folderAt = folderAt;
    const paths = [ETC, ...files.names.map((name) => `${ETC}/${name}`), ...directoriesAbove(folderAt)];
    // Ids come from the paths, so that they are the same in every run.
    this.#ids = new Map(
      paths.map((path, index) => [path, { volume: VOLUME, inode: index + 2, generation: crc32(path) | 0 }]),
    );
  }

  has(path: string): boolean {
    return this.#ids.has(path);
  }

  /** With the real folder's name, in the directory that holds it. */
  namesIn(directory: string): string[] {
    const paths = [...this.#ids.keys(), this.#folderAt];
    return paths
      .filter((path) => path !== '/' && posix.dirname(path) === directory)
      .map((path) => posix.basename(path));
  }

  find({ inode, generation }: FileId): Promise<GeneratedNode> {
    for (const [path, id] of this.#ids) if (id.inode === inode && id.generation === generation) return this.at(path);
    throw new FileSystemError('ESTALE');
  }

  async at(path: string): Promise<GeneratedNode> {
    const file = posix.dirname(path) === ETC ? await this.#files.read(posix.basename(path)) : undefined;
    const contents = file && Buffer.from(file.text);
    const size = contents?.length ?? 512;
    const time = timeOf(file?.changedAt ?? this.#startedAt);
    const kind = file
      ? ({ type: 'regular', mode: 0o444, nlink: 1 } as const)
      : ({ type: 'directory', mode: 0o555, nlink: 1 } as const);
    const rdev = { major: 0, minor: 0 };
    const attributes = { ...kind, uid: 0, gid: 0, size, used: size, rdev, atime: time, mtime: time, ctime: time };
    return { id: this.#ids.get(path) as FileId, attributes, path, contents };
  }
}
