import { LispmError } from '../base/errors.js';
import {
  decodeUrlPath,
  encodeUrlPath,
  isUrl,
  LOCAL_HOST,
  literalName,
  literalPathname,
  PathnameError,
  quotedName,
  splitHost,
} from '../pathname/index.js';
import type { Abortable } from './abortable.js';
import type { Perform } from './job-runner.js';
import type { Pathnames } from './pathnames.js';

export interface CompletionOptions extends Abortable {
  /** The pathname against which a partial one is merged. */
  defaults?: string | undefined;
}

/** @internal Each text that starts with `partial` and names something. A directory that cannot be read offers nothing. */
export async function complete(
  partial: string,
  { defaults, signal }: CompletionOptions,
  pathnames: Pathnames,
  perform: Perform,
  realHosts: readonly string[],
): Promise<string[]> {
  const { host, rest } = splitHost(partial);
  const isLogical = pathnames.isLogical(host) || (host !== undefined && /^[^/]*;[^/]*$/.test(rest));
  const stem = rest.slice(rest.lastIndexOf(isLogical ? ';' : '/') + 1);
  const typedDirectory = partial.slice(0, partial.length - stem.length);
  const isInUrl = isUrl(pathnames.withoutFalseUrl(partial));
  // Nothing is asked of a URL's host until its name is whole.
  if (isInUrl && (!isUrl(typedDirectory.slice(0, -1)) || partial.includes('?'))) return [];
  const hosts = [LOCAL_HOST, ...realHosts, ...pathnames.logicalHostNames]
    .filter((name) => partial !== '' && name.startsWith(partial.toUpperCase()))
    .map((name) => `${partial}${inCaseOf(partial, name.slice(partial.length))}:`);
  try {
    const prefix = isLogical ? stem.toLowerCase() : literalName(isInUrl ? decodeUrlPath(stem, quotedName) : stem);
    const base = defaults === undefined ? undefined : await pathnames.merge(defaults, { signal });
    const directory = await pathnames.merge(typedDirectory, { defaults: base, defaultsName: false, signal });
    const names = await perform('completions', [literalPathname(directory), prefix], { signal });
    const spell = (ending: string): string =>
      isLogical ? inCaseOf(partial, ending.replace('/', ';')) : quotedName(isInUrl ? encodeUrlPath(ending) : ending);
    return [...hosts, ...names.map((name) => partial + spell(name.slice(prefix.length)))];
  } catch (error) {
    if (signal?.aborted || !(error instanceof LispmError || error instanceof PathnameError)) throw error;
    return hosts;
  }
}

function inCaseOf(typed: string, text: string): string {
  return typed === typed.toLowerCase() ? text.toLowerCase() : text.toUpperCase();
}
