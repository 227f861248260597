import { isLoopback } from '../../base/address.js';
import { isOnSubnet, LIMITED_BROADCAST } from '../routing/service-network.js';

const FIRST_MULTICAST = 0xe0000000;

export function maskOf(prefix: number): number {
  return (-1 << (32 - prefix)) >>> 0;
}

/** The mask of an address's class A, B or C network, which machines from before subnets still use. */
function classMask(address: number): number {
  if (address < 0x80000000) return maskOf(8);
  return maskOf(address < 0xc0000000 ? 16 : 24);
}

/** Our address on the cable, and what it says about other addresses. */
export class Subnet {
  readonly name = 'cable';
  readonly address: number;
  readonly mask: number;
  readonly #broadcasts: readonly number[];

  constructor(address: number, mask: number) {
    this.address = address;
    this.mask = mask;
    // RFC 1122 section 3.3.6: the host part may be all ones or, as 4.2BSD and SunOS have it, all zeros.
    const masks = [mask, classMask(address) & mask];
    const directed = masks.flatMap((each) => [(address & each) >>> 0, (address | ~each) >>> 0]);
    this.#broadcasts = [LIMITED_BROADCAST, 0, ...directed];
  }

  includes(address: number): boolean {
    return isOnSubnet(this, address);
  }

  isBroadcast(address: number): boolean {
    return this.#broadcasts.includes(address);
  }

  /** Whether one machine on this subnet could have the address. */
  isStation(address: number): boolean {
    const isUnicast = address >>> 24 !== 0 && address < FIRST_MULTICAST && !isLoopback(address);
    return isUnicast && this.includes(address) && !this.isBroadcast(address);
  }

  /** Whether a frame may claim the address. It must never pass for this machine, or for a host of another network. */
  isNeighbour(address: number): boolean {
    return address !== this.address && this.isStation(address);
  }
}
