/** SunOS 4's `/dir -option,option`, and IRIX's, HP-UX's and AIX's, which add options and a list of hosts to it. */
import { type Entry, pathOf, type Word } from '../entries.js';
import { isExclusion } from '../host-pattern.js';
import { applyOptions, forUnixFlavour, type Option, splitOptions } from '../options.js';
import { DEFAULT_OPTIONS } from '../rules.js';
import { grantsFor, listedPermissions, listNamed, type Permission } from './access-lists.js';
import { type Dialect, type Grant, hostNames, isDashed, isHost, isPath, type Reading, type Warn } from './dialect.js';

const SUNOS_4_OPTIONS = new Set(['ro', 'rw', 'rw=', 'root=', 'access=', 'secure']);

export const irix: Dialect = { name: 'IRIX, HP-UX or AIX', family: 'sun', read };

export const sunOs: Dialect = {
  name: 'SunOS 4',
  family: 'sun',
  read(entry) {
    const reading = entry.some(isHost) ? undefined : read(entry);
    return reading?.options.every(isSunOs4Option) ? reading : undefined;
  },
};

/** Its lists had no networks, domains or exclusions, and its anonymous user was a number other than -1. */
function isSunOs4Option({ name, value }: Option): boolean {
  if (name === 'anon=') return /^-?\d+$/.test(value) && value !== '-1';
  return SUNOS_4_OPTIONS.has(name) && !/(^|:)[-@.]/.test(value);
}

/** The hosts stand together, before the options or after them. */
function read([first, ...words]: Entry): Reading | undefined {
  if (!isPath(first) || words.some((word) => isPath(word) || /^@|[()]/.test(word.text))) return undefined;
  if (!/^(h*o*|o*h*)$/.test(words.map((word) => (isHost(word) ? 'h' : 'o')).join(''))) return undefined;
  const optionWords = words.filter((word) => !isHost(word));
  const options = optionWords.flatMap(({ text }) => splitOptions(text));
  // Options with no dash are Solaris's, which has no access=.
  if (!optionWords.slice(0, 1).every(isDashed) && !options.some(({ name }) => name === 'access=')) return undefined;
  return { options, grants: (warn) => grantsOf(first, hostNames(words.filter(isHost)), options, warn) };
}

function grantsOf({ text, line }: Word, names: string[], written: readonly Option[], warn: Warn): Grant[] {
  const directory = pathOf(text);
  const common = applyOptions('sun', written, DEFAULT_OPTIONS, directory);
  const options = forUnixFlavour('sun', written);
  const access = listNamed('access=', options);
  const except = excludedBy(access);
  const listed = listedPermissions(options).map((permission) => ({ ...permission, except, within: names }));
  // rw= makes the export read-mostly: the hosts outside it still read. ro= is a list of all who may.
  const everyone = listed.some(({ readOnly }) => readOnly) ? [] : ['*'];
  const readOnly = common.readOnly || listed.length > 0;
  const others: Permission =
    access.length > 0
      ? { list: access, readOnly, within: names }
      : { list: names.length > 0 ? names : everyone, readOnly };
  if (access.length > 0) warnOfOutsiders(listed, new Set(access), warn);
  return grantsFor([...listed, others], listNamed('root=', options), { directory, ...common, line });
}

/** The list of the hosts that `access` excludes: the same entries with the signs reversed. */
function excludedBy(access: readonly string[]): string[] {
  const relevant = access.slice(0, access.findLastIndex(isExclusion) + 1);
  return relevant.map((entry) => (isExclusion(entry) ? entry.slice(1) : `-${entry}`));
}

function warnOfOutsiders(listed: readonly Permission[], access: ReadonlySet<string>, warn: Warn): void {
  const outsider = listed.flatMap(({ list }) => list).find((hosts) => !isExclusion(hosts) && !access.has(hosts));
  if (outsider === undefined) return;
  warn(
    `${outsider} is let in although access= does not name it, as on HP-UX; SunOS 4 lets in only the hosts of access=`,
  );
}
