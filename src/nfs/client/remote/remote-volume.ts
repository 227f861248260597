/** What the volumes of NFS 2, 3 and 4 have beyond any other volume. */
import type { Room } from '../../../xdr/room.js';
import { ACCESS } from '../../protocol/index.js';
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

/** Single calls on one file's data, and the flows that they go in. */
export interface FileIo {
  readonly reads: Flow;
  readonly writes: Flow;
  /** One READ. `take` sees the data in the reply's packet. Returns whether the file ends there. */
  read(extent: Extent, take: (data: Uint8Array) => void, request: Request): Promise<boolean>;
  /** One WRITE of the room's bytes. */
  write(span: Span, room: Room, request: Request): Promise<Written>;
  commit(request: Request): Promise<Verifier>;
  /** These two are for NFS 4, whose servers know that a file is open. */
  truncate?(size: number, request: Request): Promise<void>;
  close?(): void;
}

export interface RemoteVolume extends Volume<Handle> {
  readonly connection: Connection;
  io(file: Handle): FileIo;
  setattr(file: Handle, changes: RemoteChanges, request: Request): Promise<void>;
  /** Which of the three `RIGHTS` the server gives the caller. NFS 2 cannot ask. */
  rights?(file: Found<Handle>, request: Request): Promise<number>;
}

/** Asks by ACCESS, whose bits are the same in NFS 3 and 4. `access` takes the bits to ask about, and gives those granted. */
export async function rightsTo({ attributes }: Found, access: (bits: number) => Promise<number>): Promise<number> {
  const execute = attributes.type === 'directory' ? ACCESS.lookup : ACCESS.execute;
  const granted = await access(ACCESS.read | ACCESS.modify | execute);
  const right = (bit: number, right: number): number => (granted & bit ? right : 0);
  return right(ACCESS.read, RIGHTS.read) | right(ACCESS.modify, RIGHTS.write) | right(execute, RIGHTS.execute);
}
