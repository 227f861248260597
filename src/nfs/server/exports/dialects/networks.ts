/** The short ways in which Solaris and the BSDs write a network, as `address/bits`. */
import { formatAddress } from '../../../../base/address.js';
import { EntryFault } from '../entries.js';
import { networkNamed } from '../local-names.js';

/** All four numbers of "192.0.2", or of a name in /etc/networks. */
function octetsOf(network: string): string[] | undefined {
  const number = /^[\d.]+$/.test(network) ? network : networkNamed(network);
  if (number === undefined) return undefined;
  const octets = number.split('.');
  while (octets.length < 4) octets.push('0');
  return octets;
}

/** What follows `@` in an access list. With no length, the zeros at its end are the host part. */
export function solarisNetwork(text: string): string {
  if (text.includes(':')) return text;
  const [network = '', ...mask] = text.split('/');
  const octets = octetsOf(network);
  // AIX gives a host of the subnet by name.
  if (mask.length > 0) return [octets?.join('.') ?? network, ...mask].join('/');
  if (!octets)
    throw new EntryFault(`/etc/networks has no network ${network}; a netgroup is written here without the @`);
  const bits = 8 * (octets.findLastIndex((octet) => octet !== '0') + 1);
  return bits === 32 ? octets.join('.') : `${octets.join('.')}/${bits}`;
}

/** The values of `-network` and `-mask`. With no mask, that of the address's class applies. */
export function bsdNetwork(text: string, mask: string | undefined): string {
  const [network = '', ...bits] = text.split('/');
  if (mask !== undefined && bits.length > 0) throw new EntryFault(`the network ${text} has both a length and a mask`);
  if (text.includes(':')) return text;
  const octets = octetsOf(network);
  if (!octets) throw new EntryFault(`/etc/networks has no network ${network}`);
  const first = Number(octets[0]);
  const ofClass = first < 128 ? 8 : first < 192 ? 16 : 24;
  const dottedMask = /^0x[\da-f]{8}$/i.test(mask ?? '') ? formatAddress(Number(mask)) : mask;
  return [octets.join('.'), ...(bits.length > 0 ? bits : [dottedMask ?? ofClass])].join('/');
}
