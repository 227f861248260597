/** The handles in use, so that each is signed or checked once and not in every call. */
import { type FileId, sameId } from '../../../fs/file-system.js';
import { type HandleSigner, idOf, inodeOf, sameHandle, volumeOf } from './signer.js';

const SLOTS = 1 << 15;

interface Known {
  readonly signer: HandleSigner;
  readonly id: FileId;
  readonly handle: Uint8Array;
}

function slotOf({ exportId }: HandleSigner, volume: number, inode: number): number {
  return (inode ^ Math.imul(exportId ^ volume, 0x9e3779b1)) & (SLOTS - 1);
}

export class KnownHandles {
  /** A handle displaces whichever had its slot. */
  readonly #slots = new Array<Known | undefined>(SLOTS);

  handleOf(signer: HandleSigner, id: FileId): Uint8Array {
    const slot = slotOf(signer, id.volume, id.inode);
    const known = this.#slots[slot];
    if (known?.signer === signer && sameId(known.id, id)) return known.handle;
    const handle = signer.sign(id);
    this.#slots[slot] = { signer, id, handle };
    return handle;
  }

  /** Undefined for a handle that this signer did not make. */
  idOf(signer: HandleSigner, handle: Uint8Array): FileId | undefined {
    const slot = slotOf(signer, volumeOf(handle), inodeOf(handle));
    const known = this.#slots[slot];
    if (known?.signer === signer && sameHandle(known.handle, handle)) return known.id;
    if (!signer.isGenuine(handle)) return undefined;
    const id = idOf(handle);
    this.#slots[slot] = { signer, id, handle: Uint8Array.from(handle) };
    return id;
  }
}
