/** A pathname is plain data, so it crosses threads as it is. */
export interface Pathname {
  /** In upper case. `LOCAL` is this machine's own file system. */
  readonly host: string;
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
  return `${pathname.host}:${unixPath(pathname)}`;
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
