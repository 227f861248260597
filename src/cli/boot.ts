import { existsSync, readFileSync } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import type { Log } from '../base/log.js';
import { CommandProcessor } from '../listener/processor.js';
import { pipedLines } from '../listener/script.js';
import { Listener } from '../listener/terminal/listener.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';
import type { BootFlags } from './boot-flags.js';
import { serverLog } from './log.js';
import { watchOutput } from './output.js';
import { flagLines, runScript } from './script.js';
import { Session, statusFor } from './session.js';

const WAY_OUT = 'Halt Machine or Control-D stops the node.';

export async function boot(flags: BootFlags, screen: StdioScreen): Promise<number> {
  const { world, machine, stay, json = false } = flags;
  const isScripted = flags.command !== undefined || flags.bootFile !== undefined;
  const keyboard = screen.interactive && (!isScripted || (stay && isInForeground())) ? screen.keyboard : undefined;
  if (!isScripted) screen.keyboard = keyboard;
  const session = new Session(flags, screen, stay && !keyboard ? serverLog(screen, json) : troubleLog(screen));
  session.hangUpEnds = keyboard !== undefined || !stay;
  session.hasControlSocket = keyboard !== undefined || stay === true;
  const checkOutput = watchOutput(() => session.end());
  const { signal } = session;

  let status = 0;
  await session.run({ world, machine }, [], async (booted) => {
    const processor = new CommandProcessor(booted);
    if (isScripted || !keyboard) {
      const { bootFile, command } = flags;
      const lines = isScripted ? flagLines(bootFile, command) : pipedLines(addAbortSignal(signal, process.stdin));
      await runScript(lines, processor, screen, { json, signal });
      if (session.endedBy && !stay) status = statusFor(session.endedBy);
    }
    if (signal.aborted || processor.isFinished) return;
    if (keyboard) {
      session.log = serverLog(screen, json);
      const { stateDirectory } = booted.configuration;
      await new Listener(processor, screen, keyboard, { stateDirectory, json, wayOut: WAY_OUT, stop: signal }).listen();
    } else if (stay) {
      await session.ended();
    }
  });
  checkOutput();
  return status;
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
