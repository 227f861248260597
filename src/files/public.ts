/// <reference types="node" preserve="true" />
export type { CopyReport } from '../nfs/client/operations/copy-options.js';
export { FileError } from '../nfs/client/volume/errors.js';
export type { DiskUsage } from '../nfs/client/volume/volume.js';
export { PathnameError } from '../pathname/index.js';
export type { CopyFileOptions, CpOptions } from './copy-arguments.js';
export type { OpenDirectory, ReaddirOptions } from './directory.js';
export type { ReadStreamOptions, WriteFileOptions, WriteStreamOptions } from './file-contents.js';
export type { FileHandle } from './file-handle.js';
export type { Files } from './files.js';
export type { OpenFlags } from './open-flags.js';
export type { RootedFiles } from './rooted-files.js';
export type { BigIntFileStats, DirectoryEntry, FileStats } from './stats.js';
