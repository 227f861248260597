/** The Listener: the Command Processor at a terminal. */
import { errorCode, errorMessage } from '../../base/errors.js';
import { completedLine, type Offer } from '../completion.js';
import type { Interpreter } from '../interpreter.js';
import { styled } from '../layout.js';
import { possibilities } from '../possibilities.js';
import { History } from './history.js';
import type { Keyboard } from './keyboard.js';
import { LineEditor } from './line-editor.js';
import type { StdioScreen } from './stdio-screen.js';

/** Completion that has to ask a host gives up after this long. */
const COMPLETION_MS = 4000;

export interface ListenerOptions {
  /** Where the history is kept. */
  readonly stateDirectory: string;
  readonly json: boolean;
  /** Says how to leave, when Control-C is typed on an empty line. */
  readonly wayOut: string;
  /** Fires when the Listener should end. */
  readonly stop: AbortSignal;
}

export class Listener {
  constructor(
    private readonly interpreter: Interpreter,
    private readonly screen: StdioScreen,
    private readonly keyboard: Keyboard,
    private readonly options: ListenerOptions,
  ) {}

  /** Shows the herald. Then it reads and runs commands until Control-D, `exit` or `stop`. */
  async listen(): Promise<void> {
    const { stateDirectory, json, wayOut, stop } = this.options;
    if (!json) {
      await this.run('Show Herald', stop);
      this.screen.print(styled('quiet', 'Help lists the commands. Tab completes, and ? shows what may come next.'), '');
    }
    const history = new History(stateDirectory);
    const editor: LineEditor = new LineEditor(this.keyboard, await history.load(), {
      wayOut,
      complete: (text) => this.complete(text, editor),
      describe: async (text) => this.list(text, await this.offers(text), editor),
    });
    this.screen.atPrompt = true;
    this.screen.abovePrompt = (show) => editor.abovePrompt(show);
    await this.keyboard.hold(async () => {
      while (!stop.aborted && !this.interpreter.isFinished) {
        const line = await editor.read(stop);
        if (line === undefined) break;
        await this.interruptibly((signal) => this.obey(line, history, signal));
      }
    });
    editor.close();
  }

  private async obey(line: string, history: History, signal: AbortSignal): Promise<void> {
    try {
      if (!(await this.interpreter.isCommand(line))) return;
      // Only a line that parses is stored, so a password typed at the wrong moment is not.
      await history.add(line.trim());
      await this.run(line, signal);
    } catch (error) {
      if (signal.aborted || errorCode(error) === 'ABORT_ERR') this.screen.notify(styled('quiet', '[Abort]'));
      else this.screen.complain(`Error: ${errorMessage(error)}`, 'bad');
    }
  }

  private run(line: string, signal: AbortSignal): Promise<void> {
    const { interpreter, screen, options } = this;
    return screen.during(signal, (own) => interpreter.run(line, screen, { json: options.json, signal: own }));
  }

  private async interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const interruption = new AbortController();
    const interrupt = (): void => interruption.abort();
    this.keyboard.onInterrupt = interrupt;
    this.options.stop.addEventListener('abort', interrupt);
    try {
      return await work(interruption.signal);
    } finally {
      this.options.stop.removeEventListener('abort', interrupt);
      this.keyboard.onInterrupt = undefined;
    }
  }

  private offers(text: string): Promise<Offer[]> {
    return this.interruptibly(async (interruption) => {
      const patience = new AbortController();
      const timer = setTimeout(() => patience.abort(), COMPLETION_MS);
      const signal = AbortSignal.any([interruption, patience.signal]);
      return this.interpreter.offers(text, signal).finally(() => clearTimeout(timer));
    });
  }

  private async complete(text: string, editor: LineEditor): Promise<string> {
    const offers = await this.offers(text);
    const completed = completedLine(text, offers);
    if (completed === text) await this.list(text, offers, editor);
    return completed;
  }

  private async list(text: string, offers: Offer[], editor: LineEditor): Promise<void> {
    const isWhole = await this.interpreter.isCommand(text).catch(() => false);
    const lines = possibilities(offers, isWhole, this.screen.columns);
    editor.belowPrompt(() => this.screen.print(...lines));
  }
}
