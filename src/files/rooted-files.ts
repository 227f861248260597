/** `node:fs/promises` on plain paths under one directory, with no backups and no versions. */
import { errorOf } from '../nfs/client/volume/errors.js';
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
    };
    const copy = async (source: Pathname, text: string): Promise<void> => {
      const only = await applyFilter(this.perform, source, { from: text, to: pathText(to) }, options);
      if (only === false) return;
      const target = await this.pathnameOf(to, options);
      const { problems } = await this.perform('copyExactly', [source, target, { ...settings, only }], options);
      if (problems[0]) throw errorOf(problems[0]);
    };
    await this.onPath('lstat', from, options, copy).catch(withNodeCodes('cp', CP_CODES));
  }
}

function withoutUndefined(options: CpOptions): CpOptions {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
