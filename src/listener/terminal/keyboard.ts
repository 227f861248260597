import type { Key } from 'node:readline';
import type { ReadStream } from 'node:tty';

export interface Keystroke extends Key {
  /** The character, for a key that types one. */
  text: string | undefined;
}

export function isControl(key: Keystroke, letter: string): boolean {
  return key.ctrl === true && key.name === letter;
}

export function isReturn(key: Keystroke): boolean {
  return key.name === 'return' || key.name === 'enter';
}

/** The terminal's keys, one at a time. What is typed or pasted while a command runs waits its turn. */
export class Keyboard {
  /** Gets Control-C at once, ahead of the keys that wait. Without it Control-C is a key like any other. */
  onInterrupt: (() => void) | undefined;
  private readonly typedAhead: Keystroke[] = [];
  private wake: (() => void) | undefined;
  private holders = 0;
  private ended = false;
  private previous: string | undefined;

  constructor(private readonly input: ReadStream) {}

  get hasKeys(): boolean {
    return this.typedAhead.length > 0;
  }

  /** Reads keys singly and without echo while `work` runs. */
  async hold<T>(work: () => Promise<T>): Promise<T> {
    if (this.holders++ === 0) this.listen(true);
    try {
      return await work();
    } finally {
      if (--this.holders === 0) this.listen(false);
    }
  }

  /** Gives the terminal to another program while `work` runs. */
  async lend<T>(work: () => Promise<T>): Promise<T> {
    if (this.holders === 0) return work();
    this.listen(false);
    try {
      return await work();
    } finally {
      if (this.holders > 0) this.listen(true);
    }
  }

  /** The next key, or undefined once the terminal has gone or `signal` has fired. */
  async next(signal: AbortSignal): Promise<Keystroke | undefined> {
    if (this.typedAhead.length === 0 && !this.ended && !signal.aborted) {
      let wake = (): void => undefined;
      await new Promise<void>((resolve) => {
        wake = this.wake = resolve;
        signal.addEventListener('abort', wake);
      });
      signal.removeEventListener('abort', wake);
    }
    return signal.aborted ? undefined : this.typedAhead.shift();
  }

  private listen(on: boolean): void {
    const { input } = this;
    if (on) {
      // Loaded here, since most runs never read a key.
      process.getBuiltinModule('node:readline').emitKeypressEvents(input);
      input.on('keypress', this.press).on('end', this.end).on('error', this.end).setRawMode(true).resume();
    } else {
      // The error listener stays a moment longer: a terminal that has hung up refuses the change of mode.
      input.off('keypress', this.press).off('end', this.end).pause().setRawMode(false).off('error', this.end);
    }
  }

  private readonly press = (text: string | undefined, pressed: Key): void => {
    const key = { ...pressed, text };
    const endsPastedLine = this.previous === '\r' && text === '\n';
    this.previous = text;
    if (endsPastedLine) return;
    if (isControl(key, 'c') && this.onInterrupt) {
      this.typedAhead.length = 0;
      this.onInterrupt();
    } else {
      this.typedAhead.push(key);
      this.wake?.();
    }
  };

  private readonly end = (): void => {
    this.ended = true;
    this.wake?.();
  };
}
