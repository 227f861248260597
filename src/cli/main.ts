#!/usr/bin/env node
import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { setFlagsFromString } from 'node:v8';
import { errorCode, errorMessage } from '../base/errors.js';
import { StdioScreen } from '../listener/terminal/stdio-screen.js';
import { VERSION } from '../listener/version.js';
import { startEarly } from '../machine/workers.js';
import { programArguments } from './arguments.js';
import { SUBCOMMANDS } from './commands/index.js';

const FAILURE = 1;
const USAGE = 2;

const screen = new StdioScreen();

/** Each subcommand loads only its own modules, which is most of the time that `serve` takes to start. */
async function main(): Promise<number> {
  const args = programArguments();
  // Our heaps are small, and waking helpers to collect one costs more than it saves.
  setFlagsFromString('--no-parallel-scavenge');
  startEarly(...(SUBCOMMANDS[args[0] ?? '']?.threads ?? []));
  const { parseFlags } = await import('./flags.js');
  const request = await parseFlags(args, VERSION);
  return request ? request.subcommand.run(request.flags, request.operands, screen) : 0;
}

// A reader that has gone is no reason for a stack trace. Those who must stop for it listen too.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

// Node.js restores each terminal's modes as it exits, and crashes if the terminal has gone but is still open.
const terminals = [0, 1, 2].filter(isatty);
process.once('exit', () => {
  for (const fd of terminals) if (!isatty(fd)) closeSync(fd);
});

let isHaltClean = true;
const status = await main().catch((error: unknown) => {
  isHaltClean = errorCode(error) !== 'EHALT';
  screen.complain(`lispm: ${errorMessage(error)}`, 'bad');
  return errorCode(error) === 'EUSAGE' ? USAGE : FAILURE;
});
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((sent) => stream.write('', sent))));
if (!isHaltClean) (await import('./exit.js')).exitAtOnce(status);
process.exit(status);
