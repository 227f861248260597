/**
 * What lets a large copy be continued. Beside its temporary file, `.lispm-LABEL-ID.tmp`, lies a checkpoint,
 * `.lispm-LABEL-ID.json`, which says what the source was and how many bytes are on disk. LABEL comes from the
 * target's name.
 */
import { createHash } from 'node:crypto';
import { uptime } from 'node:os';
import { bytesToText, textToBytes } from '../../../base/bytes.js';
import { readWhole } from '../volume/contents.js';
import { createFile, list, lookUp, type Named, type Slot } from '../volume/directory.js';
import { FileError } from '../volume/errors.js';
import { removeQuietly, UNINTERRUPTED } from '../volume/free-name.js';
import { localVolume } from '../volume/local-volume.js';
import { bytesAt } from '../volume/transfer.js';
import type { Item, Request } from '../volume/volume.js';

const FORMAT_VERSION = 1;
const MAX_CHECKPOINT_BYTES = 4096;

export function labelOf(targetName: string): string {
  return `${createHash('sha256').update(textToBytes(targetName)).digest('hex').slice(0, 16)}-`;
}

export class Checkpoint {
  /** How many bytes at the start of the temporary file are right. */
  done = 0;
  readonly #slot: Slot;
  readonly #source: string;
  #item: Item | undefined;
  #mayExist = false;

  /** `source` is a text that changes whenever the source does. */
  constructor(temporary: Slot, source: string) {
    this.#slot = { parent: temporary.parent, name: temporary.name.replace(/\.tmp$/, '.json') };
    this.#source = source;
  }

  /** A copy goes on without a checkpoint that cannot be written. */
  async save(done: number, request: Request): Promise<void> {
    const bytes = Buffer.from(`${JSON.stringify({ version: FORMAT_VERSION, source: this.#source, done })}\n`);
    try {
      this.#mayExist = true;
      this.#item ??= await createFile(this.#slot, 0o600, UNINTERRUPTED);
      const channel = await this.#item.volume.open(this.#item, 'scratch', request);
      // It is not committed: an older checkpoint, or none, only means that more is copied again.
      const span = { position: 0, count: bytes.length, stable: false };
      await channel.write(bytesAt(0, bytes), span, request).finally(() => channel.close());
      this.done = done;
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
    }
  }

  /** Leaves `done` at zero unless the checkpoint is this user's, and is of this very source. */
  async load(temporary: Item, request: Request): Promise<void> {
    this.#mayExist = true;
    const item = await lookUp(this.#slot.parent, this.#slot.name, request);
    if (!item || !isOwnFile(item, temporary.attributes.uid) || mayHaveLostData(item)) return;
    this.#item = item;
    try {
      const text = bytesToText(await readWhole(item, MAX_CHECKPOINT_BYTES, request));
      const { version, source, done } = JSON.parse(text) ?? {};
      const isOfSource = version === FORMAT_VERSION && source === this.#source && Number.isSafeInteger(done);
      if (isOfSource) this.done = Math.min(done, temporary.attributes.size);
    } catch (error) {
      if (!(error instanceof SyntaxError || error instanceof FileError)) throw error;
    }
  }

  async remove(): Promise<void> {
    if (this.#mayExist) await removeQuietly(this.#slot);
  }
}

function isOwnFile({ attributes }: Item, uid: number): boolean {
  return attributes.type === 'regular' && attributes.uid === uid && attributes.nlink === 1;
}

/** A new file on this machine is not synced as it grows, so it is trusted only until the machine restarts. */
function mayHaveLostData({ volume, attributes }: Item): boolean {
  return volume === localVolume && attributes.mtimeMs < Date.now() - uptime() * 1000;
}

/**
 * Finds what an interrupted copy left, and removes what cannot be continued. `ours` is a new temporary file for the
 * same target, which shows who the host takes us for.
 */
export async function findPartialCopy(
  ours: Named,
  label: string,
  source: string,
  request: Request,
): Promise<{ file: Named; checkpoint: Checkpoint } | undefined> {
  const { parent } = ours;
  let found: { file: Named; checkpoint: Checkpoint } | undefined;
  for (const { name } of (await list(parent, false, request)).entries) {
    if (name === ours.name || !name.startsWith(`.lispm-${label}`) || !name.endsWith('.tmp')) continue;
    const item = await lookUp(parent, name, request);
    if (!item || !isOwnFile(item, ours.item.attributes.uid)) continue;
    const file = { parent, name, item, isOurs: true };
    const checkpoint = new Checkpoint(file, source);
    await checkpoint.load(item, request);
    if (!found && checkpoint.done > 0) found = { file, checkpoint };
    else await removeQuietly(file).then(() => checkpoint.remove());
  }
  return found;
}
