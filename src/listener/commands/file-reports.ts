/** What the file commands say that they did. */
import type { BackupReport } from '../../nfs/client/operations/backup-report.js';
import { type CommandContext, count } from '../define.js';

/** With more files than this, a command prints only their number. */
const FILES_NAMED = 20;

export function report(done: string, lines: readonly string[], total = ''): string[] {
  const each = lines.length > FILES_NAMED ? [] : lines.map((line) => `${done} ${line}`);
  return lines.length === 1 ? each : [...each, `${done} ${count(lines.length, 'file')}${total}`];
}

/** One warning for all of the files. */
export function warnOfEach(context: CommandContext, [first, ...others]: readonly string[], what: string): void {
  const more = others.length > 0 ? `, and so were ${others.length} more` : '';
  if (first) context.warn(`${first} was ${what}${more}.`);
}

export function warnOfLostBackups(context: CommandContext, { withoutBackup }: BackupReport): void {
  warnOfEach(context, withoutBackup, 'replaced with no backup, since its name leaves no room for a number');
}
