import { errorCode, LispmError } from '../../base/errors.js';
import { asFile, namesOf } from '../../pathname/index.js';
import type { Operand, Shell } from './shell.js';

export interface RemoveOptions {
  readonly recursive?: boolean;
  readonly force?: boolean;
  readonly dir?: boolean;
}

export function rm(shell: Shell, texts: string[], options: RemoveOptions): Promise<void> {
  return shell.forEach(texts, (operand) =>
    remove(shell, operand, options).catch((error) => {
      if (!options.force || !['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? '')) throw error;
    }),
  );
}

async function remove(shell: Shell, { pathname, text }: Operand, { recursive, dir }: RemoveOptions): Promise<void> {
  const { files, signal } = shell;
  if (pathname.endsInDot || namesOf(pathname).length === 0) {
    throw new LispmError('EINVAL', `Cannot remove ${text}: rm never removes ".", "..", a root or a home directory.`);
  }
  const isNamedAsDirectory = pathname.file === '';
  const found = dir || isNamedAsDirectory ? await files.stat(asFile(pathname), { signal }) : undefined;
  const type = found?.attributes.type;
  // Coreutils would empty the directory that the link leads to, and a shell's completion adds that slash by itself.
  if (type === 'symlink' && isNamedAsDirectory) {
    throw new LispmError('EINVAL', `Cannot remove ${text}: it is a symbolic link. Name it without the slash.`);
  }
  if (type === 'directory' && dir && !recursive) return files.rmdir(pathname, shell);
  shell.failEach((await files.remove(pathname, { recursive, signal })).problems);
}
