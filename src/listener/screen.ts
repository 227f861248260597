/** Where a command's output goes. */
import { bytesToText } from '../base/bytes.js';
import { LispmError } from '../base/errors.js';
import { printableLines } from '../base/text.js';
import type { CommandContext, CompletionContext, Progress } from './context.js';
import { type Line, textOf } from './layout.js';

export interface Screen extends Omit<CommandContext, keyof CompletionContext> {
  /** Prints a command's result. At the Listener's prompt it pauses when the terminal is full. */
  show(lines: Iterable<Line>): Promise<void>;
}

export const DEFAULT_COLUMNS = 80;
export const NO_PROGRESS: Progress = { update: () => undefined, stop: () => undefined };

const MAX_CAPTURED_BYTES = 64 << 20;

export function needsTerminal(what: string): LispmError {
  return new LispmError('ENOTTY', `${what} needs a terminal.`);
}

/** Keeps the output, for a program to read. */
export class CapturingScreen implements Screen {
  readonly interactive = false;
  readonly columns = DEFAULT_COLUMNS;
  readonly warnings: string[] = [];
  private readonly chunks: Buffer[] = [];
  private length = 0;

  constructor(readonly askPassword: Screen['askPassword'] = async () => undefined) {}

  get text(): string {
    return bytesToText(Buffer.concat(this.chunks));
  }

  print(line: Line): void {
    this.chunks.push(Buffer.from(`${printableLines(textOf(line))}\n`));
  }

  async show(lines: Iterable<Line>): Promise<void> {
    for (const line of lines) this.print(line);
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.length += bytes.length;
    if (this.length > MAX_CAPTURED_BYTES) {
      const limit = `${MAX_CAPTURED_BYTES >> 20} MiB`;
      throw new LispmError('EFBIG', `The output is over ${limit}, too much to hold in memory. Use Copy File.`);
    }
    this.chunks.push(Buffer.from(bytes));
  }

  warn(message: string): void {
    this.warnings.push(message);
  }

  progress(): Progress {
    return NO_PROGRESS;
  }

  async edit(): Promise<string> {
    throw needsTerminal('The editor');
  }

  async watch(): Promise<void> {
    throw needsTerminal('A live view');
  }
}

/** Standard output holds only JSON: a file's contents are kept for the line, and running commentary is dropped. */
export class JsonScreen extends CapturingScreen {
  readonly confirm: Screen['confirm'];

  constructor(private readonly terminal: Screen) {
    super((prompt) => terminal.askPassword(prompt));
    this.confirm = terminal.confirm;
  }

  override print(): void {}

  override warn(message: string): void {
    this.terminal.warn(message);
  }
}
