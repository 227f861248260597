import { LispmError } from '../base/errors.js';
import type { Machine } from '../machine/machine.js';
import { COMMANDS } from './commands/index.js';
import { type Offer, offersFor } from './completion.js';
import type { CommandContext, Session } from './context.js';
import type { Interpreter, RunOptions } from './interpreter.js';
import { jsonLine } from './json.js';
import { type Invocation, parseLine } from './parser.js';
import { CapturingScreen, JsonScreen, type Screen } from './screen.js';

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
export class CommandProcessor implements Interpreter {
  private readonly session: Session = { defaultPathname: undefined };

  constructor(private readonly machine: Machine) {}

  get isFinished(): boolean {
    return this.session.isOver === true || this.machine.isHalting;
  }

  async isCommand(line: string): Promise<boolean> {
    return parseLine(line, COMMANDS) !== undefined;
  }

  offers(text: string, signal: AbortSignal): Promise<Offer[]> {
    return offersFor(text, { machine: this.machine, session: this.session, commands: COMMANDS, signal });
  }

  async run(line: string, screen: Screen, { json, signal }: RunOptions): Promise<void> {
    const invocation = parseLine(line, COMMANDS);
    if (!invocation) return;
    const { command } = invocation;
    const quiet = json ? new JsonScreen(screen) : undefined;
    // The traced lines of a command's calls come before its result, not among the next command's.
    const flushTrace = (): Promise<unknown> => this.machine.network.flushTrace().catch(() => undefined);
    const result = await this.perform(invocation, quiet ?? screen, signal).finally(flushTrace);
    if (quiet)
      screen.print(jsonLine({ command: command.name, result: result ?? null, output: quiet.text || undefined }));
    else await screen.show(command.show(result, screen.columns));
  }

  /** Runs a line without a terminal. A failing command throws its error. */
  async capture(line: string, { signal, askPassword }: CommandOptions = {}): Promise<CommandOutput> {
    const screen = new CapturingScreen(askPassword);
    const invocation = parseLine(line, COMMANDS);
    const result = invocation && (await this.perform(invocation, screen, signal ?? new AbortController().signal));
    if (this.session.isOver) {
      this.session.isOver = false;
      throw new LispmError('ENOTTY', 'There is no Listener to leave. Halt Machine stops the node.');
    }
    await screen.show(invocation?.command.show(result, screen.columns) ?? []);
    return { text: screen.text, result, warnings: screen.warnings };
  }

  /** Runs the command and returns its result, without showing it. */
  private async perform({ command, args }: Invocation, screen: Screen, signal: AbortSignal): Promise<unknown> {
    signal.throwIfAborted();
    const context: CommandContext = {
      machine: this.machine,
      session: this.session,
      commands: COMMANDS,
      signal,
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
