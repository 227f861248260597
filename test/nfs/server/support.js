import { readdirSync, readlinkSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { onTestFinished, vi } from 'vitest';
import { startService } from '../../support/nfs-service.js';

export { KEEP, ok, settable2, settable3, settingsWith, TestService } from '../../support/nfs-service.js';

export const isRoot = process.geteuid() === 0;

export async function serve(options) {
  const site = await startService(options);
  onTestFinished(site.close);
  return site;
}

/** Stands in for a function of one of Node's modules until the test ends. It is given the real one first. */
export function standIn(module, name, substitute) {
  const real = module[name];
  const spy = vi.spyOn(module, name).mockImplementation((...args) => substitute(real, ...args));
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  return spy;
}

export const pathOfDescriptor = (fd) => readlinkSync(`/proc/self/fd/${fd}`);

/** What this process has open under a folder. */
export function openUnder(folder) {
  return readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      return [pathOfDescriptor(fd)].filter((path) => path.startsWith(folder));
    } catch {
      return [];
    }
  });
}

export const statusesOf = async (replies) => (await Promise.all(replies)).map(({ status }) => status);
