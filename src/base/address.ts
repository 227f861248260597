/** IPv4 addresses. Packets carry them as unsigned 32-bit numbers. */
import { isIPv4 } from 'node:net';

export const LOOPBACK = '127.0.0.1';
export const ANY_ADDRESS = '0.0.0.0';

/** The number for a dotted quad, or undefined for any other text. */
export function parseAddress(text: string): number | undefined {
  return isIPv4(text) ? addressNumber(text) : undefined;
}

/** The number for text already known to be a dotted quad. */
export function addressNumber(dottedQuad: string): number {
  let address = 0;
  let part = 0;
  for (let i = 0; i < dottedQuad.length; i++) {
    const digit = dottedQuad.charCodeAt(i) - 48;
    if (digit >= 0) {
      part = part * 10 + digit;
    } else {
      address = (address << 8) | part;
      part = 0;
    }
  }
  return ((address << 8) | part) >>> 0;
}

export function formatAddress(address: number): string {
  return `${address >>> 24}.${(address >>> 16) & 255}.${(address >>> 8) & 255}.${address & 255}`;
}

export function isLoopback(address: number): boolean {
  return address >>> 24 === 127;
}
