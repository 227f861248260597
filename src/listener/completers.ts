/** What Tab offers for the arguments that many commands share. */
import { readdir, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { fromWorkingDirectory } from '../base/working-directory.js';
import type { Machine } from '../machine/machine.js';

export function hostNames({ settings }: Machine): string[] {
  return settings.hosts.map(({ name }) => name);
}

/** What the system should be given for a name that was typed. */
export function localPath(file: string): string {
  return fromWorkingDirectory(file.replace(/^~(?=\/|$)/, homedir));
}

/** Names that start with a dot are offered only once the dot has been typed. */
export async function localFiles(partial: string): Promise<string[]> {
  const folder = partial.slice(0, partial.lastIndexOf('/') + 1);
  const start = partial.slice(folder.length);
  const entries = await readdir(localPath(folder || '.'), { withFileTypes: true });
  const fitting = entries.filter(({ name }) => (start === '' ? !name.startsWith('.') : name.startsWith(start)));
  return Promise.all(
    fitting.map(async (entry) => {
      const path = folder + entry.name;
      const target = entry.isSymbolicLink() ? await stat(localPath(path)).catch(() => entry) : entry;
      return target.isDirectory() ? `${path}/` : path;
    }),
  );
}
