import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { errorCode, errorMessage, LispmError } from '../../base/errors.js';
import { readTextFile } from '../../base/text.js';
import { Scanner } from '../scanner.js';

/** Runs the user's editor on `text`. The variable is split into words as a command is; no shell sees it. */
export async function runEditor(text: string, fileName: string): Promise<string> {
  const [program = 'vi', ...options] = new Scanner(process.env.VISUAL || process.env.EDITOR || '').words();
  const folder = await mkdtemp(join(tmpdir(), 'lispm-'));
  const file = join(folder, basename(fileName));
  try {
    await writeFile(file, text);
    const editor = spawn(program, [...options, file], { stdio: 'inherit' });
    const [status, signal] = await once(editor, 'exit').catch((cause: unknown) => {
      const why = errorCode(cause) === 'ENOENT' ? 'there is no such program' : errorMessage(cause);
      throw new LispmError('EEDITOR', `Cannot run the editor ${program}: ${why}. Set EDITOR to one.`, { cause });
    });
    if (status !== 0) {
      const how = signal ?? `status ${status}`;
      throw new LispmError('EEDITOR', `The editor ${program} ended with ${how}, so nothing has changed.`);
    }
    return await readTextFile(file, 'the edited file');
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
