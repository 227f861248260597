import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** A file of this package, by its path from the root. It is found the same from a module and from a bundle. */
export function packageFile(path: string): URL {
  return new URL(path, pathToFileURL(createRequire(import.meta.url).resolve('lispm-node/package.json')));
}
