/** What a plan needs of this machine's disks: the exports that follow from it, and what is missing. */
import { stat } from 'node:fs/promises';
import { formatAddress } from '../../../base/address.js';
import { hostPath } from '../../../base/bytes.js';
import { LispmError, systemErrorWords } from '../../../base/errors.js';
import { type ExportRule, exportRules } from '../../../nfs/server/exports/rules.js';
import { BOOT_SERVER_SOURCE, type BootHost, type BootPlan, localPath } from '../hosts.js';
import { DiskQueue } from '../tftp/disk-queue.js';
import { BootFolder } from '../tftp/folder.js';
import type { Warn } from './site-files.js';

/** Why a path is not a root or a swap file, in words; undefined if it is one. */
export async function locationFault(key: 'root' | 'swap', path: string): Promise<string | undefined> {
  try {
    const status = await stat(hostPath(path));
    if (key === 'root') return status.isDirectory() ? undefined : 'it is not a directory';
    return status.isFile() ? undefined : 'it is not a regular file';
  } catch (error) {
    return systemErrorWords(error);
  }
}

/** Each root and swap on this node, for its own host alone. One that is missing is left out, with a warning. */
export async function bootExports({ hosts }: BootPlan, warn: Warn): Promise<ExportRule[]> {
  const rules: ExportRule[] = [];
  for (const host of hosts) {
    for (const key of ['root', 'swap'] as const) {
      const path = localPath(host, key);
      if (path === undefined) continue;
      const fault = host.parameters.get(key)?.isFromPattern
        ? 'the bootparams file gives it to a pattern. Name the host there, or export it in an exports file'
        : await locationFault(key, path);
      if (fault) warn(`The Boot Server does not export ${path}, the ${key} of ${host.name}: ${fault}.`);
      else rules.push(...rulesFor(host, path));
    }
  }
  return rules;
}

function rulesFor({ addresses }: BootHost, path: string): ExportRule[] {
  const rules = exportRules(path, { allow: addresses.map(formatAddress), squash: 'none', readOnly: false });
  return rules.map((rule) => ({ ...rule, source: BOOT_SERVER_SOURCE }));
}

/** Throws if TFTP's folder is none, and warns of each boot file that TFTP would not send. */
export async function checkBootFiles({ folder, stateFolder, hosts }: BootPlan, warn: Warn): Promise<void> {
  if (folder !== undefined) await checkFolder(folder);
  const served = folder === undefined ? undefined : new BootFolder(folder, stateFolder, new DiskQueue());
  const faults = new Map<string, string | undefined>();
  for (const host of hosts) {
    // iPXE takes a URL, which another server answers.
    for (const file of [host.file, host.ipxeFile].flatMap((name) => (name && !name.includes('://') ? name : []))) {
      if (!faults.has(file))
        faults.set(file, served ? await served.faultOf(file) : 'no folder is given, by --netboot or BOOT-DIRECTORY');
      if (faults.get(file)) warn(`TFTP cannot send ${file}, the boot file of ${host.name}: ${faults.get(file)}.`);
    }
  }
}

async function checkFolder(folder: string): Promise<void> {
  const fault = await locationFault('root', folder);
  if (fault) throw new LispmError('ENOENT', `Cannot serve boot files from ${folder}: ${fault}.`);
}
