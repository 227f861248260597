/** The Listener: the Command Processor at a terminal. */
import { errorMessage } from '../../base/errors.js';
import { completedLine, type Offer, offersFor } from '../completion.js';
import { styled } from '../layout.js';
import { possibilities } from '../possibilities.js';
import type { CommandProcessor } from '../processor.js';
import type { Runner } from '../runner.js';
import { History } from './history.js';
import type { Keyboard } from './keyboard.js';
import { LineEditor } from './line-editor.js';
import type { StdioScreen } from './stdio-screen.js';

/** Completion that has to ask a host gives up after this long. */
const COMPLETION_MS = 4000;

export class Listener {
  constructor(
    private readonly processor: CommandProcessor,
    private readonly run: Runner,
    private readonly screen: StdioScreen,
    private readonly keyboard: Keyboard,
    /** Fires when the Listener should end. */
    private readonly stop: AbortSignal,
  ) {}

  /** Reads and runs commands until Control-D or `stop`. */
  async listen(): Promise<void> {
    const history = new History(this.processor.machine.configuration.stateDirectory);
    const editor: LineEditor = new LineEditor(this.keyboard, await history.load(), {
      complete: (text) => this.complete(text, editor),
      describe: async (text) => this.list(text, await this.offers(text), editor),
    });
    this.screen.atPrompt = true;
    this.screen.abovePrompt = (show) => editor.abovePrompt(show);
    await this.keyboard.hold(async () => {
      while (!this.stop.aborted && !this.processor.machine.isHalting) {
        const line = await editor.read(this.stop);
        if (line === undefined) break;
        await this.interruptibly((signal) => this.obey(line, history, signal));
      }
    });
    editor.close();
  }

  private async obey(line: string, history: History, signal: AbortSignal): Promise<void> {
    try {
      const invocation = this.processor.parse(line);
      if (!invocation) return;
      // Only a line that parses is stored, so a password typed at the wrong moment is not.
      await history.add(line.trim());
      await this.run(invocation, signal);
    } catch (error) {
      if (signal.aborted) this.screen.notify(styled('quiet', '[Abort]'));
      else this.screen.complain(`Error: ${errorMessage(error)}`, 'bad');
    }
  }

  private async interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const interruption = new AbortController();
    const interrupt = (): void => interruption.abort();
    this.keyboard.onInterrupt = interrupt;
    this.stop.addEventListener('abort', interrupt);
    try {
      return await work(interruption.signal);
    } finally {
      this.stop.removeEventListener('abort', interrupt);
      this.keyboard.onInterrupt = undefined;
    }
  }

  private offers(text: string): Promise<Offer[]> {
    return this.interruptibly(async (interruption) => {
      const patience = new AbortController();
      const timer = setTimeout(() => patience.abort(), COMPLETION_MS);
      const context = this.processor.context(AbortSignal.any([interruption, patience.signal]));
      return offersFor(text, context).finally(() => clearTimeout(timer));
    });
  }

  private async complete(text: string, editor: LineEditor): Promise<string> {
    const offers = await this.offers(text);
    const completed = completedLine(text, offers);
    if (completed === text) this.list(text, offers, editor);
    return completed;
  }

  private list(text: string, offers: Offer[], editor: LineEditor): void {
    const lines = possibilities(offers, this.isWhole(text), this.screen.columns);
    editor.belowPrompt(() => this.screen.print(...lines));
  }

  private isWhole(text: string): boolean {
    try {
      return this.processor.parse(text) !== undefined;
    } catch {
      return false;
    }
  }
}
