/** The handles in use, so that each is signed or checked once and not in every call. */
import { type FileId, sameId } from '../../../fs/file-system.js';
import { HANDLE_BYTES, type HandleSigner, idOf, sameHandle } from './signer.js';

const SLOTS = 1 << 15;

function slotOf({ exportId }: HandleSigner, { volume, inode }: FileId): number {
  return (inode ^ Math.imul(exportId ^ volume, 0x9e3779b1)) & (SLOTS - 1);
}

/** A handle displaces whichever had its slot. They lie in one buffer, which the garbage collector need not copy. */
export class KnownHandles {
  readonly #signers = new Array<HandleSigner | undefined>(SLOTS);
  readonly #bytes = new Uint8Array(SLOTS * HANDLE_BYTES);

  handleOf(signer: HandleSigner, id: FileId): Uint8Array {
    const slot = slotOf(signer, id);
    if (this.#signers[slot] === signer) {
      const known = new Uint8Array(HANDLE_BYTES);
      for (let i = 0; i < HANDLE_BYTES; i++) known[i] = this.#bytes[slot * HANDLE_BYTES + i] as number;
      if (sameId(idOf(known), id)) return known;
    }
    const handle = signer.sign(id);
    this.#keep(slot, signer, handle);
    return handle;
  }

  /** Undefined for a handle that this signer did not make. */
  idOf(signer: HandleSigner, handle: Uint8Array): FileId | undefined {
    const id = idOf(handle);
    const slot = slotOf(signer, id);
    if (this.#signers[slot] === signer && sameHandle(handle, this.#bytes, slot * HANDLE_BYTES)) return id;
    if (!signer.isGenuine(handle)) return undefined;
    this.#keep(slot, signer, handle);
    return id;
  }

  #keep(slot: number, signer: HandleSigner, handle: Uint8Array): void {
    this.#signers[slot] = signer;
    this.#bytes.set(handle, slot * HANDLE_BYTES);
  }
}
