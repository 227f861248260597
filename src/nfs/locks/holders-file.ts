/** The hosts that hold locks, on disk, so that a restarted server knows whom to tell. */
import { mkdir, readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { writeFileAtomically } from '../../base/atomic-file.js';
import { errorCode, LispmError, systemErrorWords } from '../../base/errors.js';
import { Serial } from '../../base/serial.js';
import { frame, readFrames } from '../../fs/state/frames.js';

export interface Holders {
  /** The server's state number. */
  readonly state: number;
  /** Each host's address, and the name or address by which it knows the server. */
  readonly hosts: readonly (readonly [address: string, serverName: string])[];
}

export class HoldersFile {
  readonly path: string;
  readonly #serial = new Serial();

  /** Servers that share a state folder differ in where they listen. */
  constructor(stateDirectory: string, listeningAt: string) {
    this.path = join(stateDirectory, 'locks', listeningAt);
  }

  /** Undefined if no host held a lock. */
  async read(): Promise<Holders | undefined> {
    const bytes = await readFile(this.path).catch((cause) => {
      if (errorCode(cause) !== 'ENOENT') throw this.#unreadable(systemErrorWords(cause));
    });
    if (!bytes) return undefined;
    const { values, otherFormat } = readFrames(bytes);
    if (values[0]) return values[0] as Holders;
    throw this.#unreadable(otherFormat === undefined ? 'it is damaged' : `it has the newer format ${otherFormat}`);
  }

  /** Settles once a crash cannot lose it. */
  write(holders: Holders): Promise<void> {
    return this.#serial.run(async () => {
      if (holders.hosts.length === 0) return rm(this.path, { force: true });
      await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
      await writeFileAtomically(this.path, frame(holders), 0o600);
    });
  }

  #unreadable(cause: string): LispmError {
    return new LispmError('ESTATE', `Cannot read the list of hosts with locks, ${this.path}: ${cause}.`);
  }
}
