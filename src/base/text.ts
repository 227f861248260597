/** Text that people wrote, on its way in; and text that anyone wrote, on its way to a terminal. */
import { isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { asBuffer, hostPath } from './bytes.js';
import { errorCode, LispmError, systemErrorWords } from './errors.js';

export const MAX_TEXT_FILE_BYTES = 16 << 20;

/** Decodes UTF-8, UTF-16 or Latin-1, with or without a byte-order mark. Every line end becomes "\n". */
export function decodeText(bytes: Uint8Array): string {
  const buffer = asBuffer(bytes);
  const order = utf16Order(buffer);
  const text = order ? new TextDecoder(order).decode(buffer) : decodeEightBit(buffer);
  // The second form is a UTF-8 mark in front of a line of Latin-1.
  return text.replace(/^(\ufeff|\u00ef\u00bb\u00bf)+/, '').replace(/\r?\r\n|\r/g, '\n');
}

/** Each line is judged by itself, so that one line of Latin-1 does not spoil the UTF-8 of the others. */
function decodeEightBit(buffer: Buffer): string {
  if (isUtf8(buffer)) return buffer.toString();
  const windows = new TextDecoder('latin1');
  return buffer.toString('latin1').replace(/[^\r\n]+/g, (line) => {
    const lineBytes = Buffer.from(line, 'latin1');
    return isUtf8(lineBytes) ? lineBytes.toString() : windows.decode(lineBytes);
  });
}

function utf16Order(buffer: Buffer): string | undefined {
  if (buffer.length < 2) return undefined;
  const [first, second] = buffer;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return undefined;
}

/** Reads a whole file, or a pipe, of at most `limit` bytes. `what` names it in errors: "the exports file". */
export async function readLimitedFile(path: string, what: string, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  try {
    const file = await open(hostPath(path));
    let length = 0;
    for await (const chunk of file.createReadStream() as AsyncIterable<Buffer>) {
      length += chunk.length;
      if (length > limit) throw new LispmError('EFBIG', `it is over the limit of ${limit / (1 << 20)} MiB`);
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new LispmError(errorCode(cause) ?? 'EIO', `Cannot read ${what} ${path}: ${systemErrorWords(cause)}.`, {
      cause,
    });
  }
  return Buffer.concat(chunks);
}

/** Reads a file that a person typed. */
export async function readTextFile(path: string, what: string): Promise<string> {
  const text = decodeText(await readLimitedFile(path, what, MAX_TEXT_FILE_BYTES));
  if (text.includes('\0')) throw new LispmError('EILSEQ', `Cannot read ${what} ${path}: it is not a text file.`);
  return text;
}

const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

function spellOut(character: string): string {
  const code = character.charCodeAt(0);
  const isByte = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff);
  return isByte ? `\\x${(code & 0xff).toString(16).padStart(2, '0')}` : `\\u${code.toString(16).padStart(4, '0')}`;
}

/** One line with control characters and stray bytes spelled out, safe to show on a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, spellOut);
}

/** As `printable`, but line ends and tabs stay. */
export function printableLines(text: string): string {
  return text.replace(UNPRINTABLE, (character) => ('\n\t'.includes(character) ? character : spellOut(character)));
}
