/** Where a relative name on this machine starts. A command sent by `lispm attach` has its sender's directory. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { isAbsolute, join } from 'node:path';

const callersDirectory = new AsyncLocalStorage<string>();

export function workingDirectory(): string {
  return callersDirectory.getStore() ?? process.cwd();
}

/** Runs `work`, and all that it awaits, with `directory` as the working directory. */
export function inDirectory<T>(directory: string, work: () => T): T {
  return callersDirectory.run(directory, work);
}

/** A path that the system will find from the working directory. It stays as it was typed where that will do. */
export function fromWorkingDirectory(path: string): string {
  const directory = callersDirectory.getStore();
  return directory === undefined || isAbsolute(path) ? path : join(directory, path);
}
