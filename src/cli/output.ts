import { errorCode, LispmError, systemErrorWords } from '../base/errors.js';

/**
 * Calls `stop` when standard output fails. What it returns throws that failure, unless it was only that the reader or
 * the terminal went away.
 */
export function watchOutput(stop: () => void): () => void {
  let failure: Error | undefined;
  process.stdout.on('error', (error) => {
    failure ??= error;
    stop();
  });
  return () => {
    if (!failure || ['EPIPE', 'EIO'].includes(errorCode(failure) ?? '')) return;
    throw new LispmError('EIO', `Cannot write to standard output: ${systemErrorWords(failure)}.`);
  };
}
