import { clearScreenDown, createInterface, cursorTo, type Interface, moveCursor } from 'node:readline';
import { PassThrough } from 'node:stream';
import { mentionsSecret } from '../../namespace/properties.js';
import { styled } from '../layout.js';
import { isCapable, render } from './colour.js';
import { HISTORY_LENGTH } from './history.js';
import { isControl, isReturn, type Keyboard, type Keystroke } from './keyboard.js';

const { stdout } = process;

const PROMPT = 'Command: ';

/** What Tab and `?` do, given the text before the cursor. */
export interface Helper {
  /** Shown when Control-C is typed on an empty line. */
  readonly wayOut: string;
  /** Returns the text that should stand there instead. */
  complete(text: string): Promise<string>;
  describe(text: string): Promise<void>;
}

/** Reads one line at a time. Node's readline does the editing and the history; the keys reach it through us. */
export class LineEditor {
  private readonly readline: Interface;
  private prompting = false;

  constructor(
    private readonly keyboard: Keyboard,
    history: string[],
    private readonly helper: Helper,
  ) {
    this.readline = createInterface({
      input: new PassThrough(),
      output: stdout,
      terminal: true,
      prompt: render(styled('heading', PROMPT), stdout),
      history,
      historySize: HISTORY_LENGTH,
    });
    this.readline.on('history', (lines) => {
      if (mentionsSecret(lines[0] ?? '')) lines.shift();
    });
    // Readline would redraw its prompt on a resize even in the middle of a command's output.
    stdout.removeAllListeners('resize');
  }

  /** Undefined at the end of input, or once `signal` has fired. */
  async read(signal: AbortSignal): Promise<string | undefined> {
    this.readline.prompt();
    this.prompting = true;
    try {
      for (;;) {
        const key = await this.keyboard.next(signal);
        if (!key || (isControl(key, 'd') && this.readline.line === '')) {
          stdout.write('\n');
          return undefined;
        }
        if (isReturn(key)) return this.accept();
        await this.handle(key);
      }
    } finally {
      this.prompting = false;
    }
  }

  /** Lets `show` print whole lines, and draws the line being typed again below them. */
  abovePrompt(show: () => void): void {
    if (!this.prompting) {
      show();
      return;
    }
    const { rows } = this.readline.getCursorPos();
    if (isCapable(stdout)) {
      moveCursor(stdout, 0, -rows);
      cursorTo(stdout, 0);
      clearScreenDown(stdout);
    } else {
      stdout.write('\n');
    }
    show();
    this.redraw(rows);
  }

  /** Leaves the line on the screen, lets `show` print below it, and draws it again. */
  belowPrompt(show: () => void): void {
    this.abovePrompt(() => {
      if (isCapable(stdout)) stdout.write(`${this.readline.getPrompt()}${this.readline.line}\n`);
      show();
    });
  }

  close(): void {
    this.readline.close();
  }

  /** Readline starts by going up as many rows as the cursor stood below the prompt. */
  private redraw(rows: number): void {
    if (isCapable(stdout)) stdout.write('\n'.repeat(rows));
    this.readline.prompt(true);
    if (!isCapable(stdout)) stdout.write(this.readline.line);
  }

  private accept(): string {
    const { line } = this.readline;
    this.readline.write(null, { name: 'enter' });
    return line;
  }

  private async handle(key: Keystroke): Promise<void> {
    const before = this.readline.line.slice(0, this.readline.cursor);
    if (key.name === 'tab') this.replace(before, await this.helper.complete(before));
    else if (key.text === '?' && !takesQuestionMark(before)) await this.helper.describe(before);
    else if (isControl(key, 'c')) this.discard();
    else if (isControl(key, 'z')) await this.suspend();
    else if (key.name === 'backspace' && !isCapable(stdout)) this.rubOut();
    else this.readline.write(key.text ?? '', key);
  }

  /** On a dumb terminal readline ignores every editing key, and would keep a rubout as a character. */
  private rubOut(): void {
    const line = this.readline.line.slice(0, -1);
    if (line !== this.readline.line) stdout.write('\b \b');
    Object.assign(this.readline, { line, cursor: line.length });
  }

  private replace(before: string, text: string): void {
    if (text === before) return;
    const line = text + this.readline.line.slice(before.length);
    this.abovePrompt(() => Object.assign(this.readline, { line, cursor: text.length }));
  }

  private discard(): void {
    const hint = this.readline.line === '' ? this.helper.wayOut : undefined;
    this.belowPrompt(() => {
      Object.assign(this.readline, { line: '', cursor: 0 });
      if (hint) stdout.write(`${render(styled('quiet', hint), stdout)}\n`);
    });
  }

  private async suspend(): Promise<void> {
    await this.keyboard.lend(async () => {
      // The whole process group, so that the shell also sees `npm start` or `npx` stop. This returns on SIGCONT.
      process.kill(0, 'SIGTSTP');
    });
    this.redraw(this.readline.getCursorPos().rows);
  }
}

/** Inside double quotes, and in a URL, where it starts the options. */
function takesQuestionMark(text: string): boolean {
  return /(^|\s)nfs:\/\/\S*$/i.test(text) || text.replace(/"(?:[^"\\]|\\.)*"/g, '').includes('"');
}
