/** How an export rule names the tree that Open Genera mounts. Worlds keep this text, so its form must not change. */
import type { ExportRule } from './exports/rules.js';

export interface OpenGeneraTree {
  /** The absolute path of the folder on this machine. */
  readonly folder: string;
  /** Where Genera finds it. */
  readonly folderAt: string;
}

export const ETC_FILES = ['passwd', 'group', 'hosts'] as const;
export type EtcFile = (typeof ETC_FILES)[number];

const PREFIX = 'open-genera:';

/** A normal path has no empty name, so the last double slash divides the two. */
export function sourceOf({ folder, folderAt }: OpenGeneraTree): string {
  return `${PREFIX}${folderAt}/${folder}`;
}

export function treeOf(source: ExportRule['fileSystem']): OpenGeneraTree | undefined {
  const [, folderAt, folder] = new RegExp(`^${PREFIX}(/.*)/(/.*)$`, 's').exec(source ?? '') ?? [];
  return folderAt && folder ? { folder, folderAt } : undefined;
}
