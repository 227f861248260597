import type { Machine } from '../machine/machine.js';
import type { CommandDescription } from './description.js';
import type { Line } from './layout.js';

/** What lasts from one command to the next. */
export interface Session {
  /** The last pathname used, against which the next is merged. File commands set it. */
  defaultPathname: string | undefined;
  /** `exit` sets this. */
  isOver?: boolean;
}

export interface Progress {
  update(done: number, total?: number): void;
  stop(): void;
}

/** What completion may look at. */
export interface CompletionContext {
  readonly machine: Machine;
  readonly session: Session;
  readonly commands: readonly (CommandDescription & { group: string })[];
  /** Fires on Control-C, and when the node halts. */
  readonly signal: AbortSignal;
}

/** What a running command may use. */
export interface CommandContext extends CompletionContext {
  /** True when a person is at a terminal. */
  readonly interactive: boolean;
  /** The width to which text should be filled. */
  readonly columns: number;
  /** Prints a line now, ahead of the result. `--json` leaves it out, so the result should hold the same facts. */
  print(line: Line): void;
  /** Streams a file's contents: untranslated to a pipe, made printable on a terminal. The bytes may be reused after. */
  write(bytes: Uint8Array): Promise<void>;
  /** Tells the user something on standard error, and goes on. */
  warn(message: string): void;
  /** A bar that counts bytes. It shows on a terminal once the work has taken a moment, and ends with the command. */
  progress(label: string, total: number): Progress;
  /** Asks without echo. Undefined when there is no terminal to ask at. */
  askPassword(prompt: string): Promise<string | undefined>;
  /**
   * Shows the lines, asks the question, and throws unless the answer is Yes. Undefined except at the Listener's
   * prompt: a script is never asked.
   */
  readonly confirm?: ((lines: readonly Line[], question: string) => Promise<void>) | undefined;
  /** Has the user edit `text` in $VISUAL or $EDITOR, in a temporary file called `fileName`. Needs a terminal. */
  edit(text: string, fileName: string): Promise<string>;
  /** Fills the screen with each frame in turn, until a key is pressed. Needs a terminal. */
  watch(frames: (stop: AbortSignal) => AsyncIterable<Line[]>): Promise<void>;
}
