/** Text made safe to paste into a shell or a URL. */
import { textToBytes } from './bytes.js';
import { printable } from './text.js';

function escapeBytes(text: string, unsafe: RegExp, prefix: string): string {
  const escaped = (byte: string): string => prefix + byte.charCodeAt(0).toString(16).padStart(2, '0');
  return textToBytes(text).toString('latin1').replace(unsafe, escaped);
}

export function percentEncoded(path: string): string {
  return escapeBytes(path, /[^\w./-]/g, '%');
}

export function shellWord(text: string): string {
  if (/^[\w@%+=:,./-]+$/.test(text)) return text;
  if (printable(text) === text) return `'${text.replaceAll("'", `'\\''`)}'`;
  return `$'${escapeBytes(text, /[^\w:./-]/g, '\\x')}'`;
}
