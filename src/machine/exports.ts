import { readExportsFile } from '../nfs/server/exports/parse.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';

/** The rules with the exports file read afresh. Those from its last reading go; those from commands stay. */
export async function withExportsFile(
  rules: readonly ExportRule[],
  file: string | undefined,
): Promise<readonly ExportRule[]> {
  if (file === undefined) return rules;
  return [...rules.filter(({ source }) => source === undefined), ...(await readExportsFile(file))];
}
