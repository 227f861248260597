/** The types of the values of user properties and variables. */
import { invalid, quoted } from './error.js';

export interface ValueType<T> {
  /** How the value is written, for the documentation: "HOST-NAME UID". */
  readonly syntax: string;
  /** What a good value is, to finish the sentence "it takes …". */
  readonly expected: string;
  /** Undefined for a bad value. */
  parse(words: readonly string[]): T | undefined;
}

export function parseValue<T>(type: ValueType<T>, words: readonly string[], secret = false): T {
  const value = type.parse(words);
  if (value !== undefined) return value;
  const given = words.length === 0 ? ', and none is given' : secret ? '' : `, not ${quoted(words.join(' '))}`;
  throw invalid(`takes ${type.expected}${given}`);
}

function oneWord<T>(syntax: string, expected: string, parse: (word: string) => T | undefined): ValueType<T> {
  return { syntax, expected, parse: ([word, ...more]) => (word && more.length === 0 ? parse(word) : undefined) };
}

/** Genera keeps a property's value as one string, so several words may come inside one pair of quotes. */
function unquoted(words: readonly string[]): string[] {
  return words.flatMap((word) => word.split(/\s+/)).filter(Boolean);
}

function parseInteger(word: string, least: number, most: number): number | undefined {
  // Lisp marks a decimal integer with a final dot.
  const value = /^[-+\u2212]?\d+\.?$/.test(word) ? Number(word.replace('\u2212', '-')) : Number.NaN;
  return value >= least && value <= most ? value : undefined;
}

export function integer(syntax: string, least: number, most: number): ValueType<number> {
  return oneWord(syntax, `a whole number from ${least} to ${most}`, (word) => parseInteger(word, least, most));
}

/** A uid or gid as it goes on the wire, where −2 is 4294967294. */
export function parseId(word: string): number | undefined {
  const value = parseInteger(word, -(2 ** 31), 2 ** 32 - 1);
  return value === undefined ? undefined : value >>> 0;
}

export function id(syntax: string): ValueType<number> {
  return oneWord(syntax, 'a whole number that fits 32 bits', parseId);
}

export function name(syntax: string): ValueType<string> {
  return oneWord(syntax, 'one word', (word) => word);
}

export function absolutePath(syntax: string): ValueType<string> {
  const expected = 'a path that starts with "/" (in double quotes if it has spaces)';
  return oneWord(syntax, expected, (word) => (word.startsWith('/') ? word : undefined));
}

export function listOf<T>(element: ValueType<T>): ValueType<readonly T[]> {
  return {
    syntax: `${element.syntax}...`,
    expected: `one or more values, each ${element.expected}`,
    parse(words) {
      // The comma of "1,000" is left in, to be refused: no list has a number that starts with 0.
      const elements = unquoted(words.map((word) => word.replace(/^'?\(|\)$|,(?!0\d)/g, ' ')));
      const values = elements.map((word) => element.parse([word]));
      return values.length > 0 && values.every((value) => value !== undefined) ? values : undefined;
    },
  };
}

/** A value that belongs to a host or a directory. A property of this type may be given once for each. */
export interface Keyed<T> {
  readonly key: string;
  readonly value: T;
}

export function keyed<T>(key: ValueType<string>, type: ValueType<T>): ValueType<Keyed<T>> {
  return {
    syntax: `${key.syntax} ${type.syntax}`,
    expected: `${key.syntax} ${type.syntax}, that is ${key.expected} and then ${type.expected}`,
    parse(given) {
      const words = given.length === 1 ? unquoted(given) : given;
      const parsedKey = key.parse(words.slice(0, 1));
      const value = type.parse(words.slice(1));
      return parsedKey === undefined || value === undefined ? undefined : { key: parsedKey, value };
    },
  };
}

/** A week. Node's timers overflow at 24 days. */
const MOST_SIXTIETHS = 60 * 60 * 60 * 24 * 7;

export const sixtieths: ValueType<number> = {
  ...integer('SIXTIETHS', 1, MOST_SIXTIETHS),
  expected: `a whole number of 60ths of a second from 1 to ${MOST_SIXTIETHS}`,
};

/** By the rule that only N means no, these would mean the opposite of what their writer meant. */
const MISLEADING_NO = /^(f|false|off|0|disabled?)$/i;

export const yesOrNo: ValueType<boolean> = oneWord('YES|NO', 'Yes or No', (word) =>
  MISLEADING_NO.test(word) ? undefined : !/^n/i.test(word),
);

/** A directory on another host. */
export interface RemoteLocation {
  readonly host: string;
  readonly path: string;
}

export const remoteLocation: ValueType<RemoteLocation> = oneWord('HOST:PATH', 'a host, ":" and a full path', (word) => {
  const [, host, path] = /^([^:/\s]+):(\/.*)$/s.exec(word) ?? [];
  return host && path ? { host, path } : undefined;
});

/** The arguments that a host gives to automount, or false if it does not run it. */
export const automountArguments: ValueType<readonly string[] | false> = {
  syntax: 'YES|NO|ARGUMENT...',
  expected: 'Yes, No or the arguments of automount',
  parse(given) {
    const words = unquoted(given);
    return words.length > 1 ? words : yesOrNo.parse(words) && [];
  },
};

/** Two bits of a DES hash's last character are always zero. System V keeps a password's age after a comma. */
const DES_HASH = /^[./\dA-Za-z]{12}[.26AEIMQUYcgkosw](,[./\dA-Za-z]+)?$/;
const OTHER_HASH = /^(\$[^\s:$]+\$[^\s:]+|_[./\dA-Za-z]{19})$/;
const LOCK_MARK = /^[*!][^\s:]*$/;

export const passwordHash: ValueType<string> = oneWord(
  'HASH',
  'a password hash, as Set Password or crypt(3) writes it, or * to lock the user out',
  (word) => ([DES_HASH, OTHER_HASH, LOCK_MARK].some((form) => form.test(word)) ? word : undefined),
);
