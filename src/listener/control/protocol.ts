/** What the two ends of a control socket ask of each other. */
import type { LogEntry } from '../../base/log.js';
import type { Offer } from '../completion.js';
import type { Line } from '../layout.js';

/** What tells one node from another. */
export interface Identity {
  protocol: number;
  version: string;
  pid: number;
  host: string;
  /** ISO 8601. */
  started: string;
  address: string | undefined;
  portmapPort: number | undefined;
  nfsPort: number | undefined;
  directories: string[];
}

export interface RunRequest {
  line: string;
  json: boolean;
  interactive: boolean;
  atPrompt: boolean;
  columns: number;
}

export interface NodeApi {
  identify(none: undefined): Identity;
  /** `json` is one line. */
  status(request: { columns: number }, signal: AbortSignal): Promise<{ json: string; lines: Line[] }>;
  /** Replies once the machine has halted. */
  stop(none: undefined): Promise<void>;
  /** Begins a session whose relative names start from `directory`. With `logs`, log entries are sent too. */
  attach(request: { directory: string; logs: boolean }): Promise<void>;
  isCommand(line: string): Promise<boolean>;
  /** Replies whether the session is over. */
  run(request: RunRequest, signal: AbortSignal): Promise<boolean>;
  offers(text: string, signal: AbortSignal): Promise<Offer[]>;
  /** The next frame of the live view, or nothing at its end. */
  nextFrame(none: undefined, signal: AbortSignal): Promise<Line[] | undefined>;
}

/** The attached terminal. Most are the methods of a Screen. */
export interface TerminalApi {
  print(line: Line): void;
  show(lines: Line[]): Promise<void>;
  write(base64: string): Promise<void>;
  warn(message: string): void;
  trace(line: string): void;
  log(entry: LogEntry): void;
  startProgress(bar: { label: string; total: number }): void;
  /** Nothing stops the bar. */
  progress(counts: { done: number; total: number | undefined } | undefined): void;
  askPassword(prompt: string): Promise<string | undefined>;
  confirm(request: { lines: readonly Line[]; question: string }): Promise<void>;
  edit(request: { text: string; fileName: string }): Promise<string>;
  watch(none: undefined): Promise<void>;
}
