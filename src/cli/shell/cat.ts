import { addAbortSignal } from 'node:stream';
import type { Shell } from './shell.js';
import { contentsOf } from './streams.js';

export const STANDARD_STREAM = '-';

/** Copies the files to standard output. */
export async function cat(shell: Shell, texts: readonly string[]): Promise<void> {
  const send = async (source: AsyncIterable<Buffer>): Promise<void> => {
    for await (const block of source) await shell.screen.write(block);
  };
  for (const text of texts) {
    if (text !== STANDARD_STREAM) await shell.forEach([text], ({ pathname }) => send(contentsOf(shell, pathname)));
    else if (!process.stdin.readableEnded) await shell.attempt(() => send(addAbortSignal(shell.signal, process.stdin)));
  }
}
