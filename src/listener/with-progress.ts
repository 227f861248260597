import { PROGRESS } from '../nfs/client/volume/progress.js';
import type { CommandContext } from './context.js';

const INTERVAL_MS = 100;

/** Shows a progress bar for an operation that counts its bytes in shared memory. */
export async function withProgress<T>(
  screen: Pick<CommandContext, 'progress'>,
  label: string,
  work: (counts: Float64Array) => Promise<T>,
): Promise<T> {
  const counts = new Float64Array(new SharedArrayBuffer(2 * Float64Array.BYTES_PER_ELEMENT));
  const bar = screen.progress(label, 0);
  const timer = setInterval(() => {
    const total = counts[PROGRESS.total] ?? 0;
    bar.update(Math.min(counts[PROGRESS.done] ?? 0, total), total);
  }, INTERVAL_MS);
  try {
    return await work(counts);
  } finally {
    clearInterval(timer);
    bar.stop();
  }
}
