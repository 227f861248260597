/** The logical hosts that a file such as `sys.translations` defines. */
import { type Datum, faultAt, readLispData } from './lisp-data.js';
import { type LogicalHost, parseLogical, type Translation } from './logical.js';
import { parsePathname, splitHost } from './parse.js';
import { LOCAL_HOST, PathnameError } from './pathname.js';
import { translateDirectory } from './wildcards.js';

const DEFINER = /^(.*:)?set-logical-pathname-host$/;

/** `source` names the text in errors. Forms of other kinds are passed over. */
export function parseTranslations(text: string, source: string): LogicalHost[] {
  const hosts = readLispData(text, source).flatMap((form) => {
    if (form.kind !== 'list' || !DEFINER.test(symbolText(form.items[0]))) return [];
    return [reportingLine(source, form, () => readHost(form.items.slice(1), source))];
  });
  if (hosts.length === 0) throw new PathnameError(`${source} has no fs:set-logical-pathname-host form.`);
  return hosts;
}

/** A fault that has yet to be given its file and line. */
class Fault extends Error {}

function reportingLine<T>(source: string, datum: Datum, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof Fault ? faultAt(source, datum.line, error.message) : error;
  }
}

function symbolText(datum: Datum | undefined): string {
  return datum?.kind === 'symbol' ? datum.text : '';
}

function stringText(datum: Datum | undefined, what: string): string {
  if (datum?.kind !== 'string') throw new Fault(`${what} must be a string in quotes; nothing here is evaluated.`);
  return datum.text.trim();
}

function readHost([nameDatum, ...options]: Datum[], source: string): LogicalHost {
  const name = stringText(nameDatum, "the logical host's name").toUpperCase();
  if (!/^[A-Z0-9][\w.-]{0,254}$/.test(name) || name === LOCAL_HOST)
    throw new Fault(`"${name}" cannot name a logical host.`);
  const option = (keyword: string): Datum | undefined =>
    options.find((_, i) => i > 0 && symbolText(options[i - 1]) === keyword);
  const physical = option(':physical-host');
  const physicalHost = physical && stringText(physical, ':physical-host').toUpperCase();
  const pairs = option(':translations');
  if (pairs?.kind !== 'list') throw new Fault(`${name} needs :translations and a list of pairs.`);
  const translations = pairs.items.map((pair) =>
    reportingLine(source, pair, () => readTranslation(pair, name, physicalHost)),
  );
  return { name, translations };
}

function readTranslation(pair: Datum, name: string, physicalHost: string | undefined): Translation {
  const [logical, physical] = pair.kind === 'list' ? pair.items : [];
  const fromText = stringText(logical, "a translation's logical pathname");
  const toText = stringText(physical, "a translation's physical pathname");
  const { from, to } = parsePair(name, fromText, toText);
  const host = to.host ?? physicalHost;
  if (host === undefined || to.origin === 'default') {
    throw new Fault(`"${toText}" needs a host and a full directory, as in "HOST:/usr/share/**/".`);
  }
  if (!translateDirectory(from.directory, from.directory, to.directory)) {
    throw new Fault(`the wildcards of "${toText}" do not pair with those of "${fromText}".`);
  }
  return { from, to: { ...to, host } };
}

function parsePair(name: string, fromText: string, toText: string): Translation {
  try {
    const to = parsePathname(toText);
    // Genera writes a target as name, type and version. A version is kept anyway, and is no part of a UNIX name.
    const file = to.file.replace(/^([^.]+\.[^.]+)\.(\*|newest)$/i, '$1');
    return { from: parseLogical(name, splitHost(fromText).rest), to: { ...to, file } };
  } catch (error) {
    throw new Fault((error as PathnameError).message);
  }
}
