/** Pauses output when it has filled the terminal, as Genera's **MORE** does. */

import { styled } from '../layout.js';
import { isCapable, render } from './colour.js';
import { isControl, isReturn, type Keyboard } from './keyboard.js';

const { stdout } = process;

const PAUSE = '**MORE** (Space goes on, Return shows a line, q stops)';
const TAB_STOP = 8;

/** One command's output. */
export class Pager {
  /** The rows that have been filled since the command began or the user last read on. */
  private rows = 0;
  private column = 0;

  constructor(
    private readonly keyboard: Keyboard,
    private readonly signal: AbortSignal,
    /** Aborts the command. */
    private readonly stop: () => void,
  ) {}

  /** Counts lines that were printed without a pause. */
  count(lines: number): void {
    this.rows += lines;
    this.column = 0;
  }

  /** The user has had time to read what is there. */
  restart(): void {
    this.rows = 0;
  }

  /** Gives `emit` the printable text a row at a time. It throws if the user stops the output. */
  async write(text: string, emit: (piece: string) => void): Promise<void> {
    for (let start = 0; start < text.length; ) {
      if (this.column === 0 && stdout.rows > 1 && this.rows >= stdout.rows - 1) await this.pause();
      this.signal.throwIfAborted();
      const end = this.endOfRow(text, start);
      emit(text.slice(start, end));
      start = end;
    }
  }

  private endOfRow(text: string, start: number): number {
    const width = stdout.columns || Number.POSITIVE_INFINITY;
    for (let at = start; at < text.length; at++) {
      const isLineEnd = text[at] === '\n';
      const isSecondHalf = (text.charCodeAt(at) & 0xfc00) === 0xdc00;
      if (isLineEnd || (this.column >= width && !isSecondHalf)) {
        this.count(1);
        return isLineEnd ? at + 1 : at;
      }
      this.column += text[at] === '\t' ? TAB_STOP - (this.column % TAB_STOP) : 1;
    }
    return text.length;
  }

  private async pause(): Promise<void> {
    // Keys that wait already were typed or pasted ahead, and belong to the next command.
    if (this.keyboard.hasKeys) return this.restart();
    stdout.write(render(styled('heading', PAUSE), stdout));
    for (const rows = this.rows; this.rows === rows && !this.signal.aborted; ) {
      const key = await this.keyboard.next(this.signal);
      if (!key || key.name === 'q' || isControl(key, 'd')) this.stop();
      else if (key.name === 'space') this.restart();
      else if (isReturn(key) || key.name === 'down') this.rows = stdout.rows - 2;
    }
    stdout.write(isCapable(stdout) ? '\r\x1b[K' : `\r${' '.repeat(PAUSE.length)}\r`);
  }
}
