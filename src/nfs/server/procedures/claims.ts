/** What each kind of procedure claims of its files, in both versions of NFS. */
import { type Claim, claimOn, claimOnName } from '../call-order.js';

export interface Where {
  readonly directory: Uint8Array;
  readonly name: string;
}

interface OfFile {
  readonly file: Uint8Array;
}

export const claims = {
  lookup: (where: Where): Claim[] => [claimOnName(where, false)],
  create: ({ where }: { where: Where }): Claim[] => [claimOnName(where, true)],
  remove: (where: Where): Claim[] => [claimOnName(where, true)],
  rename: ({ from, to }: { from: Where; to: Where }): Claim[] => [claimOnName(from, true), claimOnName(to, true)],
  read: ({ file, offset, count }: OfFile & { offset: number; count: number }): Claim[] => [
    claimOn(file, false, offset, count),
  ],
  write: ({ file, offset, data }: OfFile & { offset: number; data: Uint8Array }): Claim[] => [
    claimOn(file, true, offset, data.length),
  ],
  commit: ({ file }: OfFile): Claim[] => [claimOn(file, false)],
  setattr: ({ file }: OfFile): Claim[] => [claimOn(file, true)],
};
