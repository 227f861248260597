/** Logical pathnames, such as `SYS:IO;FOO.LISP`, and their translation to UNIX ones. */
import type { PartialPathname } from './parse.js';
import { joinType, PathnameError } from './pathname.js';
import { isUnderSct, numbered } from './versions.js';
import { matchDirectory, matchName, translateDirectory, translateFile } from './wildcards.js';

/** Letter case means nothing in a logical pathname, and its files are in lower case on UNIX. */
export interface LogicalPathname {
  readonly directory: readonly string[];
  readonly file: string;
  readonly version: number | undefined;
}

export interface Translation {
  readonly from: LogicalPathname;
  readonly to: PartialPathname;
}

export interface LogicalHost {
  readonly name: string;
  /** The first that matches is used. */
  readonly translations: readonly Translation[];
}

export type LogicalHosts = ReadonlyMap<string, LogicalHost>;

/** Parses what follows the colon: `DIRECTORY;DIRECTORY;NAME.TYPE.VERSION`. */
export function parseLogical(host: string, text: string): LogicalPathname {
  const directory = text.split(';').map((part) => part.trim().toLowerCase());
  const [name = '', type, version = 'newest', ...extra] = (directory.pop() ?? '').split('.');
  const wellFormed =
    !text.includes('/') &&
    directory.every((part) => /^[^.]/.test(part)) &&
    (name !== '' || type === undefined) &&
    /^(newest|\*|[1-9]\d{0,8})$/.test(version) &&
    extra.length === 0;
  if (!wellFormed) {
    throw new PathnameError(`${host}:${text} is not a logical pathname. The form is ${host}:DIRECTORY;NAME.TYPE.`);
  }
  return { directory, file: joinType(name, type), version: Number(version) || undefined };
}

export function translateLogical(host: LogicalHost, text: string): PartialPathname {
  const logical = parseLogical(host.name, text);
  for (const { from, to } of host.translations) {
    if (!matchDirectory(from.directory, logical.directory) || !matchName(from.file || '*', logical.file)) continue;
    const directory = translateDirectory(logical.directory, from.directory, to.directory);
    if (!directory) continue;
    const file = logical.file && translateFile(logical.file, from.file, to.file);
    if (logical.version !== undefined && !isUnderSct(directory)) {
      throw new PathnameError(`${host.name}:${text} has a version, but its files are not under a .sct directory.`);
    }
    return { ...to, directory, file: numbered(file, logical.version) };
  }
  throw new PathnameError(`No translation of the logical host ${host.name} matches ${host.name}:${text}.`, 'ENOENT');
}
