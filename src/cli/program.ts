/** Runs the subcommand that a command line names, and ends the process with its status. */
import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { errorCode, errorMessage } from '../base/errors.js';
import { StdioScreen } from '../listener/terminal/stdio-screen.js';
import { VERSION } from '../listener/version.js';
import { parseFlags } from './flags.js';

const FAILURE = 1;
const USAGE = 2;

/** Each subcommand loads only its own modules, which is most of the time that it takes to start. */
async function run(args: string[], screen: StdioScreen): Promise<number> {
  const request = await parseFlags(args, VERSION);
  return request ? request.subcommand.run(request.flags, request.operands, screen) : 0;
}

export async function runAndExit(args: string[]): Promise<void> {
  const screen = new StdioScreen();
  // A reader that has gone is no reason for a stack trace. Those who must stop for it listen too.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

  // Node.js restores each terminal's modes as it exits, and crashes if the terminal has gone but is still open.
  const terminals = [0, 1, 2].filter(isatty);
  process.once('exit', () => {
    for (const fd of terminals) if (!isatty(fd)) closeSync(fd);
  });

  let isHaltClean = true;
  const status = await run(args, screen).catch((error: unknown) => {
    isHaltClean = errorCode(error) !== 'EHALT';
    screen.complain(`lispm: ${errorMessage(error)}`, 'bad');
    return errorCode(error) === 'EUSAGE' ? USAGE : FAILURE;
  });
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((sent) => stream.write('', sent))));
  if (!isHaltClean) (await import('./exit.js')).exitAtOnce(status);
  process.exit(status);
}
