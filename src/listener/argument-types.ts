/** The kinds of value that a command's arguments take. */
import { hostNames, localFiles, localPath } from './completers.js';
import type { CompletionContext } from './context.js';
import { series } from './layout.js';
import { cite, readName } from './matching.js';
import { CommandSyntaxError, type Scanner } from './scanner.js';

/** Lists what could stand where `partial` has been typed. Those that do not start with it are dropped for you. */
export type Completer = (partial: string, context: CompletionContext) => Iterable<string> | Promise<Iterable<string>>;

export interface ArgumentType<T> {
  /** What to type, for `?`, Help and errors: "a host". */
  readonly expects: string;
  /** Called when a word comes next. */
  read(input: Scanner): T;
  readonly complete?: Completer;
  /** True if the completions are names of several words, typed without quotes. */
  readonly phrases?: boolean;
  /** The value of a keyword that is given with none. */
  readonly implied?: T;
  /** For a list, the type of its items. */
  readonly item?: ArgumentType<unknown>;
}

/** One word, or anything in double quotes. */
export function word(expects = 'a word', complete?: Completer): ArgumentType<string> {
  return { expects, read: (input) => input.word(), complete };
}

/** One word turned into a value by `convert`, which returns undefined for a word that is not what it `expects`. */
export function converted<T>(expects: string, convert: (word: string) => T | undefined): ArgumentType<T> {
  return {
    expects,
    read(input: Scanner): T {
      const text = input.word();
      const value = convert(text);
      if (value === undefined) throw new CommandSyntaxError(`${cite(text)} is not ${expects}.`);
      return value;
    },
  };
}

export function integer(least = 0, most = Number.MAX_SAFE_INTEGER): ArgumentType<number> {
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  return converted(`a whole number ${range}`, (text) => {
    const value = /^[-+]?\d+$/.test(text) ? Number(text) : Number.NaN;
    return value >= least && value <= most ? value : undefined;
  });
}

/**
 * One of some names, each of one word or several, in any letter case, or abbreviated. `aliases` gives other
 * names for them: `{ 'Network RPC': 'RPC' }`.
 */
export function choice<const Name extends string>(
  names: readonly Name[],
  expects: string = series(names, 'or'),
  aliases: Readonly<Record<string, NoInfer<Name>>> = {},
): ArgumentType<Name> {
  return {
    expects,
    read: (input) => readName(input, names, { what: expects, aliases }) as Name,
    complete: () => names,
    phrases: true,
  };
}

const answers = choice(['Yes', 'No']);

/** Yes or No. The keyword alone means Yes. */
export const yesOrNo: ArgumentType<boolean> = {
  ...answers,
  read: (input) => answers.read(input) === 'Yes',
  implied: true,
};

/** One or more items with commas between them. */
export function listOf<T>(item: ArgumentType<T>): ArgumentType<T[]> {
  return {
    expects: `${item.expects}, or several with commas between`,
    read(input: Scanner): T[] {
      const items: T[] = [];
      input.inList = true;
      do {
        if (!input.atWord()) throw new CommandSyntaxError(`A comma needs ${item.expects} on each side.`);
        items.push(item.read(input));
      } while (input.take(','));
      input.inList = false;
      return items;
    },
    item,
  };
}

/** All the words up to the next keyword. */
export function words(expects: string, complete?: Completer): ArgumentType<string[]> {
  return { expects, read: (input) => input.words(), complete, phrases: true };
}

/** The rest of the line as it was typed, with its quotes and colons. No keyword can follow it. */
export function restOfLine(expects: string, complete?: Completer): ArgumentType<string> {
  return { expects, read: (input) => input.rest(), complete, phrases: true };
}

/** A pathname as it was typed. The command merges it against `context.session.defaultPathname`. */
export const pathname: ArgumentType<string> = word('a pathname', (partial, { machine, session, signal }) =>
  machine.files.complete(partial, { defaults: session.defaultPathname, signal }),
);

/** A file or folder of this machine, from the working directory or from `~/`. */
export const localFile: ArgumentType<string> = {
  expects: 'a file name on this machine',
  read: (input) => localPath(input.word()),
  complete: localFiles,
};

/** A host's name, nickname or address. */
export const host: ArgumentType<string> = word('a host', (_partial, { machine }) => hostNames(machine));
