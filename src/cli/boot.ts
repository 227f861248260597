import { existsSync, readFileSync } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import { errorCode, errorMessage, LispmError, systemErrorWords } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { styled } from '../listener/layout.js';
import { CommandProcessor } from '../listener/processor.js';
import { type Runner, stdioRunner } from '../listener/runner.js';
import { bootFileLines, pipedLines, type ScriptLine } from '../listener/script.js';
import type { Keyboard } from '../listener/terminal/keyboard.js';
import { Listener } from '../listener/terminal/listener.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';
import type { BootFlags } from './boot-flags.js';
import { serverLog } from './log.js';
import { Session, statusFor } from './session.js';

export async function boot(flags: BootFlags, screen: StdioScreen): Promise<number> {
  const { world, machine, stay, json = false } = flags;
  const isScripted = flags.command !== undefined || flags.bootFile !== undefined;
  const keyboard = screen.interactive && (!isScripted || (stay && isInForeground())) ? screen.keyboard : undefined;
  if (!isScripted) screen.keyboard = keyboard;
  const session = new Session(flags, screen, stay && !keyboard ? serverLog(screen, json) : troubleLog(screen));
  session.hangUpEnds = keyboard !== undefined || !stay;
  let outputFailure: Error | undefined;
  process.stdout.on('error', (error) => {
    outputFailure ??= error;
    session.end();
  });

  let status = 0;
  await session.run({ world, machine }, [], async (booted) => {
    const processor = new CommandProcessor(booted);
    const run = stdioRunner(processor, screen, json);
    if (isScripted || !keyboard) {
      const lines = isScripted ? flagLines(flags) : pipedLines(addAbortSignal(session.signal, process.stdin));
      await runScript(lines, processor, run, session.signal);
      if (session.endedBy && !stay) status = statusFor(session.endedBy);
    }
    if (session.signal.aborted || booted.isHalting) return;
    if (keyboard) await listen(processor, run, screen, keyboard, session, json);
    else if (stay) await session.ended();
  });
  if (outputFailure && !['EPIPE', 'EIO'].includes(errorCode(outputFailure) ?? '')) {
    throw new LispmError('EIO', `Cannot write to standard output: ${systemErrorWords(outputFailure)}.`);
  }
  return status;
}

async function* flagLines({ bootFile = [], command = [] }: BootFlags): AsyncIterable<ScriptLine> {
  for (const lines of await Promise.all(bootFile.map(bootFileLines))) yield* lines;
  yield* command.flatMap((lines) => lines.split(/\r?\n/)).map((text) => ({ text }));
}

/** Throws at the first command that fails. Being told to stop is not a failure. */
async function runScript(
  lines: AsyncIterable<ScriptLine>,
  processor: CommandProcessor,
  run: Runner,
  signal: AbortSignal,
): Promise<void> {
  let origin: string | undefined;
  try {
    for await (const line of lines) {
      origin = line.origin;
      const invocation = processor.parse(line.text);
      if (invocation) await run(invocation, signal);
      if (processor.machine.isHalting) return;
      origin = undefined;
    }
  } catch (cause) {
    if (signal.aborted || errorCode(cause) === 'EPIPE') return;
    throw origin ? new LispmError('ESCRIPT', `${origin}: ${errorMessage(cause)}`, { cause }) : cause;
  }
}

async function listen(
  processor: CommandProcessor,
  run: Runner,
  screen: StdioScreen,
  keyboard: Keyboard,
  session: Session,
  json: boolean,
): Promise<void> {
  session.log = serverLog(screen, json);
  if (!json) {
    const herald = processor.parse('Show Herald');
    if (herald) await run(herald, session.signal);
    screen.print(styled('quiet', 'Help lists the commands. Tab completes, and ? shows what may come next.'), '');
  }
  await new Listener(processor, run, screen, keyboard, session.signal).listen();
}

/** A script prints only its commands' output, and what went wrong. A refused command reports that by itself. */
function troubleLog(screen: StdioScreen): Log {
  return ({ level, event, message }) => {
    if (level !== 'info' && event !== 'refusal') screen.warn(message);
  };
}

/** A job started with `&` would be stopped for reading the terminal. Only Linux tells, in proc(5)'s stat. */
function isInForeground(): boolean {
  if (!existsSync('/proc/self/stat')) return true;
  const [, , group, , , foregroundGroup] = readFileSync('/proc/self/stat', 'latin1')
    .replace(/^.*\) /s, '')
    .split(' ');
  return group === foregroundGroup;
}
