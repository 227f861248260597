import { StringDecoder } from 'node:string_decoder';
import { isatty } from 'node:tty';
import { LispmError } from '../../base/errors.js';
import { printableLines } from '../../base/text.js';
import type { Progress } from '../context.js';
import { fill, type Line, type Style, styled, textOf } from '../layout.js';
import { DEFAULT_COLUMNS, NO_PROGRESS, needsTerminal, type Screen } from '../screen.js';
import { readAnswer } from './answer.js';
import { isCapable, render } from './colour.js';
import { Keyboard } from './keyboard.js';
import { Pager } from './pager.js';
import { type ProgressBar, progressBar } from './progress-bar.js';

const { stdout, stderr } = process;

const OVER = new LispmError('ABORT_ERR', 'The command is over.');
const WIDEST_TEXT = 100;
const ALTERNATE_SCREEN = '\x1b[?1049h\x1b[?25l';
const NORMAL_SCREEN = '\x1b[?25h\x1b[?1049l';

/** The process's own standard input, output and error, whether they are a terminal or not. */
export class StdioScreen implements Screen {
  /** Undefined unless standard input is a terminal, and is not being read as a script. */
  keyboard = isatty(0) ? new Keyboard(process.stdin) : undefined;
  /** While the editor runs, Control-C is meant for it. */
  editing = false;
  /** True once commands come from the Listener's prompt. */
  atPrompt = false;
  /** The Listener sets this, to keep its prompt below whatever `show` prints. */
  abovePrompt = (show: () => void): void => show();
  /** Has fired unless a command is running. So no question is asked outside a command, or outlasts one. */
  private commandSignal = AbortSignal.abort();
  private pager: Pager | undefined;
  private readonly decoder = new StringDecoder();
  private midLine = false;
  private bar: ProgressBar | undefined;

  get interactive(): boolean {
    return this.keyboard !== undefined && stdout.isTTY === true;
  }

  get columns(): number {
    return Math.min(stdout.columns || DEFAULT_COLUMNS, WIDEST_TEXT);
  }

  print(...lines: Line[]): void {
    this.freshLine();
    stdout.write(lines.map((line) => `${render(line, stdout)}\n`).join(''));
    this.pager?.count(lines.length);
  }

  async show(lines: Iterable<Line>): Promise<void> {
    const { pager } = this;
    if (!pager) {
      for (const line of lines) this.print(line);
      return;
    }
    this.freshLine();
    for (const line of lines) {
      const emit = (text: string): boolean =>
        stdout.write(
          typeof line === 'string' ? text : text.replace(/.+/, (row) => render(styled(line.style, row), stdout)),
        );
      await pager.write(`${printableLines(textOf(line))}\n`, emit);
    }
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0) return;
    this.bar?.hide();
    this.midLine = stdout.isTTY === true && bytes.at(-1) !== 0x0a;
    const chunk = stdout.isTTY ? printableLines(this.decoder.write(bytes).replaceAll('\r\n', '\n')) : bytes;
    if (this.pager) return this.pager.write(String(chunk), (row) => stdout.write(row));
    await new Promise<void>((resolve, reject) => stdout.write(chunk, (error) => (error ? reject(error) : resolve())));
  }

  warn(message: string): void {
    this.complain(`Warning: ${message}`, 'heading');
  }

  /** A message on standard error. On a terminal it is broken between words. */
  complain(message: string, style: Style): void {
    const columns = stderr.isTTY ? stderr.columns || DEFAULT_COLUMNS : Number.POSITIVE_INFINITY;
    const lines = message.split('\n').flatMap((line) => (line.length > columns ? fill(line, columns) : line));
    for (const line of lines) this.notify(styled(style, line));
  }

  /** A line on standard error that may come at any time: a log entry, or a traced call. */
  notify(line: Line): void {
    this.freshLine();
    this.abovePrompt(() => stderr.write(`${render(line, stderr)}\n`));
  }

  progress(label: string, total: number): Progress {
    this.bar?.stop();
    this.bar = isCapable(stderr) ? progressBar(stderr, label, total, this.columns) : undefined;
    return this.bar ?? NO_PROGRESS;
  }

  /** Runs one command. Its signal fires with `signal`, and when the user stops its output. */
  async during<T>(signal: AbortSignal, command: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const [own, questions] = [new AbortController(), new AbortController()];
    const abort = (): void => {
      own.abort(signal.reason);
      questions.abort(OVER);
    };
    signal.addEventListener('abort', abort);
    if (signal.aborted) abort();
    this.commandSignal = questions.signal;
    this.pager = this.atPrompt && this.keyboard ? new Pager(this.keyboard, own.signal, abort) : undefined;
    try {
      return await command(own.signal);
    } catch (error) {
      throw own.signal.aborted ? new LispmError('ABORT_ERR', 'The command was aborted.') : error;
    } finally {
      signal.removeEventListener('abort', abort);
      questions.abort(OVER);
      this.pager = undefined;
      this.bar?.stop();
      this.freshLine();
    }
  }

  /** Hides a progress bar, and ends a line that a file's contents left open on the terminal. */
  private freshLine(): void {
    this.bar?.hide();
    if (this.midLine) stdout.write(`${this.decoder.end()}\n`);
    this.midLine = false;
  }

  async askPassword(prompt: string): Promise<string | undefined> {
    const { keyboard, commandSignal } = this;
    // Completion can be the first use of a host, and what is typed then belongs to the command line.
    if (commandSignal.aborted) return undefined;
    return keyboard?.hold(async () => {
      this.freshLine();
      stderr.write(`${render(prompt.trimEnd().replace(/:?$/, ':'), stderr)} `);
      const password = await readAnswer(keyboard, commandSignal).finally(() => stderr.write('\n'));
      if (password === undefined) throw new LispmError('ABORT_ERR', 'No password was given.');
      return password;
    });
  }

  get confirm(): Screen['confirm'] {
    const { keyboard } = this;
    if (!this.atPrompt || !keyboard) return undefined;
    return async (lines, question) => {
      await this.show(lines);
      this.pager?.restart();
      stdout.write(`${render(styled('heading', `${question} (Yes or No)`), stdout)} `);
      const answer = await readAnswer(keyboard, this.commandSignal, stdout).finally(() => stdout.write('\n'));
      if (!/^\s*y(es?)?\s*$/i.test(answer ?? '')) throw new LispmError('ECANCELED', 'Nothing was done.');
    };
  }

  async edit(text: string, fileName: string): Promise<string> {
    if (!this.keyboard || !this.interactive) throw needsTerminal('The editor');
    const { runEditor } = await import('./editor.js');
    this.editing = true;
    try {
      return await this.keyboard.lend(() => runEditor(text, fileName));
    } finally {
      this.editing = false;
    }
  }

  async watch(frames: (stop: AbortSignal) => AsyncIterable<Line[]>): Promise<void> {
    const { keyboard } = this;
    if (!keyboard || !this.interactive) throw needsTerminal('A live view');
    const stop = new AbortController();
    const signal = AbortSignal.any([stop.signal, this.commandSignal]);
    const capable = isCapable(stdout);
    await keyboard.hold(async () => {
      void keyboard.next(signal).then(() => stop.abort());
      if (capable) stdout.write(ALTERNATE_SCREEN);
      try {
        for await (const frame of frames(signal)) stdout.write(capable ? repainted(frame) : scrolled(frame));
      } catch (error) {
        if (!signal.aborted) throw error;
      } finally {
        stop.abort();
        if (capable) stdout.write(NORMAL_SCREEN);
      }
    });
  }
}

function repainted(frame: Line[]): string {
  const width = (stdout.columns || DEFAULT_COLUMNS) - 1;
  const cut = (line: Line): Line =>
    typeof line === 'string' ? line.slice(0, width) : styled(line.style, line.text.slice(0, width));
  const rows = frame.slice(0, stdout.rows || undefined).map((line) => `${render(cut(line), stdout)}\x1b[K`);
  return `\x1b[H${rows.join('\n')}\x1b[J`;
}

function scrolled(frame: Line[]): string {
  return `${printableLines(frame.map(textOf).join('\n'))}\n\n`;
}
