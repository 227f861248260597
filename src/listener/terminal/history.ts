import { appendFile, mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { writeFileAtomically } from '../../base/atomic-file.js';
import { decodeText, printable } from '../../base/text.js';
import { mentionsSecret } from '../../namespace/properties.js';

export const HISTORY_LENGTH = 1000;

/**
 * The commands of earlier runs, one a line, in the state folder. It is a convenience, so a folder that cannot
 * be read or written only means that nothing is remembered.
 */
export class History {
  private readonly file: string;
  private last: string | undefined;

  constructor(private readonly stateDirectory: string) {
    this.file = join(stateDirectory, 'history');
  }

  /** Newest first. */
  async load(): Promise<string[]> {
    const text = await readFile(this.file).then(decodeText, () => '');
    const all = text.split('\n').filter((line) => line !== '' && printable(line) === line);
    const kept = all.slice(-HISTORY_LENGTH);
    if (all.length > 2 * HISTORY_LENGTH) {
      await writeFileAtomically(this.file, `${kept.join('\n')}\n`).catch(() => undefined);
    }
    this.last = kept.at(-1);
    return kept.reverse();
  }

  /** Appends, so that two Listeners on one state folder keep each other's lines. */
  async add(line: string): Promise<void> {
    if (line === this.last || mentionsSecret(line)) return;
    this.last = line;
    await mkdir(this.stateDirectory, { recursive: true, mode: 0o700 })
      .then(() => appendFile(this.file, `${line}\n`, { mode: 0o600 }))
      .catch(() => undefined);
  }
}
