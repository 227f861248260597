// A node that serves objects, and mounts of them that speak NFS call by call.
import disk from 'node:fs/promises';
import { mount } from '../../../tools/raw/mount.js';
import { afterwards, bootNode } from '../../support/node.js';

export async function objectServer(options) {
  const node = await bootNode({ systems: ['NFS Server'], ...options });
  async function mountOf(name, how) {
    const nfs = await mount(name, { port: node.ports.nfs, ...how });
    afterwards(() => nfs.close());
    return nfs;
  }
  return {
    node,
    mount: mountOf,
    async serve(name, object, exportOptions = { rootSquash: false }) {
      await node.exportFileSystem(name, object, exportOptions);
      return mountOf(name);
    },
    faults: () => node.log.filter(({ event }) => event === 'file-system').map(({ message }) => message),
  };
}

export const codeOf = (promise) =>
  promise.then(
    () => 'OK',
    (error) => error.code,
  );
export const textOf = async (nfs, path) => String(await nfs.read(await nfs.walk(path), 0, 8192));
export const namesIn = async (nfs, path = '/') => (await nfs.list(await nfs.walk(path))).map(({ name }) => name).sort();
export const errno = (code) => Object.assign(new Error(code), { code });

/** The least that can be served: one directory, from an object of names and texts. */
export const leastObject = (files) => ({
  async lstat(path) {
    if (path !== '/' && !Object.hasOwn(files, path.slice(1))) throw errno('ENOENT');
    return { isDirectory: () => path === '/' };
  },
  readdir: async () => Object.keys(files),
  readFile: async (path) => files[path.slice(1)],
});

export const only = (object, ...names) => Object.fromEntries(names.map((name) => [name, object[name].bind(object)]));

/** `node:fs/promises`, with a folder for its root. */
export function onDisk(folder) {
  const rooted =
    (name) =>
    (path, ...rest) =>
      disk[name](folder + path, ...rest);
  const methods = Object.keys(disk).filter((name) => typeof disk[name] === 'function');
  return {
    ...Object.fromEntries(methods.map((name) => [name, rooted(name)])),
    link: (path, newPath) => disk.link(folder + path, folder + newPath),
    rename: (path, newPath) => disk.rename(folder + path, folder + newPath),
    symlink: (target, path) => disk.symlink(target, folder + path),
  };
}
