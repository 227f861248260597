import type { Offer } from './completion.js';
import type { Screen } from './screen.js';

/** What runs the lines of a Listener or a script: a node in this process, or one behind its control socket. */
export interface Interpreter {
  /** False for a blank line or a comment. It throws if the line does not parse. */
  isCommand(line: string): Promise<boolean>;
  /** Runs the line, and shows its result on the screen. */
  run(line: string, screen: Screen, options: RunOptions): Promise<void>;
  /** What may follow the part of a line before the cursor. */
  offers(text: string, signal: AbortSignal): Promise<Offer[]>;
  /** True after `exit`, and once the node halts. */
  readonly isFinished: boolean;
}

export interface RunOptions {
  readonly json: boolean;
  readonly signal: AbortSignal;
}
