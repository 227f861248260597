import { encodeUrlPath, PathnameError, splitPath, type UrlOptions } from './pathname.js';
import { decodeUrlPath, isUrl, splitUrl } from './url.js';
import { quotedName } from './wildcards.js';

export const MAX_PATHNAME_LENGTH = 4096;

const HOST_PREFIX = /^([A-Za-z0-9][\w.-]*):/;
const HOME_PREFIX = /^~(?:$|([^/]*)\/)/;

/** A pathname as it was typed, before merging fills in what it leaves out. */
export interface PartialPathname {
  readonly host: string | undefined;
  readonly url?: UrlOptions;
  /** Where `directory` starts. */
  readonly origin: 'root' | 'default' | { readonly home: string };
  readonly directory: readonly string[];
  readonly file: string;
}

export function checkText(text: string): void {
  if (typeof text !== 'string') throw new PathnameError(`A pathname must be a string, not ${typeof text}.`);
  if (text.length > MAX_PATHNAME_LENGTH) {
    const message = `The pathname ${text.slice(0, 40)}... is over the limit of ${MAX_PATHNAME_LENGTH} characters.`;
    throw new PathnameError(message, 'ENAMETOOLONG');
  }
  if (text.includes('\0')) throw new PathnameError('A pathname cannot hold a NUL character.');
}

/** Splits `HOST:rest`. A name that holds a colon is written `./a:b`. */
export function splitHost(text: string): { host: string | undefined; rest: string } {
  checkText(text);
  const [prefix = '', host] = HOST_PREFIX.exec(text) ?? [];
  return { host: host?.toUpperCase(), rest: text.slice(prefix.length) };
}

/** A `literal` pathname is no pattern: a star in it is just a character. */
export function parsePathname(text: string, literal = false): PartialPathname {
  const { host, rest } = splitHost(text);
  if (isUrl(text)) {
    const { path, ...server } = splitUrl(text);
    return { ...server, origin: 'root', ...parsePath(decodeUrlPath(path, literal ? String : quotedName), literal) };
  }
  const home = HOME_PREFIX.exec(rest);
  const path = rest.slice(home?.[0].length ?? 0);
  const origin = home ? { home: home[1] ?? '' } : path.startsWith('/') ? 'root' : 'default';
  return { host, origin, ...parsePath(path, literal) };
}

export function parsePath(path: string, literal: boolean): { directory: string[]; file: string } {
  const last = path.slice(path.lastIndexOf('/') + 1);
  const names = splitPath(path);
  if (last === '' || last === '.' || last === '..') return { directory: names, file: '' };
  // A final ** stands for every file at every depth.
  if (last === '**' && !literal) return { directory: names, file: '*' };
  return { directory: names.slice(0, -1), file: last };
}

export function endsInDot(text: string): boolean {
  const path = isUrl(text) ? text.replace(/\?.*/s, '').replace(/%2e/gi, '.') : text.replace(HOST_PREFIX, '');
  return ['.', '..'].includes(path.split('/').findLast(Boolean) ?? '');
}

/** The text of a pathname, with more at the end of its path. In a URL that is before the options. */
export function extendedText(text: string, ending: string): string {
  return isUrl(text) ? text.replace(/(?=\?|$)/, () => encodeUrlPath(ending)) : text + ending;
}

/** The text of the pathname that these names lead to from a directory. */
export function joinedText(directory: string, names: readonly string[]): string {
  if (names.length === 0) return directory;
  const path = isUrl(directory) ? directory.replace(/\?.*/s, '') : directory;
  if (path === '.' || path === './') return names.join('/');
  return extendedText(directory, (path.endsWith('/') ? '' : '/') + names.join('/'));
}
