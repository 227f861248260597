/**
 * Where this machine has mounted NFS from itself. To look at such a place is to make the kernel call the very thread
 * that is looking, and wait for ever. So they are known by path alone, from the kernel's table of mounts.
 */
import { readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { ANY_ADDRESS, addressNumber, isLoopback } from '../../../base/address.js';
import { bytesToText } from '../../../base/bytes.js';
import type { Call } from '../../../rpc/call.js';

const FRESH_MS = 250;
/** A mount enters the table only after MNT and a few calls more, and may be used the moment that it does. */
const CALLS_AFTER_MOUNT = 32;

/** A line of mountinfo, as in proc(5). The type nfs4 is left out, since its server cannot be us. */
const NFS_MOUNT = /^(?:[^ ]+ ){4}([^ ]+) .* - nfs [^ ]* (?:.*,)?addr=([\d.]+)(?:,|$)/;

export class OwnMounts {
  #points: readonly string[] = [];
  #isFresh = false;
  readonly #expiry = setTimeout(() => this.doubt(), FRESH_MS).unref();
  #mounter = 0;
  #callsToWatch = 0;

  get points(): readonly string[] {
    return this.#points;
  }

  /** Whether a real path is such a mount point, or lies under one. */
  covers(path: string): boolean {
    for (const point of this.#points) if (isWithin(path, point)) return true;
    return false;
  }

  /** Has the table read again before the next call. */
  doubt(): void {
    this.#isFresh = false;
  }

  /** For a host that has been given the first handle of a mount. */
  expectFrom({ address, peer }: Call): void {
    if (!isThisMachine(address)) return;
    this.#mounter = peer;
    this.#callsToWatch = CALLS_AFTER_MOUNT;
  }

  beforeCall({ peer }: Call): void {
    if (this.#callsToWatch > 0 && peer === this.#mounter) this.#callsToWatch--;
    else if (this.#isFresh) return;
    this.read();
  }

  read(): void {
    try {
      this.#points = ownPoints(readFileSync('/proc/self/mountinfo', 'latin1'));
    } catch {
      // There is no /proc, or descriptors are short. The last list is the best that there is.
    }
    this.#isFresh = true;
    this.#expiry.refresh();
  }
}

export function isWithin(path: string, ancestor: string): boolean {
  return path.startsWith(ancestor) && (path.length === ancestor.length || path[ancestor.length] === '/');
}

function ownPoints(table: string): string[] {
  return table.split('\n').flatMap((line) => {
    const [, point, server] = (line.includes(' - nfs ') && NFS_MOUNT.exec(line)) || [];
    return point && server && isThisMachine(server) ? [unescaped(point)] : [];
  });
}

function unescaped(field: string): string {
  const bytes = field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
  return bytesToText(Buffer.from(bytes, 'latin1'));
}

function isThisMachine(address: string): boolean {
  if (address === ANY_ADDRESS || isLoopback(addressNumber(address))) return true;
  try {
    return Object.values(networkInterfaces()).some((own) => own?.some((each) => each.address === address));
  } catch {
    // Some sandboxes do not list their interfaces.
    return false;
  }
}
