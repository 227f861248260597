import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { bytesFor } from './random.js';

/** Fills a folder with files of up to 9 KB, a hundred to a directory, with assorted modes and dates. */
export function makeTree(root, files) {
  for (let index = 0; index < files; index++) {
    const directory = `${root}/part-${Math.floor(index / 1000)}/folder-${Math.floor(index / 100)}`;
    const path = `${directory}/file-${index}`;
    mkdirSync(directory, { recursive: true });
    writeFileSync(path, bytesFor(index, (index * 997) % 9000), { mode: [0o644, 0o755, 0o444, 0o600][index % 4] });
    utimesSync(path, 6e8, 6e8 + index);
  }
  return root;
}
