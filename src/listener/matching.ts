/** Names of one or more words, matched in any letter case and by any unique abbreviation: `sh dir`. */
import { distance } from 'fastest-levenshtein';
import { series } from './layout.js';
import { CommandSyntaxError, type Scanner } from './scanner.js';

const MAX_NAME_WORDS = 6;
const MAX_QUOTED_LENGTH = 60;
const MAX_LISTED = 12;

export function wordsOf(name: string): string[] {
  return name.toLowerCase().split(/\s+/).filter(Boolean);
}

/** Whether each typed word starts the word of `name` in the same place. */
export function abbreviates(typed: readonly string[], name: string): boolean {
  const words = wordsOf(name);
  return typed.every((word, index) => words[index]?.startsWith(word));
}

export interface NameKind {
  /** For errors: "a command". */
  what: string;
  /** What to say of a name that is like none of them, in place of listing them. */
  advice?: string;
  /** Other names, each with the name that it stands for. */
  aliases?: Readonly<Record<string, string>>;
  /** Whether last words may be left out even when something follows, as in `:Load Yes`. */
  lenient?: boolean;
}

/**
 * Reads the name that accounts for the most words, and leaves the words after it. Last words may be left out when
 * nothing follows, so `halt` is Halt Machine.
 */
export function readName(input: Scanner, names: readonly string[], kind: NameKind): string {
  const { aliases = {} } = kind;
  const start = input.position;
  const ahead = input.words(MAX_NAME_WORDS);
  const [firstWord = ''] = wordsOf(ahead.join(' '));
  const spellings = [...names, ...Object.keys(aliases)].filter((name) => name.toLowerCase().startsWith(firstWord));
  for (let length = ahead.length; length > 0; length--) {
    const typed = wordsOf(ahead.slice(0, length).join(' '));
    if (ahead[length - 1]?.trim() === '') continue;
    const fitting = spellings.filter((name) => abbreviates(typed, name));
    const whole = fitting.filter((name) => wordsOf(name).length === typed.length);
    const mayBeCut = whole.length === 0 && (kind.lenient || length === ahead.length);
    const matches = [...new Set(mostExact(typed, mayBeCut ? fitting : whole).map((name) => aliases[name] ?? name))];
    if (matches.length === 0) continue;
    input.position = start;
    const text = input.words(length).join(' ');
    if (matches.length === 1) return matches[0] as string;
    throw new CommandSyntaxError(`${cite(text)} could be ${listOf(matches)}.`);
  }
  throw unknownName(ahead, names, kind);
}

/** A word typed in full beats the longer words that it starts. */
function mostExact(typed: readonly string[], names: readonly string[]): readonly string[] {
  return typed.reduce((remaining, word, index) => {
    const exact = remaining.filter((name) => wordsOf(name)[index] === word);
    return exact.length > 0 ? exact : remaining;
  }, names);
}

function unknownName(typed: readonly string[], names: readonly string[], kind: NameKind): CommandSyntaxError {
  const near = nearest(typed.join(' '), names);
  const shown = near[0] === undefined ? typed : typed.slice(0, wordsOf(near[0]).length);
  const worthListing = names.length <= MAX_LISTED && kind.what !== listOf(names);
  const advice = kind.advice ?? (worthListing ? `It can be ${listOf(names)}.` : '');
  return new CommandSyntaxError(
    `${cite(shown.join(' '))} is not ${kind.what}.${didYouMean(near) || ` ${advice}`}`.trimEnd(),
  );
}

/** The names that the start of `text` is most likely a slip for. */
export function nearest(text: string, names: readonly string[]): string[] {
  const typed = wordsOf(text.slice(0, MAX_QUOTED_LENGTH));
  const scored = names.map((name) => {
    const words = wordsOf(name);
    const slips = distance(typed.slice(0, words.length).join(' '), words.join(' '));
    return { name, share: slips / Math.max(name.length, 5) };
  });
  const least = scored.reduce((share, each) => Math.min(share, each.share), 0.4);
  return scored.filter(({ share }) => share === least).map(({ name }) => name);
}

/** A sentence to follow an error, with its leading space; or nothing. */
export function didYouMean(names: readonly string[]): string {
  return names.length > 0 ? ` Did you mean ${listOf(names)}?` : '';
}

/** What the user typed, in quotes, cut short if it is long. */
export function cite(text: string): string {
  return `"${text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text}"`;
}

function listOf(names: readonly string[]): string {
  const others = names.length - MAX_LISTED;
  return series(others > 1 ? [...names.slice(0, MAX_LISTED), `${others} others`] : names, 'or');
}
