export type { CopyReport } from '../nfs/client/operations/copy.js';
export type { OpenFlags } from '../nfs/client/operations/open-file.js';
export { FileError } from '../nfs/client/volume/errors.js';
export type { DiskUsage } from '../nfs/client/volume/volume.js';
export { PathnameError } from '../pathname/index.js';
export type { FileHandle } from './file-handle.js';
export type { CopyFileOptions, Files, ReaddirOptions, WriteFileOptions } from './files.js';
export type { DirectoryEntry, FileStats } from './stats.js';
export type { ReadStreamOptions, WriteStreamOptions } from './streams.js';
