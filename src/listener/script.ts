/** Commands that come from flags, a boot file or a pipe. */
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { LispmError } from '../base/errors.js';
import { packageFile } from '../base/package.js';
import { decodeText, MAX_TEXT_FILE_BYTES, readTextFile } from '../base/text.js';
import { numberedLines } from '../namespace/syntax.js';
import { lineTooLong, MAX_LINE_LENGTH } from './parser.js';

export interface ScriptLine {
  text: string;
  /** For errors: "site.boot, line 3". */
  origin?: string;
}

const LINE_FEED = 0x0a;
const MAX_LINE_BYTES = 4 * MAX_LINE_LENGTH;
const SHIPPED_BOOT_FILE = /^(?:images\/)?([\w-]+\.boot)$/;

/** Reads the whole file before it gives a line. A name that is no file here may be that of a shipped one. */
export async function bootFileLines(file: string): Promise<Iterable<ScriptLine>> {
  const name = SHIPPED_BOOT_FILE.exec(file)?.[1];
  const shipped = name && !existsSync(file) ? fileURLToPath(packageFile(`images/${name}`)) : undefined;
  return linesIn(await readTextFile(shipped && existsSync(shipped) ? shipped : file, 'the boot file'), file);
}

function* linesIn(whole: string, file: string): Iterable<ScriptLine> {
  for (const { text, number } of numberedLines(whole)) {
    if (text !== '') yield { text, origin: `${file}, line ${number}` };
  }
}

/** Each line is given as soon as it has arrived, so a program can hold a conversation through the pipe. */
export async function* pipedLines(input: AsyncIterable<Buffer>): AsyncIterable<ScriptLine> {
  let number = 0;
  for await (const bytes of wholeLines(input)) {
    const text = decodeText(bytes);
    if (text.includes('\0'))
      throw new LispmError('EILSEQ', 'Cannot read commands from standard input: it is not text.');
    for (const line of text.replace(/\n$/, '').split('\n')) {
      yield { text: line, origin: `standard input, line ${++number}` };
    }
  }
}

/** Pieces that end where a line does. UTF-16 cannot be cut at a byte, so it comes in one piece. */
async function* wholeLines(input: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let pending: Buffer[] = [];
  let length = 0;
  for await (const chunk of input) {
    const isWide = Buffer.concat([...pending.slice(0, 2), chunk], 2)
      .subarray(0, length + chunk.length)
      .some((byte) => byte === 0 || byte >= 0xfe);
    const end = isWide ? 0 : chunk.lastIndexOf(LINE_FEED) + 1;
    if (end > 0) {
      yield Buffer.concat([...pending, chunk.subarray(0, end)]);
      [pending, length] = [[], 0];
    }
    if (end < chunk.length) pending.push(chunk.subarray(end));
    length += chunk.length - end;
    if (isWide && length > MAX_TEXT_FILE_BYTES) {
      const limit = `${MAX_TEXT_FILE_BYTES >> 20} MiB`;
      throw new LispmError('EFBIG', `Cannot read commands from standard input: UTF-16 is limited to ${limit}.`);
    }
    if (!isWide && length > MAX_LINE_BYTES) throw lineTooLong();
  }
  if (length > 0) yield Buffer.concat(pending);
}
