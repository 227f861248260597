export type LogLevel = 'info' | 'warn' | 'error';

export interface LogEntry {
  level: LogLevel;
  /** The kind of event: "mount", "refusal", "fault". Floods are limited for each kind by itself. */
  event: string;
  message: string;
  fields?: Record<string, string | number | boolean>;
}

export type Log = (entry: LogEntry) => void;

const ENTRIES_A_WINDOW = 20;
const WINDOW_MS = 10_000;

/** Passes on the first entries of each kind in a window of time, then one entry that counts the rest. */
export function limitFloods(log: Log, entriesAWindow = ENTRIES_A_WINDOW): Log {
  const counts = new Map<string, number>();
  const closeWindow = ({ level, event }: LogEntry): void => {
    const suppressed = (counts.get(event) ?? 0) - entriesAWindow;
    counts.delete(event);
    if (suppressed <= 0) return;
    log({ level, event, message: `${suppressed} more ${event} entries were not logged`, fields: { suppressed } });
  };
  return (entry) => {
    const count = (counts.get(entry.event) ?? 0) + 1;
    counts.set(entry.event, count);
    if (count === 1) setTimeout(closeWindow, WINDOW_MS, entry).unref();
    if (count <= entriesAWindow) log(entry);
  };
}
