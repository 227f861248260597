// Compiled by export.test.js: the usual objects must fit `exportFileSystem` without a cast.
import * as disk from 'node:fs/promises';
import type { LispmNode } from 'lispm-node';
import { memfs } from 'memfs';

declare const node: LispmNode;

await node.exportFileSystem('/disk', disk);
await node.exportFileSystem('/memory', memfs().fs.promises, { allow: ['192.0.2.0/24'], rootSquash: false });
await node.exportFileSystem('/far', node.files.at('nfs://192.0.2.1/srv'));
await node.exportFileSystem('/least', {
  lstat: (path) => ({ isDirectory: () => path === '/' }),
  readdir: () => ['a'],
  readFile: () => 'text',
});
// @ts-expect-error It has no readFile.
await node.exportFileSystem('/less', { lstat: disk.lstat, readdir: disk.readdir });
