export type { CopyReport } from '../nfs/client/copy.js';
export { FileError } from '../nfs/client/errors.js';
export type { OpenFlags } from '../nfs/client/open-file.js';
export type { DiskUsage } from '../nfs/client/volume.js';
export { PathnameError } from '../pathname/index.js';
export type { FileHandle } from './file-handle.js';
export type { CopyFileOptions, Files, ReaddirOptions, WriteFileOptions } from './files.js';
export type { DirectoryEntry, FileStats } from './stats.js';
export type { ReadStreamOptions, WriteStreamOptions } from './streams.js';
