/** Reads ethers(5) and bootparams(5), the files in which a UNIX site lists its diskless machines. */
import { LispmError } from '../../../base/errors.js';
import { HARDWARE_ADDRESS_FORM, parseHardware } from '../../../base/hardware-address.js';
import { printable } from '../../../base/text.js';
import { quoted } from '../../../namespace/error.js';

export interface EthersEntry {
  /** "/etc/ethers line 3". */
  readonly source: string;
  readonly hardware: string;
  /** A name or an Internet address. */
  readonly host: string;
}

export interface BootparamsEntry {
  readonly source: string;
  /** A name, an address or a pattern, in lower case. */
  readonly client: string;
  /** By key in lower case. `server` is '' where the value names none. */
  readonly values: ReadonlyMap<string, { readonly server: string; readonly path: string }>;
}

export type Warn = (message: string) => void;

interface Line {
  readonly source: string;
  text: string;
}

function lineError(source: string, fault: string): LispmError {
  return new LispmError('EINVAL', `${source}: ${printable(fault)}.`);
}

/** DOS ends a file with Control-Z, and a file that was joined to another may hold a second byte-order mark. */
function linesOf(text: string, file: string): Line[] {
  const lines = text
    .replaceAll('\x1a', '')
    .replace(/[\ufeff\u200b]/g, '')
    .split('\n');
  return lines.map((line, index) => ({ source: `${file} line ${index + 1}`, text: line.trim() }));
}

const withoutComment = (text: string): string => text.replace(/(^|\s)#.*/s, '').trimEnd();

function isForNis({ source, text }: Line, warn: Warn): boolean {
  if (text.startsWith('+')) warn(`${source}: the + is left out. The Boot Server reads no NIS map.`);
  return text.startsWith('+');
}

export function parseEthers(text: string, file: string, warn: Warn): EthersEntry[] {
  return linesOf(text, file).flatMap((line) => {
    const { source } = line;
    const [first = '', host] = line.text.replace(/#.*/s, '').trim().split(/\s+/);
    if (first === '' || isForNis(line, warn)) return [];
    const hardware = parseHardware(first);
    if (!hardware) throw lineError(source, `a line starts with ${HARDWARE_ADDRESS_FORM}, not ${quoted(first)}`);
    if (!host) throw lineError(source, `a host's name or Internet address must follow ${first}`);
    return [{ source, hardware, host }];
  });
}

/** Joins each line that ends with a backslash to the next. Comments may stand between them. */
function joinedLines(text: string, file: string): Line[] {
  const joined: Line[] = [];
  let open: Line | undefined;
  let isInComment = false;
  for (const line of linesOf(text, file)) {
    const words = withoutComment(line.text);
    // An entry is often put out of use by a # on its first line alone.
    const continuesComment: boolean = isInComment && !open && /^[\w-]+\s*=/.test(words);
    const isComment: boolean = line.text.startsWith('#') || continuesComment;
    isInComment = isComment && line.text.endsWith('\\');
    if (isComment) continue;
    const entry = open ?? { source: line.source, text: '' };
    if (!open) joined.push(entry);
    entry.text += ` ${words.replace(/\\$/, '')}`;
    open = words.endsWith('\\') ? entry : undefined;
  }
  return joined.map((line) => ({ ...line, text: line.text.trim() })).filter((line) => line.text !== '');
}

/** The words of an entry, less any space around the `=` or the `:` of a value. */
function wordsOf(text: string): string[] {
  const closed = text.replace(/\s+/g, ' ').replace(/ (?=[=:])/g, '');
  return closed.replace(/([=:]) (?![\w-]+=)/g, '$1').split(' ');
}

export function parseBootparams(text: string, file: string, warn: Warn): BootparamsEntry[] {
  return joinedLines(text, file).flatMap((line) => {
    if (isForNis(line, warn)) return [];
    const { source } = line;
    const [client = '', ...words] = wordsOf(line.text);
    if (client.includes('=')) {
      throw lineError(source, `${quoted(client)} is not a host's name. Does the line above lack its final backslash?`);
    }
    const values = new Map<string, { server: string; path: string }>();
    for (const word of words) {
      const [, key, server = '', path = ''] = /^([^=]+)=(?:([^:/]*):)?(.*)$/s.exec(word) ?? [];
      if (!key) throw lineError(source, `${quoted(word)} is not in the form key=server:path`);
      if (values.has(key.toLowerCase())) warn(`${source}: ${key} is given twice, and the first counts.`);
      else values.set(key.toLowerCase(), { server, path });
    }
    return [{ source, client: client.toLowerCase(), values }];
  });
}
