/** The suffix `.~N~`: a backup's number anywhere, and a version number under a directory named `*.sct`. */
import type { Pathname } from './pathname.js';

const NUMBERED = /^(.+)\.~([1-9]\d{0,14})~$/s;

export interface Versioned {
  readonly base: string;
  readonly version: number | undefined;
}

/** Whether the System Construction Tool maintains the files of this directory. */
export function isUnderSct(directory: readonly string[]): boolean {
  const ancestors: string[] = [];
  for (const name of directory) {
    if (name === '..') ancestors.pop();
    else ancestors.push(name);
  }
  return ancestors.some((name) => name.endsWith('.sct'));
}

export function splitNumber(file: string): Versioned {
  const [, base = file, number] = NUMBERED.exec(file) ?? [];
  return { base, version: number === undefined ? undefined : Number(number) };
}

export function numbered(base: string, version: number | undefined): string {
  return version === undefined ? base : `${base}.~${version}~`;
}

/** The file and its version. Outside `.sct` a file has none, whatever it is called. */
export function splitVersion({ directory, file }: Pathname): Versioned {
  return isUnderSct(directory) ? splitNumber(file) : { base: file, version: undefined };
}
