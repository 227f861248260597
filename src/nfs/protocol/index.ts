export * from './common.js';
export * from './mount.js';
export * from './nfs2.js';
export * from './nfs3.js';
