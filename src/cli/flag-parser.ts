/** Reads a command line by a table of flags, with yargs, and closes the gaps in which yargs would misread one. */
import { createRequire } from 'node:module';
import type { Argv, Options } from 'yargs';
import { errorMessage } from '../base/errors.js';
import { type Flag, type FlagTable, spelling } from './flag-table.js';

export interface Parsed {
  readonly flags: Record<string, unknown>;
  readonly operands: string[];
}

const YES = /^(true|yes|y|on|1)$/i;
const NO = /^(false|no|n|off|0)$/i;
/** No argument can hold this, so it can mark one that yargs must take as plain text. */
const AS_TEXT = '\0';

export function newParser(args: string[]): Argv {
  // Version 18 takes three times as long to load, and version 17 fills its help by words only as CommonJS.
  const yargs: (args: string[]) => Argv = createRequire(import.meta.url)('yargs/yargs');
  return yargs(args)
    .scriptName('lispm')
    .locale('en')
    .parserConfiguration({
      'boolean-negation': false,
      'dot-notation': false,
      'greedy-arrays': false,
      'parse-positional-numbers': false,
    })
    .wrap(80)
    .exitProcess(false)
    .fail((message: string | null, error: Error | undefined) => {
      throw message ? new Error(message) : error;
    });
}

export function withFlags(parser: Argv, table: FlagTable): Argv {
  for (const [name, { kind, describe, group, alias }] of Object.entries(table)) {
    const type: Options = kind === 'switch' ? { type: 'boolean' } : { type: 'string', requiresArg: true };
    parser.option(spelling(name), { ...type, describe, ...(group && { group }), ...(alias && { alias }) });
  }
  return parser;
}

/** The flag that an argument such as `--read-only=yes` or `-lr` ends with. */
export function flagOf(argument: string, table: FlagTable): Flag | undefined {
  const [, long, short] = /^(?:--([^=]+)|-[^-=]*([^-=]))(?:=|$)/.exec(argument) ?? [];
  const typed = long ?? short;
  const isTyped = ([name, { alias = [] }]: [string, Flag]): boolean =>
    [name, spelling(name), alias].flat().some((each) => each === typed);
  return Object.entries(table).find(isTyped)?.[1];
}

/**
 * Yargs reads `--flag=yes` as false, and takes an operand that is called `true` or `false` for the value of a
 * switch before it. `takesWords` keeps that second reading.
 */
export function spellOutSwitches(args: string[], table: FlagTable, takesWords: boolean): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.map((argument, index) => {
    if (index >= end) return argument;
    if (!takesWords && /^(true|false)$/.test(argument)) return AS_TEXT + argument;
    const [, flag = '', value = ''] = /^(-[^=]+)=(.*)$/s.exec(argument) ?? [];
    if (flagOf(flag, table)?.kind !== 'switch') return argument;
    if (!YES.test(value) && !NO.test(value)) throw new Error(`${flag} takes yes or no, not "${value}"`);
    return `${flag}=${YES.test(value)}`;
  });
}

/** Undefined if the arguments asked for the help or the version, which has then been printed. */
export function parseWith(parser: Argv, table: FlagTable): Parsed | undefined {
  const given = withFlags(parser, table).strictOptions().parseSync();
  if (given.help || given.version === true) return undefined;
  const textsOf = (value: unknown): string[] => [value].flat().map((each) => String(each).replace(AS_TEXT, ''));
  const flags = Object.entries(table)
    .filter(([name]) => given[spelling(name)] !== undefined)
    .map(([name, flag]) => [name, readFlag(name, flag, textsOf(given[spelling(name)]))]);
  return { flags: Object.fromEntries(flags), operands: textsOf(given._) };
}

function readFlag(name: string, flag: Flag, texts: string[]): unknown {
  try {
    if (texts.includes('') && !flag.mayBeEmpty) throw new Error('needs a value');
    return flag.read(texts);
  } catch (error) {
    throw new Error(`--${spelling(name)} ${errorMessage(error)}`);
  }
}
