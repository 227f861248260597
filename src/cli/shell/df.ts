import { LOCAL_HOST, namesOf, splitPath } from '../../pathname/index.js';
import { aligned, humanSize } from './format.js';
import { type Operand, type Shell, textOf } from './shell.js';

interface Usage {
  path: string;
  totalBytes: number;
  usedBytes: number;
  availableBytes: number;
  totalFiles: number | undefined;
  freeFiles: number | undefined;
}

export async function df(shell: Shell, texts: string[], options: { human: boolean; json: boolean }): Promise<void> {
  const usages: Usage[] = [];
  const measure = async ({ pathname, text }: Operand): Promise<void> => {
    const { totalBytes, freeBytes, availableBytes, totalFiles, freeFiles } = await shell.files.diskUsage(
      pathname,
      shell,
    );
    const usedBytes = Math.max(totalBytes - freeBytes, 0);
    usages.push({ path: text, totalBytes, usedBytes, availableBytes, totalFiles, freeFiles });
  };
  await shell.forEach(texts, async (operand) => {
    for (const each of await disksOf(shell, operand)) await shell.attempt(() => measure(each));
  });
  if (options.json) return shell.printJson(usages);
  if (usages.length === 0) return;
  const size = options.human ? humanSize : (bytes: number): string => String(Math.ceil(bytes / 1024));
  const rows = usages.map(({ path, totalBytes, usedBytes, availableBytes }) => {
    const usable = usedBytes + availableBytes;
    const share = usable > 0 ? `${Math.ceil((100 * usedBytes) / usable)}%` : '-';
    return [path, size(totalBytes), size(usedBytes), size(availableBytes), share];
  });
  const headings = options.human ? ['Size', 'Used', 'Avail'] : ['1K-blocks', 'Used', 'Available'];
  await shell.print(aligned([['Filesystem', ...headings, 'Use%'], ...rows], [1, 2, 3, 4]));
}

/** The root of a server that does not export it stands for each of its exports. */
async function disksOf({ files, signal }: Shell, operand: Operand): Promise<Operand[]> {
  const { pathname } = operand;
  if (pathname.host === LOCAL_HOST || namesOf(pathname).length > 0) return [operand];
  if ((await files.stat(pathname, { follow: true, signal })).isExported) return [operand];
  const exported = (await files.exports(pathname, { signal })).map(({ directory }) => splitPath(directory));
  return exported.map((directory) => ({
    pathname: { ...pathname, directory },
    text: textOf({ ...pathname, directory }),
  }));
}
