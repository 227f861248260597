import { readExportsFile } from '../nfs/server/exports/parse.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';

/** The rules with the exports files read afresh. Those from their last reading go; those from commands stay. */
export async function withExportsFile(
  rules: readonly ExportRule[],
  files: string | readonly string[] | undefined,
): Promise<readonly ExportRule[]> {
  const paths = [files ?? []].flat();
  if (paths.length === 0) return rules;
  const read = await Promise.all(paths.map(readExportsFile));
  return [...rules.filter(({ source }) => source === undefined), ...read.flat()];
}
