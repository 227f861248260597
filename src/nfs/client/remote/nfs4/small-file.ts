/** A copy asks for a file's attributes and then for its data. For a small file, one COMPOUND brings both. */
import { bytesAt } from '../../volume/transfer.js';
import type { Attributes, Destination, Found, Request } from '../../volume/volume.js';
import { RemoteChannel } from '../remote-channel.js';
import type { FileIo, Handle, RemoteVolume } from '../remote-volume.js';

/** Above this, copying the data out of its packet costs more than the call that is saved. */
export const SMALL_FILE_BYTES = 32 << 10;

/** A file's attributes, and all its data if that came too. */
type Fetch = (request: Request) => Promise<{ attributes: Attributes; contents: Uint8Array | undefined }>;

/** For a file that is open only for reading. */
export class SmallFileChannel extends RemoteChannel {
  readonly #fetch: Fetch;
  /** Each operation has a signal of its own. Only the one that fetched the data may use it: to a later one it is old. */
  #fetched: { signal: AbortSignal; contents: Uint8Array } | undefined;

  constructor(volume: RemoteVolume, file: Found<Handle>, io: FileIo, fetch: Fetch) {
    super(volume, file, io);
    this.#fetch = fetch;
  }

  override async attributes(request: Request): Promise<Attributes> {
    const { signal } = request;
    if (!signal) return super.attributes(request);
    const { attributes, contents } = await this.#fetch(request);
    this.#fetched = contents && { signal, contents };
    return attributes;
  }

  override read(position: number, count: number, destination: Destination, request: Request): Promise<number> {
    const fetched = this.#fetched;
    if (!fetched || fetched.signal !== request.signal) return super.read(position, count, destination, request);
    this.end = fetched.contents.length;
    return bytesAt(0, fetched.contents).read(position, count, destination, request);
  }
}
