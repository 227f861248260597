/** The ways in which a rule can name hosts. */
import { isIPv6 } from 'node:net';
import { parseAddress } from '../../../base/address.js';

export type HostPattern =
  | { readonly kind: 'network'; readonly address: number; readonly mask: number }
  /** With a mask, the subnet of that host. */
  | { readonly kind: 'name'; readonly name: string; readonly mask: number }
  | { readonly kind: 'netgroup'; readonly name: string }
  | { readonly kind: 'wildcard'; readonly glob: string; readonly numeric: boolean }
  | { readonly kind: 'anyone' }
  /** The node has no IPv6, so these match no caller. */
  | { readonly kind: 'ipv6' }
  | { readonly kind: 'invalid'; readonly fault: string };

export const ONE_HOST = 0xffffffff;
const MAX_HOST_NAME = 255;
const MOST_REMEMBERED = 20_000;

/** Each change of an export goes over all its rules again. */
const parsed = new Map<string, HostPattern>();

export function parseHostPattern(text: string): HostPattern {
  if (text.length > MAX_HOST_NAME) return invalid(`a host's name is over ${MAX_HOST_NAME} characters long`);
  const known = parsed.get(text);
  if (known) return known;
  const pattern = patternOf(text);
  if (parsed.size >= MOST_REMEMBERED) parsed.clear();
  parsed.set(text, pattern);
  return pattern;
}

function patternOf(text: string): HostPattern {
  if (text === '*') return { kind: 'anyone' };
  if (text.startsWith('@')) return parseNetgroup(text.slice(1));
  if (text.includes(':') && isIPv6(text.replace(/^\[(.*)\]/, '$1').replace(/\/\d+$/, ''))) return { kind: 'ipv6' };
  if (/^[\d./]+$/.test(text)) return parseNetwork(text);
  const [, name, maskText = '32'] = /^([\p{L}\d_][\p{L}\d_.-]*)(?:\/([\d.]+))?$/u.exec(text) ?? [];
  const mask = parseMask(maskText);
  if (name && mask !== undefined) return { kind: 'name', name, mask };
  if (/^(?!-)([\w.*?-]|\[!?[\w-]+\])+$/.test(text) && /[*?[]/.test(text)) {
    return { kind: 'wildcard', glob: text.toLowerCase(), numeric: !/[a-z_]/i.test(text) };
  }
  return invalid(`"${text}" is not an address, a network, a host's name or *`);
}

/** In a list of hosts, an entry with `-` in front. */
export function isExclusion(entry: string): boolean {
  return entry.startsWith('-');
}

function parseNetgroup(name: string): HostPattern {
  if (/^[\d./]+$/.test(name)) return invalid(`@${name} would be a netgroup; write a network without the @`);
  return /^[\p{L}\d_][\p{L}\d_.+-]*$/u.test(name)
    ? { kind: 'netgroup', name }
    : invalid(`"@${name}" is not a netgroup`);
}

function invalid(fault: string): HostPattern {
  return { kind: 'invalid', fault };
}

function parseNetwork(text: string): HostPattern {
  const [addressText = '', maskText = '32', ...rest] = text.split('/');
  const address = parseAddress(addressText);
  const mask = parseMask(maskText);
  if (address === undefined || mask === undefined || rest.length > 0) {
    return invalid(`"${text}" is not an address such as 192.0.2.7 or a network such as 192.0.2.0/24`);
  }
  return { kind: 'network', address: (address & mask) >>> 0, mask };
}

function parseMask(text: string): number | undefined {
  if (/^\d\d?$/.test(text)) return Number(text) <= 32 ? 2 ** 32 - 2 ** (32 - Number(text)) : undefined;
  const mask = parseAddress(text);
  const contiguous = mask !== undefined && (~mask & (~mask + 1)) === 0;
  return contiguous ? mask : undefined;
}

/** Matches `*`, `?` and `[a-z]`, in time that no pattern can make exponential. */
export function matchesGlob(glob: string, name: string): boolean {
  let reached = [0];
  for (const [token] of glob.matchAll(/\[[^\]]+\]|./g)) {
    const [first] = reached;
    if (first === undefined) return false;
    reached =
      token === '*'
        ? Array.from({ length: name.length - first + 1 }, (_, i) => first + i)
        : reached.filter((at) => at < name.length && matchesCharacter(token, name.charAt(at))).map((at) => at + 1);
  }
  return reached.includes(name.length);
}

function matchesCharacter(token: string, character: string): boolean {
  if (token.length === 1) return token === '?' || token === character;
  const negated = token.startsWith('[!');
  const ranges = [...token.slice(negated ? 2 : 1, -1).matchAll(/(.)(?:-(.))?/g)];
  return negated !== ranges.some(([, low = '', high = low]) => low <= character && character <= high);
}
