/** Lines of output, and ways to arrange them. */
import { printable } from '../base/text.js';

export type Style = 'heading' | 'quiet' | 'good' | 'bad';

/** A style shows only on a terminal that takes colour. */
export type Line = string | { text: string; style: Style };

export function styled(style: Style, text: string): Line {
  return { text, style };
}

export function textOf(line: Line): string {
  return typeof line === 'string' ? line : line.text;
}

export interface TableOptions {
  headings?: readonly string[];
  /** Columns, counted from 0, that are set flush right. */
  right?: readonly number[];
  indent?: number;
}

/** Rows in aligned columns, two spaces apart. */
export function table(rows: readonly (readonly (string | number)[])[], options: TableOptions = {}): Line[] {
  const { headings, right = [], indent = 0 } = options;
  const cells = (headings ? [headings, ...rows] : rows).map((row) => row.map((cell) => printable(String(cell))));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  const pad = (cell: string, column: number): string =>
    right.includes(column) ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0);
  return cells
    .map((row) => (' '.repeat(indent) + row.map(pad).join('  ')).trimEnd())
    .map((text, index) => (headings && index === 0 ? styled('heading', text) : text));
}

/** One paragraph broken into lines of at most `columns`. The first starts with `lead`; the rest line up under it. */
export function fill(paragraph: string, columns: number, lead = ''): string[] {
  const [first = '', ...words] = paragraph.trim().split(/\s+/);
  const lines: string[] = [];
  let line = lead + first;
  for (const word of words) {
    if (line.length + 1 + word.length <= columns) {
      line += ` ${word}`;
    } else {
      lines.push(line);
      line = ' '.repeat(lead.length) + word;
    }
  }
  return [...lines, line.trimEnd()];
}

/** "1 file", "2 files". */
export function count(number: number, singular: string, plural = `${singular}s`): string {
  return `${number.toLocaleString('en-US')} ${number === 1 ? singular : plural}`;
}

/** "a, b or c". */
export function series(items: readonly string[], conjunction: 'and' | 'or'): string {
  return items.length < 2 ? items.join('') : `${items.slice(0, -1).join(', ')} ${conjunction} ${items.at(-1)}`;
}

/** "512 bytes", "1.5 MiB". */
export function byteSize(bytes: number): string {
  if (bytes < 1024) return count(Math.round(bytes), 'byte');
  const units = ['KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.min(units.length, Math.floor(Math.log2(bytes) / 10));
  return `${(bytes / 1024 ** power).toFixed(1)} ${units[power - 1]}`;
}

/** Facts beside their labels, each filled to the width. Those that are undefined are left out. */
export function labelled(columns: number, facts: Record<string, string | undefined>): string[] {
  const known = Object.entries(facts).filter(([, fact]) => fact !== undefined);
  const width = Math.max(...known.map(([label]) => label.length)) + 4;
  return known.flatMap(([label, facts = '']) =>
    facts.split('\n').flatMap((fact, index) => fill(fact, columns, (index === 0 ? `  ${label}` : '').padEnd(width))),
  );
}
