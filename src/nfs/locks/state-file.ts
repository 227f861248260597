/** A list that the lock service keeps in the state folder, so that it outlasts a restart. */
import { mkdir, readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { writeFileAtomically } from '../../base/atomic-file.js';
import { errorCode, LispmError, systemErrorWords } from '../../base/errors.js';
import { Serial } from '../../base/serial.js';
import { frame, readFrames } from '../../fs/state/frames.js';

export class StateFile<T> {
  readonly path: string;
  readonly #what: string;
  readonly #serial = new Serial();

  /** `what` names the list in messages. */
  constructor(stateDirectory: string, name: string, what: string) {
    this.path = join(stateDirectory, 'locks', name);
    this.#what = what;
  }

  /** Undefined if there is no file. */
  async read(): Promise<T | undefined> {
    const bytes = await readFile(this.path).catch((cause) => {
      if (errorCode(cause) !== 'ENOENT') throw this.#unreadable(systemErrorWords(cause));
    });
    if (!bytes) return undefined;
    const { values, otherFormat } = readFrames(bytes);
    if (values[0]) return values[0] as T;
    throw this.#unreadable(otherFormat === undefined ? 'it is damaged' : `it has the newer format ${otherFormat}`);
  }

  /** Settles once a crash cannot lose it. Undefined removes the file. */
  write(value: T | undefined): Promise<void> {
    return this.#serial.run(async () => {
      if (value === undefined) return rm(this.path, { force: true });
      await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
      await writeFileAtomically(this.path, frame(value), 0o600);
    });
  }

  #unreadable(cause: string): LispmError {
    return new LispmError('ESTATE', `Cannot read ${this.#what}, ${this.path}: ${cause}.`);
  }
}
