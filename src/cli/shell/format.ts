/** Sizes, dates and columns as coreutils writes them. */
import { printable } from '../../base/text.js';

const HALF_A_YEAR_MS = (365.2425 / 2) * 86_400_000;
const UNITS = 'KMGTPE';

/** "1023", "1.0K", "15M": in powers of 1024, and rounded up. */
export function humanSize(bytes: number): string {
  let size = bytes;
  for (const unit of ['', ...UNITS]) {
    const tenths = Math.ceil(size * 10) / 10;
    if (unit !== '' && tenths < 10) return tenths.toFixed(1) + unit;
    if (Math.ceil(size) < 1024) return Math.ceil(size) + unit;
    size /= 1024;
  }
  return String(bytes);
}

/** "Jun  1 13:00" within the last half year, and otherwise "Jun  1  1990". */
export function listingDate(milliseconds: number, now = Date.now()): string {
  const date = new Date(milliseconds);
  const isRecent = milliseconds <= now && now - milliseconds < HALF_A_YEAR_MS;
  const last = isRecent ? date.toTimeString().slice(0, 5) : String(date.getFullYear()).padStart(5);
  return `${date.toDateString().slice(4, 7)} ${String(date.getDate()).padStart(2)} ${last}`;
}

/** Rows with one space between their columns. `right` lists the columns that are set flush right. */
export function aligned(rows: readonly (readonly string[])[], right: readonly number[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  const pad = (cell: string, column: number, row: readonly string[]): string => {
    if (right.includes(column)) return cell.padStart(widths[column] ?? 0);
    return column === row.length - 1 ? cell : cell.padEnd(widths[column] ?? 0);
  };
  return rows.map((row) => row.map(pad).join(' '));
}

/** Names down the columns of a terminal. */
export function inColumns(names: readonly string[], columns: number): string[] {
  const shown = names.map(printable);
  const width = shown.reduce((most, name) => Math.max(most, name.length), 0) + 2;
  const rowCount = Math.ceil(shown.length / Math.max(1, Math.floor((columns + 1) / width)));
  const rows = Array.from({ length: rowCount }, () => '');
  for (const [index, name] of shown.entries()) rows[index % rowCount] += name.padEnd(width);
  return rows.map((row) => row.trimEnd());
}
