/** What each request for a lock comes to, whatever version and form it arrived in. */
import { ANY_ADDRESS } from '../../base/address.js';
import { asBuffer } from '../../base/bytes.js';
import type { Call } from '../../rpc/call.js';
import type { ArgumentsOf } from '../../rpc/module.js';
import type { SystemContext } from '../../rpc/system.js';
import type { ServedFiles } from '../server/served-files.js';
import type { CallBacks, Client } from './call-backs.js';
import type { LockManager, Offer } from './manager.js';
import type { LockEntries, LockStatus, nlm4 } from './protocol.js';
import type { Recovery } from './recovery.js';
import type { ClientRestarts } from './restarts.js';
import { type Claim, END_OF_FILE, type Lock, type Owner, type Region } from './table.js';

export type Request<Name extends keyof typeof nlm4.entries> = ArgumentsOf<(typeof nlm4.entries)[Name]>;
type Described = ArgumentsOf<LockEntries['unlock']>['lock'];
type Claimant = Pick<Described, 'callerName' | 'handle' | 'ownerHandle'> & { svid?: number };

/** The bits of a share's masks. */
const READING = 1;
const WRITING = 2;

export interface LockParts {
  readonly context: SystemContext;
  readonly files: ServedFiles;
  readonly manager: LockManager;
  readonly recovery: Recovery;
  readonly restarts: ClientRestarts;
  readonly callBacks: CallBacks;
}

export class Requests {
  readonly #parts: LockParts;

  constructor(parts: LockParts) {
    this.#parts = parts;
  }

  /** The lock that stands in the way, or else a status. */
  async test({ lock, exclusive }: Request<'test'>, call: Call): Promise<Lock | LockStatus> {
    const { recovery, manager } = this.#parts;
    const claim = await this.#claim(lock, call);
    if (typeof claim === 'string') return claim;
    if (recovery.isInGrace) return 'grace';
    return manager.obstacle({ ...regionOf(claim, lock), exclusive }) ?? 'granted';
  }

  /** Without a `client` to call back, the request does not wait. */
  async lock(request: Request<'lock'>, call: Call, client?: Client): Promise<LockStatus> {
    const { lock, exclusive, block, reclaim, state } = request;
    const { manager, restarts } = this.#parts;
    const claim = await this.#claim(lock, call, { state, needsWriting: exclusive });
    if (typeof claim === 'string') return claim;
    const offer = client && block && !reclaim ? this.#offerOf(claim, request, client) : undefined;
    return this.#take(call, reclaim, () => {
      restarts.noticeState(claim.owner);
      return manager.lock({ ...regionOf(claim, lock), exclusive }, offer);
    });
  }

  async cancel({ lock, exclusive }: Request<'cancel'>, call: Call): Promise<LockStatus> {
    const claim = await this.#claimToEnd(lock, call);
    return typeof claim === 'string' ? claim : this.#parts.manager.cancel({ ...regionOf(claim, lock), exclusive });
  }

  async unlock({ lock }: Request<'unlock'>, call: Call): Promise<LockStatus> {
    const claim = await this.#claimToEnd(lock, call);
    return typeof claim === 'string' ? claim : this.#parts.manager.unlock(regionOf(claim, lock));
  }

  async share({ share, reclaim }: Request<'share'>, call: Call): Promise<LockStatus> {
    // To keep others from reading is to take the file exclusively.
    const needsWriting = (share.access & WRITING) !== 0 || (share.denies & READING) !== 0;
    const claim = await this.#claim(share, call, { needsWriting });
    if (typeof claim === 'string') return claim;
    return this.#take(call, reclaim, () =>
      this.#parts.manager.share({ ...claim, access: share.access, denies: share.denies }),
    );
  }

  async unshare({ share }: Request<'unshare'>, call: Call): Promise<LockStatus> {
    const claim = await this.#claimToEnd(share, call);
    return typeof claim === 'string' ? claim : this.#parts.manager.unshare(claim);
  }

  /** Runs `take` if the grace period allows, once the host would be told of a restart. */
  async #take({ address, localAddress }: Call, isReclaim: boolean, take: () => LockStatus): Promise<LockStatus> {
    const { recovery, context } = this.#parts;
    if (isReclaim && !recovery.mayReclaim(address)) return 'denied';
    if (!isReclaim && recovery.isInGrace) return 'grace';
    const serverName = localAddress === ANY_ADDRESS ? context.settings.localHost.toLowerCase() : localAddress;
    const status = (await recovery.enrol(address, serverName)) ? take() : 'nolocks';
    if (status === 'nolocks') {
      const message = `Refused ${address} a lock: there is no room for more`;
      context.log({ level: 'warn', event: 'refusal', message, fields: { host: address } });
    }
    return status;
  }

  async #claim(claimant: Claimant, call: Call, { state = 0, needsWriting = false } = {}): Promise<Claim | LockStatus> {
    const found = await this.#parts.files.identify(claimant.handle, call);
    if (found.status === 'OK')
      return needsWriting && !found.mayWrite ? 'rofs' : claimOn(found.key, claimant, call, state);
    return found.status === 'STALE' || found.status === 'BADHANDLE' ? 'stale' : 'failed';
  }

  /** A lock can be given up even after its file has been deleted, or closed to its owner. */
  async #claimToEnd(claimant: Claimant, call: Call): Promise<Claim | LockStatus> {
    const claim = await this.#claim(claimant, call);
    const file = typeof claim === 'string' && this.#parts.manager.fileClaimedBy(call.address, claimant.handle);
    return file ? claimOn(file, claimant, call, 0) : claim;
  }

  /** The client knows the grant by its own description of the lock. */
  #offerOf({ handle, owner }: Claim, { lock, exclusive }: Request<'lock'>, client: Client): Offer {
    const grant = { exclusive, lock: { ...lock, handle, ownerHandle: owner.handle } };
    return (signal) => this.#parts.callBacks.offer(client, grant, signal);
  }
}

/** Its bytes are copies, since the packet that they came in is soon used again. */
function claimOn(file: string, claimant: Claimant, { address }: Call, state: number): Claim {
  const { callerName: name, ownerHandle, svid = 0, handle } = claimant;
  const id = `${address} ${svid} ${asBuffer(ownerHandle).toString('base64')} ${name}`;
  const owner: Owner = { id, address, name, svid, handle: new Uint8Array(ownerHandle), state };
  return { owner, file, handle: new Uint8Array(handle) };
}

function regionOf(claim: Claim, { offset, length }: Described): Region {
  const end = length === 0n || offset + length > END_OF_FILE ? END_OF_FILE : offset + length;
  return { ...claim, start: offset, end };
}
