import type { LogEntry } from '../../base/log.js';

const MOST_RECENT = 10;

/** The warnings and errors that a node has logged. */
export class ErrorTally {
  /** By the kind of event. */
  readonly counts: Record<string, number> = {};
  /** Oldest first. */
  readonly recent: { time: string; level: string; event: string; message: string }[] = [];

  take({ level, event, message, fields }: LogEntry): void {
    if (level === 'info') return;
    this.counts[event] = (this.counts[event] ?? 0) + Number(fields?.suppressed ?? 1);
    this.recent.push({ time: new Date().toISOString(), level, event, message });
    if (this.recent.length > MOST_RECENT) this.recent.shift();
  }
}
