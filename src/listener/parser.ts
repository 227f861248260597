/** Genera's command form: `Command Name positional... :Keyword value...`. */
import type { Argument, Command } from './command.js';
import { isRequired, placeholder, synopsis } from './description.js';
import { cite, didYouMean, nearest, readName, wordsOf } from './matching.js';
import { CommandSyntaxError, Scanner } from './scanner.js';

export const MAX_LINE_LENGTH = 65_536;

/** What does the work of a UNIX command. None of these words starts the name of a command. */
const UNIX_COMMANDS: Readonly<Record<string, string>> = {
  cp: 'Copy File',
  mv: 'Rename File',
  rm: 'Delete File',
  mkdir: 'Create Directory',
  rmdir: 'Delete Directory',
  ln: 'Create Link',
  chmod: 'Set File Properties',
  chown: 'Set File Properties',
  stat: 'Show File Properties',
  df: 'Show Disk Usage',
  man: 'Show Documentation',
  showmount: 'Show Exports, or Show Mounts',
};

export interface Invocation {
  command: Command;
  args: Record<string, unknown>;
}

/** A place in a line where an argument's value, or one of some keywords, starts or could start. */
export type Place = { start: number; argument: Argument } | { start: number; keywords: readonly Argument[] };

/** Undefined for a blank line or a comment, which starts with `;` or `#`. */
export function parseLine(line: string, commands: readonly Command[]): Invocation | undefined {
  if (line.length > MAX_LINE_LENGTH) throw lineTooLong();
  if (/^\s*(?:[;#]|$)/.test(line)) return undefined;
  const input = new Scanner(line);
  const command = readCommand(input, commands);
  return { command, args: new ArgumentReader(command, input).readAll() };
}

export function lineTooLong(): CommandSyntaxError {
  return new CommandSyntaxError(`A command line can be at most ${MAX_LINE_LENGTH} characters long.`);
}

/** The places that the parser passes in a line that is still being typed. */
export function placesIn(line: string, commands: readonly Command[]): Place[] {
  const places: Place[] = [];
  const input = new Scanner(line, true);
  succeeds(() => new ArgumentReader(readCommand(input, commands), input, places).readAll());
  return places;
}

function succeeds(parse: () => unknown): boolean {
  try {
    parse();
    return true;
  } catch (error) {
    if (error instanceof CommandSyntaxError) return false;
    throw error;
  }
}

function readCommand(input: Scanner, commands: readonly Command[]): Command {
  // Genera's manuals write a colon before a command, which tells it from a Lisp form.
  input.take(':');
  if (input.take('(')) throw new CommandSyntaxError('This machine runs commands, not Lisp. Help lists them.');
  const start = input.position;
  const word = input.words(1).join('').toLowerCase();
  const spelledOut = commands.find((each) => each.unabbreviated && each.name === word);
  if (spelledOut) return spelledOut;
  if (Object.hasOwn(UNIX_COMMANDS, word)) {
    throw new CommandSyntaxError(`${cite(word)} is not a command here. Use ${UNIX_COMMANDS[word]}.`);
  }
  input.position = start;
  const names = commands.flatMap((each) => (each.unabbreviated ? [] : each.name));
  const name = readName(input, names, { what: 'a command', advice: 'Help lists the commands.' });
  const named = commands.find((each) => each.name === name) as Command;
  const shorter = commands.find((each) => name.startsWith(`${each.name} `));
  if (!shorter || wordsOf(input.line.slice(start, input.position)).at(-1) === wordsOf(name).at(-1)) return named;

  // `Show File p` shows the file p; only `Show File p foo` can mean Show File Properties.
  const afterNamed = input.position;
  input.position = start;
  input.words(wordsOf(shorter.name).length);
  const afterShorter = input.position;
  const fitsShorter = succeeds(() => new ArgumentReader(shorter, input).readAll());
  input.position = fitsShorter ? afterShorter : afterNamed;
  return fitsShorter ? shorter : named;
}

class ArgumentReader {
  private readonly args: Record<string, unknown> = {};

  constructor(
    private readonly command: Command,
    private readonly input: Scanner,
    private readonly places: Place[] = [],
  ) {}

  readAll(): Record<string, unknown> {
    for (const argument of this.command.positional) {
      if (!this.readPositional(argument)) break;
    }
    while (this.readKeyword());
    for (const { key, repeats, default: fallback } of [...this.command.positional, ...this.command.keywords]) {
      this.args[key] ??= repeats ? [] : fallback;
    }
    return this.args;
  }

  private readPositional(argument: Argument): boolean {
    this.places.push({ start: this.input.skipSpaces(), argument });
    const given = this.input.atWord();
    if (given) this.args[argument.key] = argument.type.read(this.input);
    else if (isRequired(argument)) this.fail(`needs ${placeholder(argument)}, ${argument.type.expects}.${this.hint()}`);
    return given;
  }

  private readKeyword(): boolean {
    const { input, args } = this;
    const unused = this.command.keywords.filter(({ key, repeats }) => repeats || !(key in args));
    this.places.push({ start: input.skipSpaces(), keywords: unused });
    if (input.atEnd()) return false;
    if (!input.atKeyword() || this.command.keywords.length === 0) this.failOnExtraWords();
    const keyword = this.readKeywordName();
    if (!unused.includes(keyword)) this.fail(`takes :${keyword.name} only once.`);
    const value = this.readKeywordValue(keyword);
    if (keyword.repeats) args[keyword.key] = [...((args[keyword.key] as unknown[] | undefined) ?? []), value];
    else args[keyword.key] = value;
    return true;
  }

  private readKeywordName(): Argument {
    const { keywords, name: commandName } = this.command;
    const names = keywords.map((each) => each.name);
    this.input.take(':');
    const name = readName(this.input, names, { what: `a keyword of ${commandName}`, lenient: true });
    return keywords[names.indexOf(name)] as Argument;
  }

  private readKeywordValue(keyword: Argument): unknown {
    this.places.push({ start: this.input.skipSpaces(), argument: keyword });
    if (this.input.atWord()) return keyword.type.read(this.input);
    return keyword.type.implied ?? this.fail(`needs ${keyword.type.expects} after :${keyword.name}.`);
  }

  private failOnExtraWords(): never {
    const extra = this.input.rest();
    const keywords = this.command.keywords.map((each) => `:${each.name}`);
    const advice =
      didYouMean(nearest(`:${extra.replace(/^-+/, '')}`, keywords)) || ` Its form is ${synopsis(this.command)}.`;
    // Someone who types a password after a user's name must not find it in a log of standard error.
    const shown = this.command.secret ? 'more words' : cite(extra);
    this.fail(`does not take ${shown}.${advice}`);
  }

  private hint(): string {
    const [example] = this.command.examples;
    return example ? ` For example: ${example}` : '';
  }

  private fail(complaint: string): never {
    throw new CommandSyntaxError(`${this.command.name} ${complaint}`);
  }
}
