import { printable } from '../../base/text.js';
import { isControl, isReturn, type Keyboard } from './keyboard.js';

/** Reads one line in answer to a question, and shows it on `echo` if there is one. Undefined if the user gives up. */
export async function readAnswer(
  keyboard: Keyboard,
  signal: AbortSignal,
  echo?: NodeJS.WriteStream,
): Promise<string | undefined> {
  const typed: string[] = [];
  const rubOut = (count: number): void => {
    for (const text of typed.splice(-count)) echo?.write('\b \b'.repeat(printable(text).length));
  };
  for (;;) {
    const key = await keyboard.next(signal);
    if (!key || isControl(key, 'c') || isControl(key, 'd')) return undefined;
    if (isReturn(key)) return typed.join('');
    if (key.name === 'backspace') {
      rubOut(1);
    } else if (isControl(key, 'u')) {
      rubOut(typed.length);
    } else if (key.text && !key.ctrl && !key.meta) {
      typed.push(key.text);
      echo?.write(printable(key.text));
    }
  }
}
