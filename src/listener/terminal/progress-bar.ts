import { createRequire } from 'node:module';
import { printable } from '../../base/text.js';
import type { Progress } from '../context.js';
import { byteSize } from '../layout.js';

/** Work that is over sooner than this shows no bar. */
const QUIET_MS = 300;
const BAR_WIDTH = 20;
const FIGURES_WIDTH = ' [] 100% 1000.0 MiB, 1000.0 MiB/s'.length;

export interface ProgressBar extends Progress {
  /** Clears the bar's line for other output. The next update draws it again. */
  hide(): void;
}

export function progressBar(stream: NodeJS.WriteStream, label: string, total: number, columns: number): ProgressBar {
  const started = performance.now();
  const room = Math.max(10, columns - BAR_WIDTH - FIGURES_WIDTH - 1);
  const name = printable(label);
  const shortName = name.length > room ? `...${name.slice(3 - room)}` : name;
  // Loaded here, so that starting up does not wait for it.
  const { SingleBar } = createRequire(import.meta.url)('cli-progress') as typeof import('cli-progress');
  const bar = new SingleBar({
    stream,
    clearOnComplete: true,
    // The terminal keeps its line wrapping, so that nothing needs restoring after a crash.
    linewrap: true,
    format(_options, { progress, value }): string {
      const filled = '='.repeat(Math.round(progress * BAR_WIDTH)).padEnd(BAR_WIDTH);
      const rate = value / ((performance.now() - started) / 1000);
      return `${shortName} [${filled}] ${Math.floor(progress * 100)}% ${byteSize(value)}, ${byteSize(rate)}/s`;
    },
  });
  let state: 'waiting' | 'shown' | 'stopped' = 'waiting';
  const hide = (): void => {
    if (state !== 'shown') return;
    bar.stop();
    state = 'waiting';
  };
  return {
    update(done: number, newTotal = total): void {
      total = newTotal;
      if (state === 'waiting' && performance.now() - started > QUIET_MS) {
        state = 'shown';
        bar.start(total, done);
      } else if (state === 'shown') {
        bar.setTotal(total);
        bar.update(done);
      }
    },
    hide,
    stop(): void {
      hide();
      state = 'stopped';
    },
  };
}
