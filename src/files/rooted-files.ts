/** `node:fs/promises` on plain paths under one directory, with no backups and no versions. */
import { errorOf, explained, ignoring, refusal } from '../nfs/client/volume/errors.js';
import { asDirectory, checkText, namesOf, type Pathname, PathnameError, parsePath } from '../pathname/index.js';
import { type Path, pathText } from './arguments.js';
import { applyFilter, type CpOptions, copyOptionsOf } from './copy-arguments.js';
import type { PathRules } from './file-contents.js';
import { FileSystem } from './file-system.js';
import { checkOptions } from './options.js';
import { withNodeCodes } from './system-error.js';

const CP_CODES = { EISDIR: 'ERR_FS_EISDIR', EEXIST: 'ERR_FS_CP_EEXIST', EINVAL: 'ERR_FS_CP_EINVAL' };

/** The directory is both `/` and the working directory. Neither ".." nor a symbolic link leads out of it. */
export class RootedFiles extends FileSystem {
  /** @internal */
  constructor(root: Promise<Pathname>, { runner, umask }: Pick<PathRules, 'runner' | 'umask'>) {
    // Each call reports a root that makes no sense.
    root.catch(() => undefined);
    super({
      runner,
      umask,
      backups: 'none',
      async parse(text) {
        if (text === '') throw new PathnameError('A path cannot be empty.', 'ENOENT');
        checkText(text);
        const top = asDirectory(await root);
        const { directory, file } = parsePath(text, true);
        return { ...top, rootDepth: top.directory.length, directory: [...top.directory, ...directory], file };
      },
      spell: (pathname) => `/${namesOf(pathname).slice(pathname.rootDepth).join('/')}`,
    });
  }

  async cp(from: Path, to: Path, given?: CpOptions): Promise<void> {
    const options = { recursive: false, dereference: false, ...withoutUndefined(checkOptions('cp', given)) };
    const settings = {
      ...copyOptionsOf('cp', options),
      directoryMode: this.masked(0o777),
      preserveMode: true,
      force: true,
      replacesLink: !options.dereference,
    };
    const copy = async (source: Pathname, text: string): Promise<void> => {
      const only = await applyFilter(this.perform, source, { from: text, to: pathText(to) }, options);
      if (only === false) return;
      const target = await this.pathnameOf(to, options);
      await this.#checkTypes(source, target, options);
      const { problems } = await this.perform('copyExactly', [source, target, { ...settings, only }], options);
      if (problems[0]) throw errorOf(problems[0]);
    };
    await this.onPath('lstat', from, options, copy).catch(withNodeCodes('cp', CP_CODES));
  }

  /** Node.js has codes of its own for a directory that would replace a file, and for the reverse. */
  async #checkTypes(source: Pathname, target: Pathname, options: CpOptions): Promise<void> {
    const isDirectory = async (pathname: Pathname): Promise<boolean> =>
      (await this.perform('describe', [pathname, options.dereference === true], options)).attributes.type ===
      'directory';
    const fromDirectory = await isDirectory(source);
    const toDirectory = await isDirectory(target).catch(ignoring('ENOENT'));
    if (toDirectory === undefined || toDirectory === fromDirectory) return;
    const error = explained(
      refusal(fromDirectory ? 'EISDIR' : 'ENOTDIR', 'only one of them is a directory'),
      'copy',
      source,
      target,
    );
    withNodeCodes('cp', { EISDIR: 'ERR_FS_CP_DIR_TO_NON_DIR', ENOTDIR: 'ERR_FS_CP_NON_DIR_TO_DIR' })(error);
  }
}

function withoutUndefined(options: CpOptions): CpOptions {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
