import { memfs } from 'memfs';
import { expect } from 'vitest';
import { openVirtualFileSystem } from '#src/fs/virtual/file-system.js';
import { folderAsRoot } from '#src/fs/virtual/folder-as-root.js';
import { ObjectOperations } from '#src/fs/virtual/operations.js';
import { fileSystemContext } from '../../support/file-system.js';
import { scratchFolder } from '../../support/node.js';
import { describeFileSystem } from '../contract.js';
import { onDisk, only } from './support.js';

const FEWEST = ['lstat', 'readdir', 'readFile', 'writeFile', 'mkdir', 'rmdir', 'unlink', 'rename'];

/** Arguments and results are copied, as between threads. `reopen` is a restart of the server's thread. */
async function served(object) {
  const faults = [];
  const operations = new ObjectOperations(object, (fault) => faults.push(fault));
  const perform = async (operation, args) =>
    structuredClone(await operations.perform(operation, structuredClone(args)));
  const reopen = () => openVirtualFileSystem('/test', perform, fileSystemContext(scratchFolder()));
  return { fs: await reopen(), reopen, close: () => expect(faults).toEqual([]) };
}

describeFileSystem('memfs', () => served(memfs().fs.promises));
describeFileSystem('node:fs/promises', () => served(onDisk(scratchFolder())));
describeFileSystem(
  'an object with the fewest methods that can write',
  () => served(only(onDisk(scratchFolder()), ...FEWEST)),
  {
    lacks: ['link', 'symlink'],
  },
);

describeFileSystem('a folder in a generated root', async () => {
  const context = fileSystemContext(scratchFolder());
  const whole = folderAsRoot(await context.openHost(scratchFolder()), '/here', { names: [] });
  // The contract starts from an empty directory that is its own parent.
  const root = async (who) => whole.lookup(await whole.root(who), 'here', who);
  const parent = async (directory, who) => {
    const above = await whole.parent(directory, who);
    return above.path === '/' ? root(who) : above;
  };
  return { fs: { ...whole, root, parent }, close: () => context.flush() };
});
