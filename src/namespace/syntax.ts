/** One line of namespace text: words, double quotes with backslash escapes, and a comment after ";". */
import { invalid } from './error.js';

export interface Line {
  readonly indent: string;
  readonly words: readonly string[];
  /** The comment with the spaces before it, or nothing. */
  readonly comment: string;
}

const MAX_LINE_LENGTH = 65_536;
const WORD = /\s*(?:"((?:[^"\\]|\\.)*)"|([^\s";]+))/suy;
const CONTROL_CHARACTER = /[^\P{Cc}\t]/u;

export interface NumberedLine {
  readonly text: string;
  /** From 1. */
  readonly number: number;
  readonly start: number;
}

/** One at a time, since an array of the lines of a large file would take many times its size. */
export function* numberedLines(text: string): Iterable<NumberedLine> {
  for (let start = 0, number = 1; start < text.length; number++) {
    const found = text.indexOf('\n', start);
    const end = found < 0 ? text.length : found;
    yield { text: text.slice(start, end), number, start };
    start = end + 1;
  }
}

export function parseLine(text: string): Line {
  if (text.length > MAX_LINE_LENGTH) throw invalid(`the line is over the limit of ${MAX_LINE_LENGTH} characters`);
  const words: string[] = [];
  let end = 0;
  WORD.lastIndex = 0;
  for (let match = WORD.exec(text); match; match = WORD.exec(text)) {
    if (end > 0 && !/^\s/.test(match[0])) throw invalid('a double quote is in the middle of a word');
    words.push(checkWord(match[2] ?? (match[1] ?? '').replace(/\\(.)/gsu, '$1')));
    end = WORD.lastIndex;
  }
  const rest = text.slice(end);
  if (rest.trimStart().startsWith('"')) throw invalid('a double quote is not closed');
  return { indent: text.slice(0, text.length - text.trimStart().length), words, comment: rest.trim() ? rest : '' };
}

function checkWord(word: string): string {
  if (CONTROL_CHARACTER.test(word)) throw invalid('a value holds a control character');
  if (/\p{Cs}/u.test(word)) throw invalid('a value is not well-formed Unicode');
  // Word processors put these in place of the quotes that were typed, and would split the value silently.
  if (word.startsWith('\u201c')) throw invalid('a value starts with a curly quote: use the straight one, "');
  return word;
}

export function printWords(words: readonly string[]): string {
  const print = (word: string): string => (/^[^\s";]+$/u.test(word) ? word : `"${word.replace(/["\\]/g, '\\$&')}"`);
  return words.map(checkWord).map(print).join(' ');
}

/** Names of classes, objects, attributes and properties are the same in any letter case. */
export function canonical(name: string): string {
  return (/^[ -~]*$/.test(name) ? name : name.normalize()).toUpperCase();
}
