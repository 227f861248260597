/**
 * The address to listen at may be one that the machine does not have yet: an emulator can make its tap device only
 * while it runs. Such an address cannot be bound. So every address is, and only hosts on its network are let in.
 */
import { addressNumber } from '../../base/address.js';
import { isOnSubnet } from '../routing/service-network.js';
import { findAddress } from './local-addresses.js';

let awaited: number | undefined;

/** Comes before any port is opened in this thread. */
export function awaitAddress(address: string): void {
  awaited = addressNumber(address);
}

export function isAwaited(address: string): boolean {
  return addressNumber(address) === awaited;
}

export function isOffAwaitedNetwork(peer: number): boolean {
  return awaited !== undefined && !findAddress((own) => own.address === awaited && isOnSubnet(own, peer));
}
