import { printableLines } from '../../base/text.js';
import { type Line, type Style, textOf } from '../layout.js';

const GRAPHIC_RENDITION: Record<Style, number> = { heading: 1, quiet: 2, bad: 31, good: 32 };

/** Whether `stream` is a terminal that understands escape codes. */
export function isCapable(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== 'dumb';
}

/** A line as `stream` should get it: printable, and in colour if it is a terminal and NO_COLOR is not set. */
export function render(line: Line, stream: NodeJS.WriteStream): string {
  const text = printableLines(textOf(line));
  if (typeof line === 'string' || !isCapable(stream) || process.env.NO_COLOR) return text;
  return `\x1b[${GRAPHIC_RENDITION[line.style]}m${text}\x1b[0m`;
}
