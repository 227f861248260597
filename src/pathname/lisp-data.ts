/** Reads Lisp lists, strings and symbols as data. Nothing is evaluated. */
import { PathnameError } from './pathname.js';

export type Datum = { readonly line: number } & (
  | { readonly kind: 'list'; readonly items: Datum[] }
  | { readonly kind: 'string' | 'symbol'; readonly text: string }
);

const MAX_DEPTH = 100;
/** Blanks, a comment, or a quote mark of any typeface: quoting changes nothing where nothing is evaluated. */
const IGNORED = /[\s'`‘’\ufffd]+|;.*/y;
const BLOCK_COMMENT = /#\|[\s\S]*?\|#/y;
const STRING = /#?[pP]?["“]([^"”\\]*(?:\\[\s\S][^"”\\]*)*)["”]/y;
const SYMBOL = /[^\s()"“;']+/y;

export function faultAt(source: string, line: number, cause: string): PathnameError {
  return new PathnameError(`${source}, line ${line}: ${cause}`);
}

/** `source` names the text in errors. Symbols come back in lower case. */
export function readLispData(text: string, source: string): Datum[] {
  const forms: Datum[] = [];
  const open: (Datum & { kind: 'list' })[] = [];
  let line = 1;
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    at += match?.[0].length ?? 0;
    line += (match?.[0].split('\n').length ?? 1) - 1;
    return match;
  };
  const readAtom = (): Datum => {
    const start = line;
    const string = take(STRING)?.[1];
    if (string !== undefined) return { kind: 'string', text: string.replace(/\\([\s\S])/g, '$1'), line: start };
    const symbol = take(SYMBOL)?.[0];
    if (symbol === undefined) throw faultAt(source, line, 'a string has no closing quote.');
    if (symbol.startsWith('#|')) throw faultAt(source, line, 'a #| comment has no closing |#.');
    return { kind: 'symbol', text: symbol.toLowerCase(), line };
  };
  while (at < text.length) {
    if (take(BLOCK_COMMENT) || take(IGNORED)) continue;
    const items = open.at(-1)?.items ?? forms;
    if (take(/\(/y)) {
      const list = { kind: 'list' as const, items: [], line };
      items.push(list);
      if (open.push(list) > MAX_DEPTH) throw faultAt(source, line, `lists nest more than ${MAX_DEPTH} deep.`);
    } else if (take(/\)/y)) {
      if (!open.pop()) throw faultAt(source, line, 'this ")" closes nothing.');
    } else {
      items.push(readAtom());
    }
  }
  const unclosed = open.pop();
  if (unclosed) throw faultAt(source, unclosed.line, 'this "(" is never closed.');
  return forms;
}
