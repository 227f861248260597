/** The kernel's table of mounts. It tells which file system a path leads into without a look that could hang. */

import { readFileSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { performance } from 'node:perf_hooks';
import { ANY_ADDRESS } from '../../base/address.js';
import { bytesToText, hostPath } from '../../base/bytes.js';
import { localAddresses } from '../../ip/sockets/local-addresses.js';
import { childPath } from './file-ref.js';
import { type Kind, kindNamed } from './kinds.js';

const FRESH_MS = 250;
/** A line of mountinfo, as in proc(5). */
const LINE = /^\S+ \S+ (\S+) \S+ (\S+) (\S+) .*?- (\S+)(?:.*[ ,]addr=([\d.]+))?/gm;

/** When a read stores a new access time. */
export type AccessTimes = 'noatime' | 'relatime' | 'strictatime';

export interface Mount {
  readonly point: string;
  /** The same for every mount of one file system. */
  readonly device: string;
  readonly kind: Kind;
  readonly accessTimes: AccessTimes;
  /** The kernel's own files, or NFS 2 or 3 from this machine: a mount of our own export inside it has no end. */
  readonly isHidden: boolean;
}

export function isWithin(path: string, ancestor: string): boolean {
  return ancestor === '/' || path === ancestor || (path.startsWith(ancestor) && path[ancestor.length] === '/');
}

function unescaped(field: string): string {
  const bytes = field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
  return bytesToText(Buffer.from(bytes, 'latin1'));
}

function accessTimesOf(options: string[]): AccessTimes {
  if (options.includes('noatime') || options.includes('ro')) return 'noatime';
  return options.includes('relatime') ? 'relatime' : 'strictatime';
}

function isThisMachine(address: string): boolean {
  return address === ANY_ADDRESS || address.startsWith('127.') || localAddresses().includes(address);
}

/** It is empty where there is no /proc. */
export class Mounts {
  #text = '';
  #byPoint = new Map<string, Mount>();
  #names = new Set<string>();
  #directories = new Set<string>();
  #freshUntil = 0;

  get all(): Mount[] {
    this.#refresh();
    return [...this.#byPoint.values()];
  }

  /** The mount whose point is this name in a directory. */
  on(directory: string, name: string): Mount | undefined {
    this.#refresh();
    return this.#names.has(name) ? this.#byPoint.get(childPath(directory, name)) : undefined;
  }

  hasPointIn(directory: string): boolean {
    this.#refresh();
    return this.#directories.has(directory);
  }

  /** The mount that a real path lies in. */
  holding(path: string): Mount | undefined {
    this.#refresh();
    let at = path;
    while (at !== '/' && !this.#byPoint.has(at)) at = dirname(at);
    return this.#byPoint.get(at);
  }

  isMountPoint(path: string): boolean {
    this.#refresh();
    if (this.#text !== '') return this.#byPoint.has(path);
    const deviceOf = (at: string): number | undefined => statSync(hostPath(at), { throwIfNoEntry: false })?.dev;
    return path === '/' || ![undefined, deviceOf(dirname(path))].includes(deviceOf(path));
  }

  /** Has the table read again before its next use. */
  doubt(): void {
    this.#freshUntil = 0;
  }

  #refresh(): void {
    if (performance.now() < this.#freshUntil) return;
    this.#freshUntil = performance.now() + FRESH_MS;
    let text: string;
    try {
      text = readFileSync('/proc/self/mountinfo', 'latin1');
    } catch {
      // There is no /proc, or descriptors are short. The last table is the best that there is.
      return;
    }
    if (text === this.#text) return;
    this.#text = text;
    this.#byPoint = new Map();
    for (const [, device = '', field = '', options = '', type = '', server] of text.matchAll(LINE)) {
      const point = unescaped(field);
      const kind = kindNamed(type);
      const isOwn = type === 'nfs' && server !== undefined && isThisMachine(server);
      const accessTimes = accessTimesOf(options.split(','));
      this.#byPoint.set(point, { point, device, kind, accessTimes, isHidden: isOwn || kind.isKernel === true });
    }
    this.#names = new Set([...this.#byPoint.keys()].map((point) => basename(point)));
    this.#directories = new Set([...this.#byPoint.keys()].map((point) => dirname(point)));
  }
}
