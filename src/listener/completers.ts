/** What Tab offers for the arguments that many commands share. */
import { readdir, stat } from 'node:fs/promises';
import type { Machine } from '../machine/machine.js';

export function hostNames({ settings }: Machine): string[] {
  return settings.hosts.map(({ name }) => name);
}

/** Names that start with a dot are offered only once the dot has been typed. */
export async function localFiles(partial: string): Promise<string[]> {
  const folder = partial.slice(0, partial.lastIndexOf('/') + 1);
  const start = partial.slice(folder.length);
  const entries = await readdir(folder || '.', { withFileTypes: true });
  const fitting = entries.filter(({ name }) => (start === '' ? !name.startsWith('.') : name.startsWith(start)));
  return Promise.all(
    fitting.map(async (entry) => {
      const path = folder + entry.name;
      const target = entry.isSymbolicLink() ? await stat(path).catch(() => entry) : entry;
      return target.isDirectory() ? `${path}/` : path;
    }),
  );
}
