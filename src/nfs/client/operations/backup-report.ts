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
