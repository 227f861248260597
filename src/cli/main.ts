/** Starts the subcommand's threads before anything else is loaded, since they take longest to get ready. */
import { setFlagsFromString } from 'node:v8';
import { startEarly } from '../machine/workers.js';
import { programArguments } from './arguments.js';
import { SUBCOMMANDS } from './commands/index.js';

const args = programArguments();
// Our heaps are small, and waking helpers to collect one costs more than it saves.
setFlagsFromString('--no-parallel-scavenge');
startEarly(...(SUBCOMMANDS[args[0] ?? '']?.threads ?? []));
void import('./program.js').then(({ runAndExit }) => runAndExit(args));
