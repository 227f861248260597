/** What a gateway serves, as an export rule holds it: an nfs:// URL, with one option of the gateway's own. */
import { splitPath, type UrlOptions } from '../../pathname/index.js';
import { decodeUrlPath, isUrl, splitUrl } from '../../pathname/url.js';
import { type ExportRequest, type ExportRule, ExportsError, exportRules } from '../server/exports/rules.js';

const LOCAL_LOCKS = 'locks=local';

export interface GatewaySource {
  readonly host: string;
  readonly url: UrlOptions;
  /** The far directory. */
  readonly names: readonly string[];
  readonly hasLocalLocks: boolean;
}

export function parseSource(text: string): GatewaySource {
  const [, start = '', query = ''] = /^([^?]*)\??(.*)$/s.exec(text) ?? [];
  const options = query.split('&').filter((option) => option !== LOCAL_LOCKS);
  const { host, url, path } = splitUrl(query === '' ? start : `${start}?${options.join('&')}`);
  if (url.uid !== undefined || url.gid !== undefined) {
    const advice = 'To make every caller one user, give --all-squash UID:GID';
    throw new ExportsError(`Cannot export ${text}: a gateway passes on each caller's own ids. ${advice}.`);
  }
  const names = splitPath(decodeUrlPath(path, (character) => character));
  if (names.includes('..')) throw new ExportsError(`Cannot export ${text}: write its path without "..".`);
  return { host, url, names, hasLocalLocks: query.split('&').includes(LOCAL_LOCKS) };
}

/** Whether a rule's file system is a gateway without local locks. */
export function refusesLocks(fileSystem = ''): boolean {
  return isUrl(fileSystem) && !parseSource(fileSystem).hasLocalLocks;
}

/** The rules for `serve URL`. Clients mount it by the URL's path, unless `as` gives another. */
export function gatewayRules(url: string, { as, ...request }: ExportRequest, hasLocalLocks = false): ExportRule[] {
  const { names } = parseSource(url);
  const lowered = url.replace(/^nfs:/i, 'nfs:');
  const fileSystem = hasLocalLocks ? `${lowered}${url.includes('?') ? '&' : '?'}${LOCAL_LOCKS}` : lowered;
  return exportRules(as ?? `/${names.join('/')}`, request).map((rule) => ({ ...rule, fileSystem }));
}
