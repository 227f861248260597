/** What an `nfs://` URL says of its server. Each replaces what the namespace or the login would give. */
export interface UrlOptions {
  /** From `HOST:PORT` or `nfsport=`. */
  readonly nfsPort?: number;
  readonly mountPort?: number;
  /** 4 is 4.1. */
  readonly version?: 2 | 3 | 4;
  readonly uid?: number;
  readonly gid?: number;
}

/** A pathname is plain data, so it crosses threads as it is. */
export interface Pathname {
  /** In upper case. `LOCAL` is this machine's own file system. */
  readonly host: string;
  /** Present if the pathname was written as a URL. */
  readonly url?: UrlOptions;
  /** How many of the first directories are a root, out of which neither ".." nor a symbolic link leads. */
  readonly rootDepth?: number;
  /** It was written as "." or "..", or ends so. Such a directory is neither removed nor renamed. */
  readonly endsInDot?: boolean;
  /** The user whose home `directory` starts from, with "" for the logged-in user. Otherwise it starts at the root. */
  readonly home?: string;
  readonly directory: readonly string[];
  /** Name, type and version together, as UNIX sees them. Empty in the pathname of a directory. */
  readonly file: string;
}

export const LOCAL_HOST = 'LOCAL';

export class PathnameError extends Error {
  override readonly name = 'PathnameError';
  readonly code: string;

  constructor(message: string, code = 'EINVAL') {
    super(message);
    this.code = code;
  }
}

export function formatPathname(pathname: Pathname): string {
  const { host, url } = pathname;
  if (!url) return `${host}:${unixPath(pathname)}`;
  const port = url.nfsPort === undefined ? '' : `:${url.nfsPort}`;
  const query = Object.entries({ version: url.version, mountport: url.mountPort, uid: url.uid, gid: url.gid })
    .flatMap(([name, value]) => (value === undefined ? [] : [`${name}=${value}`]))
    .join('&');
  return `nfs://${host.toLowerCase()}${port}${encodeUrlPath(unixPath(pathname))}${query && `?${query}`}`;
}

/** Escapes only what would be misread. A lone surrogate stands for a byte that is not UTF-8. */
export function encodeUrlPath(path: string): string {
  return path.replace(/[%?#\s\p{Cc}\p{Cs}]/gu, (character) =>
    character.isWellFormed()
      ? encodeURIComponent(character)
      : `%${(character.charCodeAt(0) & 0xff).toString(16).toUpperCase()}`,
  );
}

/** The pathname without its host. */
export function unixPath({ home, directory, file }: Pathname): string {
  return [home === undefined ? '' : `~${home}`, ...directory, file].join('/');
}

/** The names in a UNIX path, without the empty ones and ".". */
export function splitPath(path: string): string[] {
  return path.split('/').filter((name) => name !== '' && name !== '.');
}

/** Every name on the way to the object, its own included. */
export function namesOf({ directory, file }: Pathname): readonly string[] {
  return file === '' ? directory : [...directory, file];
}

/** The same object, named as a directory: `/a/b` becomes `/a/b/`. */
export function asDirectory(pathname: Pathname): Pathname {
  return { ...pathname, directory: namesOf(pathname), file: '' };
}

/** The same object, named as a file of its parent: `/a/b/` becomes `/a/b`. */
export function asFile(pathname: Pathname): Pathname {
  const last = pathname.directory.at(-1);
  if (pathname.file !== '' || last === undefined || last === '..') return pathname;
  return { ...pathname, directory: pathname.directory.slice(0, -1), file: last };
}

/** The pathname of `file` in the directory that `parent` names. */
export function childOf(parent: Pathname, file: string): Pathname {
  return { ...parent, directory: namesOf(parent), file };
}

/** Splits at the last dot. The dot that starts a name such as `.cshrc` separates nothing. */
export function splitType(file: string): { name: string; type: string | undefined } {
  const dot = file.lastIndexOf('.');
  return dot > 0 ? { name: file.slice(0, dot), type: file.slice(dot + 1) } : { name: file, type: undefined };
}

export function joinType(name: string, type: string | undefined): string {
  return type === undefined ? name : `${name}.${type}`;
}
