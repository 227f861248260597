/** What the reader of a dialect is. */
import { type Entry, EntryFault, type Word } from '../entries.js';
import type { Family } from '../option-table.js';
import type { Option } from '../options.js';
import type { ExportRule } from '../rules.js';

/** A rule, before it is known from which file it came. */
export interface Grant extends ExportRule {
  readonly line: number;
}

export type Warn = (message: string) => void;

/** An entry that has the shape of a dialect's. It is of that dialect if its options are too. */
export interface Reading {
  readonly options: readonly Option[];
  /** Throws an EntryFault for what cannot be honoured. */
  grants(warn: Warn): Grant[];
  /** A directory, as written, whose earlier rules this entry replaces instead of adding to them. */
  readonly replaces?: string | undefined;
}

export interface Dialect {
  readonly name: string;
  readonly family: Family;
  /** Undefined if the entry does not have this dialect's shape. */
  read(entry: Entry): Reading | undefined;
}

export const isDashed = ({ text }: Word): boolean => text.startsWith('-');
export const isPath = ({ text }: Word): boolean => text.startsWith('/');
/** A word with none of the marks of options or of a directory. */
export const isHost = ({ text }: Word): boolean => !/^[-/]|[=(),]/.test(text);

/** Where a line is writable by default, to take `ro` for a host would leave it so. */
export function hostNames(words: readonly Word[]): string[] {
  const stray = words.find(({ text }) => /^r[ow]$/i.test(text));
  if (stray) throw new EntryFault(`${stray.text} stands among the hosts; write -${stray.text}`);
  return words.map(({ text }) => text);
}
