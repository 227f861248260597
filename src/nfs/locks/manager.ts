/** Who holds what and who waits for it, apart from the protocol and the network. */
import type { LockStatus } from './protocol.js';
import {
  type Claim,
  ClaimTable,
  conflict,
  including,
  type Limits,
  type Lock,
  type Owner,
  overlap,
  type Region,
  without,
} from './table.js';

export const LOCK_LIMITS: Limits = { eachHost: 8192, allHosts: 65_536 };
export const WAITER_LIMITS: Limits = { eachHost: 512, allHosts: 4096 };

/** How many waiters a search for a deadlock follows. */
const LONGEST_CYCLE = 10;

/** Tells a waiter's host that the lock is free, and answers whether it took it. It never fails. */
export type Offer = (signal: AbortSignal) => Promise<boolean>;

/**
 * A lock on offer keeps others out but is not yet in the table, so an owner that declines it still has whatever
 * it held there before.
 */
interface Waiter extends Lock {
  readonly offer: Offer;
  onOffer?: AbortController;
}

/** A PC's way of opening a file. Each is a mask: 1 is reading and 2 is writing. */
export interface Share extends Claim {
  readonly access: number;
  readonly denies: number;
}

function isSameRequest(a: Lock, b: Lock): boolean {
  return a.owner.id === b.owner.id && a.start === b.start && a.end === b.end && a.exclusive === b.exclusive;
}

export class LockManager {
  readonly #locks = new ClaimTable<Lock>(LOCK_LIMITS);
  readonly #waiters = new ClaimTable<Waiter>(WAITER_LIMITS);
  readonly #shares = new ClaimTable<Share>(LOCK_LIMITS);

  get held(): Lock[] {
    return this.#locks.all;
  }

  get waiting(): Lock[] {
    return this.#waiters.all;
  }

  /** The hosts that hold anything, or wait to. */
  get addresses(): Set<string> {
    return new Set([...this.#locks.addresses, ...this.#waiters.addresses, ...this.#shares.addresses]);
  }

  /** Another owner's lock that stands in this one's way. */
  obstacle(lock: Lock): Lock | undefined {
    return (
      this.#locks.on(lock.file).find((held) => conflict(held, lock)) ??
      this.#waiters.on(lock.file).find((waiter) => waiter.onOffer && conflict(waiter, lock))
    );
  }

  /** With an `offer`, a lock that cannot be had now is waited for. */
  lock(lock: Lock, offer?: Offer): LockStatus {
    this.#acceptOffers(lock);
    const earlier = this.#waiterLike(lock);
    if (this.obstacle(lock)) {
      if (!offer) return 'denied';
      return earlier ? 'blocked' : this.#wait({ ...lock, offer });
    }
    const locks = including(this.#locks.on(lock.file), lock);
    if (!this.#locks.tryToPut(lock.file, locks, lock.owner.address)) return 'nolocks';
    // An exclusive lock may have become a shared one.
    if (!lock.exclusive) this.#wake(lock.file);
    return 'granted';
  }

  /** Unlocking the middle of a lock makes two, for which there may be no room. */
  unlock(region: Region): LockStatus {
    const { file, owner } = region;
    this.#acceptOffers(region);
    if (!this.#locks.tryToPut(file, without(this.#locks.on(file), region), owner.address)) return 'nolocks';
    this.#wake(file);
    return 'granted';
  }

  cancel(lock: Lock): LockStatus {
    const waiter = this.#waiterLike(lock);
    if (!waiter) return 'denied';
    this.#endWait(waiter, false);
    return 'granted';
  }

  share(share: Share): LockStatus {
    const others = this.#sharesOfOthers(share);
    if (others.some(({ access, denies }) => access & share.denies || denies & share.access)) return 'denied';
    return this.#shares.tryToPut(share.file, [...others, share], share.owner.address) ? 'granted' : 'nolocks';
  }

  unshare(claim: Claim): LockStatus {
    this.#shares.put(claim.file, this.#sharesOfOthers(claim), claim.owner.address);
    return 'granted';
  }

  /** The file on which a host has a claim by this handle, which may since have gone stale. */
  fileClaimedBy(address: string, handle: Uint8Array): string | undefined {
    if (!this.addresses.has(address)) return undefined;
    const claims = [...this.#locks.all, ...this.#waiters.all, ...this.#shares.all];
    return claims.find((claim) => claim.owner.address === address && Buffer.compare(claim.handle, handle) === 0)?.file;
  }

  /** Ends all that some of a host's owners hold or wait for, and returns how many things that was. */
  release(address: string, isGone: (owner: Owner) => boolean): number {
    const waiters = this.#waiters.release(address, isGone);
    for (const { onOffer } of waiters) onOffer?.abort();
    const released = [...waiters, ...this.#locks.release(address, isGone), ...this.#shares.release(address, isGone)];
    for (const file of new Set(released.map((claim) => claim.file))) this.#wake(file);
    return released.length;
  }

  close(): void {
    for (const { onOffer } of this.#waiters.all) onOffer?.abort();
  }

  #sharesOfOthers({ file, owner }: Claim): Share[] {
    return this.#shares.on(file).filter((share) => share.owner.id !== owner.id);
  }

  #waiterLike(lock: Lock): Waiter | undefined {
    return this.#waiters.on(lock.file).find((waiter) => isSameRequest(waiter, lock));
  }

  #wait(waiter: Waiter): LockStatus {
    const { file, owner } = waiter;
    if (this.#wouldDeadlock(waiter)) return 'deadlock';
    const waiters = [...this.#waiters.on(file), waiter];
    const fits = this.#locks.hasRoom(owner.address, 1) && this.#waiters.tryToPut(file, waiters, owner.address);
    return fits ? 'blocked' : 'nolocks';
  }

  #wouldDeadlock(request: Lock): boolean {
    const blocked = this.#waiters.all.filter(({ onOffer }) => !onOffer);
    let next: Lock | undefined = request;
    for (let steps = 0; next && steps < LONGEST_CYCLE; steps++) {
      const holder: string | undefined = this.obstacle(next)?.owner.id;
      if (holder === request.owner.id) return true;
      next = blocked.find(({ owner }) => owner.id === holder);
    }
    return false;
  }

  /** Offers each waiter, oldest first, a lock that nothing stands in the way of. */
  #wake(file: string): void {
    for (const waiter of this.#waiters.on(file)) {
      if (waiter.onOffer || this.obstacle(waiter)) continue;
      waiter.onOffer = new AbortController();
      const { signal } = waiter.onOffer;
      void waiter.offer(signal).then((isTaken) => signal.aborted || this.#endWait(waiter, isTaken));
    }
  }

  /** An owner that acts on bytes on offer has them: it asked again, or its next call overtook its answer. */
  #acceptOffers(region: Region): void {
    for (const waiter of this.#waiters.on(region.file)) {
      if (waiter.onOffer && waiter.owner.id === region.owner.id && overlap(waiter, region)) this.#endWait(waiter, true);
    }
  }

  #endWait(waiter: Waiter, isTaken: boolean): void {
    const { offer: _, onOffer, ...lock } = waiter;
    const { file, owner } = lock;
    onOffer?.abort();
    this.#waiters.put(
      file,
      this.#waiters.on(file).filter((other) => other !== waiter),
      owner.address,
    );
    if (isTaken) this.#locks.put(file, including(this.#locks.on(file), lock), owner.address);
    this.#wake(file);
  }
}
