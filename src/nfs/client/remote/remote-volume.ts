/** What the volumes of NFS 2, 3 and 4 have beyond any other volume. */
import type { Room } from '../../../xdr/room.js';
import { ACCESS } from '../../protocol/index.js';
import { badReply } from '../volume/errors.js';
import type { Extent } from '../volume/transfer.js';
import {
  type Changes,
  type Found,
  type Request,
  RIGHTS,
  type Span,
  type Verifier,
  type Volume,
} from '../volume/volume.js';
import type { Connection } from './connection.js';
import type { Flow } from './flow.js';

export type Handle = Uint8Array;

/** `now` is the server's time, which anyone who may write a file may give it. */
export type NewTime = number | 'now' | undefined;
export type RemoteChanges = Omit<Changes, 'atimeMs' | 'mtimeMs'> & {
  readonly atimeMs?: NewTime;
  readonly mtimeMs?: NewTime;
};

export interface Written {
  readonly count: number;
  /** Undefined if the data is on disk. */
  readonly verifier: Verifier | undefined;
}

/** Data to write. If it lies in a room, it is sent without a copy. */
export interface Payload {
  readonly bytes: Uint8Array;
  readonly room?: Room;
}

/** Single calls on one file's data, and the flows that they go in. */
export interface FileIo {
  readonly reads: Flow;
  readonly writes: Flow;
  /** One READ. `take` sees the data in the reply's packet. Returns whether the file ends there. */
  read(extent: Extent, take: (data: Uint8Array) => void, request: Request): Promise<boolean>;
  /** One WRITE. */
  write(span: Span, payload: Payload, request: Request): Promise<Written>;
  commit(request: Request): Promise<Verifier>;
  /** These two are for NFS 4, whose servers know that a file is open. */
  truncate?(size: number, request: Request): Promise<void>;
  close?(): void;
}

export interface RemoteVolume extends Volume<Handle> {
  readonly connection: Connection;
  io(file: Found<Handle>): FileIo;
  setattr(file: Handle, changes: RemoteChanges, request: Request): Promise<void>;
  /** Which of the three `RIGHTS` the server gives the caller. NFS 2 cannot ask. */
  rights?(file: Found<Handle>, request: Request): Promise<number>;
}

export interface RemoteItem extends Found<Handle> {
  readonly volume: RemoteVolume;
}

export async function withIo<T>(file: RemoteItem, use: (io: FileIo) => Promise<T>): Promise<T> {
  const io = file.volume.io(file);
  try {
    return await use(io);
  } finally {
    io.close?.();
  }
}

/** One WRITE, of which the server must take some, and cannot take more than it was given. */
export async function writeSome(
  io: FileIo,
  host: string,
  span: Span,
  payload: Payload,
  request: Request,
): Promise<Written> {
  const written = await io.write(span, payload, request);
  if (written.count === 0 || written.count > span.count) {
    throw badReply(host, `says that it wrote ${written.count} of ${span.count} bytes`);
  }
  return written;
}

/** Asks by ACCESS, whose bits are the same in NFS 3 and 4. `access` takes the bits to ask about, and gives those granted. */
export async function rightsTo({ attributes }: Found, access: (bits: number) => Promise<number>): Promise<number> {
  const execute = attributes.type === 'directory' ? ACCESS.lookup : ACCESS.execute;
  const granted = await access(ACCESS.read | ACCESS.modify | execute);
  const right = (bit: number, right: number): number => (granted & bit ? right : 0);
  return right(ACCESS.read, RIGHTS.read) | right(ACCESS.modify, RIGHTS.write) | right(execute, RIGHTS.execute);
}
