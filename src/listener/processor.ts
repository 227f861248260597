import type { Machine } from '../machine/machine.js';
import { COMMANDS } from './commands/index.js';
import type { CommandContext, CompletionContext, Session } from './context.js';
import { type Invocation, parseLine } from './parser.js';
import { CapturingScreen, type Screen } from './screen.js';

export interface CommandOptions {
  signal?: AbortSignal;
  /** Answers a command that asks for a password. */
  askPassword?: (prompt: string) => Promise<string | undefined>;
}

export interface CommandOutput {
  /** What the command would have printed. */
  text: string;
  /** What `--json` would have printed as its result. */
  result: unknown;
  warnings: string[];
}

/** How long an aborted command gets to tidy up before it is left behind. */
const ABORT_GRACE_MS = 3000;

/** Runs command lines on a machine, and keeps what lasts from one to the next. */
export class CommandProcessor {
  private readonly session: Session = { defaultPathname: undefined };

  constructor(readonly machine: Machine) {}

  /** Undefined for a blank line or a comment. */
  parse(line: string): Invocation | undefined {
    return parseLine(line, COMMANDS);
  }

  context(signal: AbortSignal): CompletionContext & { commands: typeof COMMANDS } {
    return { machine: this.machine, session: this.session, commands: COMMANDS, signal };
  }

  /** Runs the command and returns its result, without showing it. */
  async run({ command, args }: Invocation, screen: Screen, signal: AbortSignal): Promise<unknown> {
    signal.throwIfAborted();
    const context: CommandContext = {
      ...this.context(signal),
      interactive: screen.interactive,
      columns: screen.columns,
      print: (line) => screen.print(line),
      write: async (bytes) => {
        signal.throwIfAborted();
        await screen.write(bytes);
      },
      warn: (message) => screen.warn(message),
      progress: (label, total) => screen.progress(label, total),
      askPassword: (prompt) => screen.askPassword(prompt),
      confirm: screen.confirm,
      edit: (text, fileName) => screen.edit(text, fileName),
      watch: (frames) => screen.watch(frames),
    };
    return abandonedAfterAbort(Promise.resolve(command.run(args, context)), signal);
  }

  /** Runs a line without a terminal. A failing command throws its error. */
  async capture(line: string, { signal, askPassword }: CommandOptions = {}): Promise<CommandOutput> {
    const screen = new CapturingScreen(askPassword);
    const invocation = this.parse(line);
    const result = invocation && (await this.run(invocation, screen, signal ?? new AbortController().signal));
    for (const each of invocation?.command.show(result, screen.columns) ?? []) screen.print(each);
    return { text: screen.text, result, warnings: screen.warnings };
  }
}

/** Settles as `work` does, or fails a little after `signal` fires if `work` has not heeded it. */
function abandonedAfterAbort<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const abandon = (): void => {
      timer = setTimeout(reject, ABORT_GRACE_MS, signal.reason);
    };
    signal.addEventListener('abort', abandon);
    work.then(resolve, reject).finally(() => {
      clearTimeout(timer);
      signal.removeEventListener('abort', abandon);
    });
  });
}
