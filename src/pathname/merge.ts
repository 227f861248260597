/** Filling in a typed pathname from a default, as the guide's "UNIX Pathname Merging" describes. */
import { type LogicalHosts, translateLogical } from './logical.js';
import { type PartialPathname, parsePathname, splitHost } from './parse.js';
import { joinType, LOCAL_HOST, type Pathname, PathnameError, splitPath, splitType } from './pathname.js';
import { numbered, splitVersion } from './versions.js';

/** As a whole name or type, either of these asks for the default's. */
const DOUBLE_ARROWS = ['↔', '<->'];

export interface MergeContext {
  /** Where a relative name after `local:` starts. */
  readonly workingDirectory: string;
  readonly logicalHosts?: LogicalHosts;
  /** The text is no pattern. */
  readonly literal?: boolean | undefined;
}

export function workingDirectoryPathname(workingDirectory: string): Pathname {
  return { host: LOCAL_HOST, directory: splitPath(workingDirectory), file: '' };
}

/** Parses a physical pathname, or translates a logical one. */
export function readPathname(text: string, { logicalHosts, literal }: MergeContext): PartialPathname {
  const { host, rest } = splitHost(text);
  const logical = host === undefined ? undefined : logicalHosts?.get(host);
  return logical ? translateLogical(logical, rest) : parsePathname(text, literal);
}

export function mergePathnames(text: string, defaults: Pathname, context: MergeContext): Pathname {
  const input = readPathname(text, context);
  const base = input.host === LOCAL_HOST ? workingDirectoryPathname(context.workingDirectory) : defaults;
  const { url } = input.host === undefined ? defaults : input;
  const place = { host: input.host ?? defaults.host, ...(url && { url }), ...mergeDirectory(input, base) };
  if (url && place.home !== undefined) throw new PathnameError(`A URL has no home directory, so ${text} needs a host.`);
  return { ...place, file: mergeFile({ ...place, file: input.file }, splitVersion(defaults).base) };
}

type Directory = Pick<Pathname, 'home' | 'directory'>;

function mergeDirectory({ origin, directory }: PartialPathname, defaults: Pathname): Directory {
  if (origin === 'root') return descend({ directory: [] }, directory);
  return descend(origin === 'default' ? defaults : { home: origin.home, directory: [] }, directory);
}

/**
 * A leading ".." takes a name off the default. One further in is left to the file system, since what it means
 * there depends on whether the name before it is a symbolic link.
 */
function descend({ home, directory }: Directory, relative: readonly string[]): Directory {
  const names = [...directory];
  let used = 0;
  for (; relative[used] === '..'; used++) {
    const canBackUp = names.length > 0 ? names.at(-1) !== '..' : home === undefined;
    if (!canBackUp) break;
    names.pop();
  }
  names.push(...relative.slice(used));
  return home === undefined ? { directory: names } : { home, directory: names };
}

function mergeFile(input: Pathname, defaultFile: string): string {
  if (input.file === '') return defaultFile;
  const { base, version } = splitVersion(input);
  const { name, type } = splitType(base);
  const fallback = splitType(defaultFile);
  const merged = joinType(
    DOUBLE_ARROWS.includes(name) ? fallback.name : name,
    type !== undefined && DOUBLE_ARROWS.includes(type) ? fallback.type : type,
  );
  return numbered(merged, version);
}
