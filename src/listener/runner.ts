import { jsonLine } from './json.js';
import type { Invocation } from './parser.js';
import type { CommandProcessor } from './processor.js';
import { CapturingScreen, type Screen } from './screen.js';
import type { StdioScreen } from './terminal/stdio-screen.js';

/** Runs one command and puts its result on standard output. */
export type Runner = (invocation: Invocation, signal: AbortSignal) => Promise<void>;

export function stdioRunner(processor: CommandProcessor, screen: StdioScreen, json: boolean): Runner {
  // The traced lines of a command's calls come before its result, not among the next command's.
  const run: CommandProcessor['run'] = (...args) =>
    processor.run(...args).finally(() => processor.machine.network.flushTrace().catch(() => undefined));
  const asText: Runner = async (invocation, signal) => {
    const result = await run(invocation, screen, signal);
    for (const line of invocation.command.show(result, screen.columns)) screen.print(line);
  };
  const asJson: Runner = async (invocation, signal) => {
    const quiet = new JsonScreen(screen);
    const result = (await run(invocation, quiet, signal)) ?? null;
    screen.print(jsonLine({ command: invocation.command.name, result, output: quiet.text || undefined }));
  };
  return async (invocation, signal) => {
    screen.beginCommand(signal);
    await (json ? asJson : asText)(invocation, signal).finally(() => screen.endCommand());
  };
}

/** Standard output holds only JSON: a file's contents are kept for the line, and running commentary is dropped. */
class JsonScreen extends CapturingScreen {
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
