/** `nfs://HOST[:PORT]/PATH?OPTION=VALUE&...`, with the option names of libnfs. */
import { LOCAL_HOST, PathnameError, type UrlOptions } from './pathname.js';

const URL_START = /^nfs:\/\//i;
const URL_PARTS = /^nfs:\/\/([^/?]*)([^?]*)(?:\?(.*))?$/is;
const AUTHORITY = /^([A-Za-z0-9][\w.-]*)(?::(\d*))?$/;
/** The escapes of one UTF-8 character, or else of one byte. */
const ESCAPES = /%[cd].%[89ab].|%e.(?:%[89ab].){2}|%f.(?:%[89ab].){3}|%../gi;

const PORT = { expects: 'a port from 1 to 65535', read: (text: string) => numberFrom(1, 0xffff, text) };
const ID = { expects: 'a number from 0 to 4294967294', read: (text: string) => numberFrom(0, 0xfffffffe, text) };
const VERSION = {
  expects: '2, 3 or 4',
  read: (text: string) => numberFrom(2, 4, text === '4.1' ? '4' : text),
};

const OPTIONS = new Map([
  ['version', { key: 'version', ...VERSION }],
  ['nfsport', { key: 'nfsPort', ...PORT }],
  ['mountport', { key: 'mountPort', ...PORT }],
  ['uid', { key: 'uid', ...ID }],
  ['gid', { key: 'gid', ...ID }],
]);

function numberFrom(least: number, most: number, text: string): number | undefined {
  return /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : undefined;
}

export function isUrl(text: string): boolean {
  return URL_START.test(text);
}

/** `path` still has its `%XX` escapes. */
export function splitUrl(text: string): { host: string; url: UrlOptions; path: string } {
  const [, authority = '', path, query = ''] = URL_PARTS.exec(text) ?? [];
  const [, host, port] = AUTHORITY.exec(authority) ?? [];
  if (host === undefined || host.toUpperCase() === LOCAL_HOST) {
    throw new PathnameError(`${text} needs a host name or an IPv4 address. The form is nfs://HOST[:PORT]/PATH.`);
  }
  const settings = [...(port ? [`nfsport=${port}`] : []), ...query.split('&').filter(Boolean)];
  return { host: host.toUpperCase(), url: readOptions(text, settings), path: path || '/' };
}

function readOptions(text: string, settings: readonly string[]): UrlOptions {
  const options: Record<string, number> = {};
  for (const setting of settings) {
    const [, name = '', given = ''] = /^([^=]*)=?(.*)$/s.exec(setting) ?? [];
    const option = OPTIONS.get(name.toLowerCase());
    if (!option) {
      const known = `The options are ${[...OPTIONS.keys()].join(', ')}. A ? in a name is written %3F`;
      throw new PathnameError(`${text} has the unknown option "${name}". ${known}.`);
    }
    const value = option.read(given);
    if (value === undefined) throw new PathnameError(`In ${text}, ${name} must be ${option.expects}, not "${given}".`);
    if ((options[option.key] ?? value) !== value) throw new PathnameError(`${text} gives two values for ${name}.`);
    options[option.key] = value;
  }
  return options;
}

/** `quote` is given each character that was escaped, so that a pattern can keep it from being a wildcard. */
export function decodeUrlPath(path: string, quote: (character: string) => string): string {
  if (/%(?![0-9a-f]{2})/i.test(path)) {
    throw new PathnameError(`In the URL path ${path}, a % is not followed by two hex digits. Write a % as %25.`);
  }
  if (/%(2f|00)/i.test(path)) throw new PathnameError(`The URL path ${path} has a name with a slash or a NUL in it.`);
  return path.replace(ESCAPES, (escapes) => quote(decodeCharacter(escapes)));
}

/** A byte that is no part of a UTF-8 character is held as U+DC00 + byte, as in every name. */
function decodeCharacter(escapes: string): string {
  try {
    return decodeURIComponent(escapes);
  } catch {
    return escapes.replace(/%(..)/g, (_, hex) => String.fromCharCode(0xdc00 + Number.parseInt(hex, 16)));
  }
}
