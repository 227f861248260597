import { splitPath } from '../../../pathname/index.js';

/** A directory of a host, as its names and as the host spells it. */
export interface MountPoint {
  readonly names: readonly string[];
  readonly directory: string;
}

export function mountPoint(directory: string): MountPoint {
  return { names: splitPath(directory), directory };
}

function startsWith(names: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((name, i) => names[i] === name);
}

/** The mount points that hold the path, deepest first. */
export function covering<T extends MountPoint>(points: readonly T[], names: readonly string[]): T[] {
  return points.filter((point) => startsWith(names, point.names)).sort((a, b) => b.names.length - a.names.length);
}

/** The names in a directory that lead to mount points below it. */
export function waysFrom(names: readonly string[], points: readonly MountPoint[]): string[] {
  return points.flatMap((point) =>
    startsWith(point.names, names) ? point.names.slice(names.length, names.length + 1) : [],
  );
}
