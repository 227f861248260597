/** `lispm netboot` is `lispm serve --netboot`, with one host added to the namespace. */
import { existsSync } from 'node:fs';
import { isAbsolute, join, relative, resolve } from 'node:path';
import { LispmError } from '../base/errors.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';
import type { Machine } from '../machine/machine.js';
import { locationFault } from '../site/boot/plan/checks.js';
import type { NetbootFlags } from './commands/netboot.js';
import { usageError } from './flag-table.js';
import { serve } from './serve.js';

const USUAL_NAME = 'diskless';

export async function netboot(folder: string, flags: NetbootFlags, screen: StdioScreen): Promise<number> {
  const { mac, ip, file, root, swap, router } = flags;
  if (mac === undefined || ip === undefined) {
    const missing = mac === undefined ? '--mac, its Ethernet address' : '--ip, the Internet address to give it';
    throw usageError(`To boot a machine, lispm netboot needs ${missing}.`);
  }
  if (folder === '') throw usageError('The name of the folder of boot files is empty.');
  for (const [key, path] of [
    ['root', root],
    ['swap', swap],
  ] as const) {
    const fault = path === undefined ? undefined : await locationFault(key, path);
    if (fault) throw new LispmError('ENOENT', `Cannot use ${path} as the ${key}: ${fault}.`);
  }
  const attributes = [
    ['ADDRESS', 'INTERNET', ip],
    ['ADDRESS', 'ETHERNET', mac],
    ['BOOT-FILE', file && nameInFolder(file, folder)],
    ['BOOT-ROOT', root && resolve(root)],
    ['BOOT-SWAP', swap && resolve(swap)],
    ['BOOT-ROUTER', router],
  ].filter((words): words is string[] => words.at(-1) !== undefined);
  const addHost = (machine: Machine): Promise<void> => {
    const { namespace, settings } = machine;
    const name = flags.name ?? settings.findHost(ip)?.name ?? USUAL_NAME;
    if (name.toUpperCase() === settings.localHost.toUpperCase()) {
      throw usageError(`${name} is this node's own name. Give the machine another with --name.`);
    }
    if (!namespace.find('HOST', name)) namespace.create('HOST', name);
    for (const words of attributes) namespace.set('HOST', name, words);
    return machine.publish();
  };
  return serve({ ...flags, directories: [], netboot: folder }, screen, addHost);
}

/** A shell completes `tftp/pxelinux.0`, where the machine must ask for `pxelinux.0`. */
function nameInFolder(file: string, folder: string): string {
  const inside = relative(folder, file);
  const isPathIntoFolder = inside !== '' && !inside.startsWith('../') && !isAbsolute(inside);
  return isPathIntoFolder && !existsSync(join(folder, file)) ? inside : file;
}
