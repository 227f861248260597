import { constants } from 'node:os';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';
import { watchOutput } from './output.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Stops a subcommand's work, so that it can tidy up, on a signal or when standard output has gone. */
export class Interruption {
  private readonly stopping = new AbortController();
  private readonly checkOutput = watchOutput(() => this.stopping.abort());
  private cause: NodeJS.Signals | undefined;

  constructor(screen: StdioScreen) {
    for (const name of SIGNALS) {
      process.on(name, () => {
        if (name === 'SIGINT' && screen.editing) return;
        this.cause ??= name;
        this.stopping.abort();
      });
    }
  }

  get signal(): AbortSignal {
    return this.stopping.signal;
  }

  /** The status with which a shell reports the signal, or else 0. It throws if the output could not be written. */
  status(): number {
    // The exit may have to wait for a read of a pipe or a device. One more signal then ends the process.
    for (const name of SIGNALS) process.removeAllListeners(name);
    this.checkOutput();
    return this.cause ? 128 + constants.signals[this.cause] : 0;
  }
}
