/** The command line of `lispm`: which subcommand is meant, and what it is given. */
import { existsSync } from 'node:fs';
import type { Argv } from 'yargs';
import { errorMessage } from '../base/errors.js';
import { SUBCOMMANDS, type SubcommandRow } from './commands/index.js';
import { flagOf, newParser, type Parsed, parseWith, spellOutSwitches, withFlags } from './flag-parser.js';
import { type Subcommand, usageError } from './flag-table.js';
import { parsePlain } from './plain-arguments.js';

export interface Request extends Parsed {
  readonly name: string;
  readonly subcommand: Subcommand;
}

const DEFAULT = 'boot';
/** No world file can take these names, and after a switch of theirs the word `true` or `false` is its value. */
const NODE_COMMANDS = ['boot', 'serve'];
const COMPLETION = 'Print a completion script for bash or zsh';

const rowOf = (name: string): SubcommandRow => SUBCOMMANDS[name] as SubcommandRow;
const load = async (name: string): Promise<Subcommand> => (await rowOf(name).load()).subcommand;

/** Undefined when the flags asked only for help, the version or completion, which is then printed. */
export async function parseFlags(args: string[], version: string): Promise<Request | undefined> {
  if (args[0] === 'completion' || args[0] === '--get-yargs-completions') return complete(args);
  if (args[0] === 'help') return parseFlags([...args.slice(1), '--help'], version);
  const at = await subcommandAt(args);
  const name = args[at] ?? DEFAULT;
  const subcommand = await load(name);
  const isNamed = at >= 0;
  try {
    const own = isNamed ? args.toSpliced(at, 1) : args;
    const parseFully = (): Parsed | undefined => {
      const rest = spellOutSwitches(own, subcommand.flags, NODE_COMMANDS.includes(name));
      return parseWith(withHelp(newParser(rest).version(version), name, subcommand, isNamed), subcommand.flags);
    };
    const parsed = parsePlain(own, subcommand.flags) ?? parseFully();
    if (parsed) checkCount(parsed.operands, name, subcommand);
    return parsed && { name, subcommand, ...parsed };
  } catch (error) {
    throw usageError(`${errorMessage(error)}. "lispm ${isNamed ? `${name} ` : ''}--help" lists the flags.`);
  }
}

/** Where the subcommand's name stands, or -1 if the line is for the default. */
async function subcommandAt(args: string[]): Promise<number> {
  const at = args[0]?.startsWith('-') ? await firstOperandAt(args) : 0;
  const word = args[at];
  if (word === undefined) return -1;
  if (NODE_COMMANDS.includes(word)) return at;
  if (Object.hasOwn(SUBCOMMANDS, word)) return (await bootsWorld(args, word)) ? -1 : at;
  if (/^[a-z]+$/i.test(word) && !existsSync(word)) {
    const { didYouMean, nearest } = await import('../listener/matching.js');
    const guess = didYouMean(nearest(word, [...Object.keys(SUBCOMMANDS), 'completion']));
    if (guess) throw usageError(`${word} is neither a command nor a world file.${guess}`);
  }
  return -1;
}

/** The node's flags may stand before the subcommand. */
async function firstOperandAt(args: string[]): Promise<number> {
  const table = { ...(await load('serve')).flags, ...(await load(DEFAULT)).flags };
  for (let at = 0; at < args.length && args[at] !== '--'; at++) {
    const argument = args[at] as string;
    if (!argument.startsWith('-')) return at;
    const kind = argument.includes('=') ? undefined : flagOf(argument, table)?.kind;
    if (kind && (kind !== 'switch' || /^(true|false)$/.test(args[at + 1] ?? ''))) at++;
  }
  return -1;
}

/** `lispm NAME` boots a world file even if a subcommand has the same name, unless the line could not mean that. */
async function bootsWorld(args: string[], word: string): Promise<boolean> {
  if (!existsSync(word) || !(await (await import('../machine/world.js')).isWorldFile(word))) return false;
  try {
    return parseWith(newParser(args).help(false).version(false), (await load(DEFAULT)).flags)?.operands.length === 1;
  } catch {
    return false;
  }
}

function checkCount(operands: string[], name: string, { count: [least, most], operands: usage }: Subcommand): void {
  if (operands.length < least) throw new Error(`Too few arguments for lispm ${name} ${usage}`);
  if (operands.length > most) throw new Error(`Unknown argument: ${operands[most]}`);
}

function withHelp(parser: Argv, name: string, { operands, examples, flags }: Subcommand, isNamed: boolean): Argv {
  const indented = (lines: readonly string[]): string => lines.map((line) => `  ${line}`).join('\n');
  const summaries = [...Object.entries(SUBCOMMANDS), ['completion', { summary: COMPLETION }] as const];
  const list = summaries.map(([each, { summary }]) => `lispm ${each.padEnd(12)}${summary}`).join('\n');
  const usage = isNamed
    ? `lispm ${name} [flags] ${operands}\n\n${rowOf(name).summary}`
    : `lispm [COMMAND] [flags] ...\n\nCommands:\n${list}\n\n"lispm COMMAND --help" lists a command's flags. Those below are boot's.`;
  // Without this, yargs would take a last operand that is called "help" for a request.
  parser.help(false).option('help', { type: 'boolean', describe: 'Show this help' });
  if (!flagOf('-h', flags)) parser.alias('help', 'h');
  return parser
    .usage(usage)
    .epilogue(`Examples:\n${indented(examples)}`)
    .middleware((given) => void (given.help && parser.showHelp('log')), true);
}

async function complete(args: string[]): Promise<undefined> {
  // Yargs completes the flags of a command only when it is named.
  const completesFlag = args[0] !== 'completion' && args[2]?.startsWith('-');
  const parser = newParser(completesFlag ? args.toSpliced(2, 0, DEFAULT) : args);
  for (const [name, { summary }] of Object.entries(SUBCOMMANDS)) {
    const { flags } = await load(name);
    parser.command(name, summary, (own) => withFlags(own, flags));
  }
  await parser.completion('completion', COMPLETION).parseAsync();
}
