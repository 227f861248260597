/** Running commands that come from flags, a boot file or a pipe. */
import { errorCode, errorMessage, LispmError } from '../base/errors.js';
import type { Interpreter, RunOptions } from '../listener/interpreter.js';
import { bootFileLines, type ScriptLine } from '../listener/script.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';

/** Every boot file is read before the first command runs. */
export async function* flagLines(bootFiles: string[] = [], commands: string[] = []): AsyncIterable<ScriptLine> {
  for (const lines of await Promise.all(bootFiles.map(bootFileLines))) yield* lines;
  yield* commands.flatMap((lines) => lines.split(/\r?\n/)).map((text) => ({ text }));
}

/** Throws at the first command that fails. Being told to stop is not a failure. */
export async function runScript(
  lines: AsyncIterable<ScriptLine>,
  interpreter: Interpreter,
  screen: StdioScreen,
  { json, signal }: RunOptions,
): Promise<void> {
  let origin: string | undefined;
  try {
    for await (const line of lines) {
      origin = line.origin;
      await screen.during(signal, (own) => interpreter.run(line.text, screen, { json, signal: own }));
      if (interpreter.isFinished) return;
      origin = undefined;
    }
  } catch (cause) {
    if (signal.aborted || errorCode(cause) === 'EPIPE') return;
    throw origin ? new LispmError('ESCRIPT', `${origin}: ${errorMessage(cause)}`, { cause }) : cause;
  }
}
