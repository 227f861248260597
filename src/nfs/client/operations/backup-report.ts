import { LispmError } from '../../../base/errors.js';
import { formatPathname, type Pathname } from '../../../pathname/index.js';
import type { Installed } from '../volume/supersede.js';

/** What became of the files that were superseded. */
export interface BackupReport {
  /** The pathnames of the backups that were made. */
  readonly backups: string[];
  /** Files that were replaced with no backup, since their names leave no room for a number. */
  readonly withoutBackup: string[];
}

export function noteBackup(report: BackupReport, target: Pathname, { backup, lacksBackup }: Installed): void {
  if (backup !== undefined) report.backups.push(formatPathname({ ...target, file: backup }));
  if (lacksBackup) report.withoutBackup.push(formatPathname(target));
}

/** With more backups than this, a command gives only their number. */
const BACKUPS_NAMED = 20;

export function backupLines({ backups }: BackupReport): string[] {
  if (backups.length > BACKUPS_NAMED)
    return [`Kept ${backups.length.toLocaleString('en-US')} old files as numbered backups`];
  return backups.toSorted().map((backup) => `Kept the old file as the backup ${backup}`);
}

/** Work that fails gives no report, so its error says what became of the files that it had superseded by then. */
export async function tellingOfBackups(report: BackupReport, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    const lost = report.withoutBackup.map((path) => `Replaced ${path} with no backup`);
    const lines = [...backupLines(report), ...lost];
    if (error instanceof LispmError) error.message += lines.map((line) => `\n${line}.`).join('');
    throw error;
  }
}
