import type { Log } from '../base/log.js';
import type { ExportRule } from '../nfs/server/exports/rules.js';

/** The rules with the exports files read afresh. Those from their last reading go; those from commands stay. */
export async function withExportsFile(
  rules: readonly ExportRule[],
  paths: readonly string[],
  log: Log,
): Promise<readonly ExportRule[]> {
  if (paths.length === 0) return rules;
  const { readExports } = await import('../nfs/server/exports/parse.js');
  const read = await readExports(paths);
  for (const message of read.warnings) log({ level: 'warn', event: 'exports', message });
  return [...rules.filter(({ source }) => source === undefined), ...read.rules];
}
