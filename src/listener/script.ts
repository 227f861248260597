/** Commands that come from flags, a boot file or a pipe. */
import { LispmError } from '../base/errors.js';
import { decodeText, MAX_TEXT_FILE_BYTES, readTextFile } from '../base/text.js';
import { lineTooLong, MAX_LINE_LENGTH } from './parser.js';

export interface ScriptLine {
  text: string;
  /** For errors: "site.boot, line 3". */
  origin?: string;
}

const LINE_FEED = 0x0a;
const MAX_LINE_BYTES = 4 * MAX_LINE_LENGTH;

export async function* bootFileLines(file: string): AsyncIterable<ScriptLine> {
  const lines = (await readTextFile(file, 'the boot file')).split('\n');
  for (const [index, text] of lines.entries()) yield { text, origin: `${file}, line ${index + 1}` };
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
  let pending: Buffer = Buffer.alloc(0);
  for await (const chunk of input) {
    pending = Buffer.concat([pending, chunk]);
    const wide = pending.subarray(0, 2).some((byte) => byte === 0 || byte >= 0xfe);
    const end = wide ? 0 : pending.lastIndexOf(LINE_FEED) + 1;
    if (end > 0) yield pending.subarray(0, end);
    pending = pending.subarray(end);
    if (pending.length > (wide ? MAX_TEXT_FILE_BYTES : MAX_LINE_BYTES)) throw lineTooLong();
  }
  if (pending.length > 0) yield pending;
}
