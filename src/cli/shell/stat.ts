import { localTime, modeLetters } from '../../files/listing-format.js';
import type { FileType } from '../../nfs/protocol/index.js';
import { isDevice, jsonOf, type Owned, withOwners } from './properties.js';
import type { Shell } from './shell.js';

const TYPE_NAMES: Record<FileType, string> = {
  regular: 'regular file',
  directory: 'directory',
  symlink: 'symbolic link',
  block: 'block special file',
  character: 'character special file',
  fifo: 'fifo',
  socket: 'socket',
  none: 'unknown',
};

export async function stat(shell: Shell, texts: string[], options: { follow: boolean; json: boolean }): Promise<void> {
  const found: Owned[] = [];
  await shell.forEach(texts, async ({ pathname, text }) => {
    const description = await shell.files.stat(pathname, { follow: options.follow, signal: shell.signal });
    found.push(...(await withOwners(shell, [{ ...description, name: text }])));
  });
  await (options.json ? shell.printJson(found.map(jsonOf)) : shell.print(found.flatMap(linesOf)));
}

function linesOf({ name, target, attributes, owner, group, isExported }: Owned): string[] {
  const { type, mode, size, used, fileid, nlink, uid, gid, rdev } = attributes;
  const file = `  File: ${target === undefined ? name : `${name} -> ${target}`}`;
  if (!isExported) return [file, '  Type: a directory that is not exported, but leads to some that are'];
  const device = isDevice(type) && rdev ? `  Device type: ${rdev.major},${rdev.minor}` : '';
  const permissions = `${mode.toString(8).padStart(4, '0')}/${modeLetters(type, mode)}`;
  return [
    file,
    `  Size: ${size}  Blocks: ${Math.ceil(used / 512)}  ${TYPE_NAMES[type]}`,
    ` Inode: ${fileid}  Links: ${nlink}${device}`,
    `Access: (${permissions})  Uid: (${uid}/${owner})  Gid: (${gid}/${group})`,
    `Access: ${localTime(attributes.atimeMs)}`,
    `Modify: ${localTime(attributes.mtimeMs)}`,
    `Change: ${localTime(attributes.ctimeMs)}`,
  ];
}
