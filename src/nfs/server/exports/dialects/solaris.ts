/** Solaris's `share [-F nfs] [-o options] [-d text] /dir` from a dfstab, and `/dir options` with the same options. */
import { type Entry, EntryFault, pathOf } from '../entries.js';
import { uidOf } from '../local-names.js';
import { applyOptions, forUnixFlavour, isOptionOf, type Option, splitOptions } from '../options.js';
import { DEFAULT_OPTIONS, NOBODY } from '../rules.js';
import { grantsFor, listedPermissions, listNamed } from './access-lists.js';
import { type Dialect, type Grant, isDashed, isHost, isPath, type Reading, type Warn } from './dialect.js';

export const solaris: Dialect = {
  name: 'Solaris',
  family: 'solaris',
  read(entry) {
    const [first, ...words] = entry;
    if (/^(\/usr\/sbin\/)?share$/i.test(first.text)) return readShare(entry);
    const isOptions = (word: (typeof words)[number]): boolean => !isHost(word) || /^r[ow]$/i.test(word.text);
    if (!isPath(first) || words.length === 0 || !words.every(isOptions)) return undefined;
    if (words.some((word) => isPath(word) || /[()]/.test(word.text))) return undefined;
    const options = words.flatMap(({ text }) => splitOptions(text));
    // With a dash the line is SunOS 4's, unless it has something that SunOS 4 lacked.
    if (words.slice(0, 1).some(isDashed) && !options.some(isNewerThanSunOs4)) return undefined;
    return { options, grants: (warn) => grantsOf(pathOf(first.text), options, first.line, warn) };
  },
};

function isNewerThanSunOs4({ name, value }: Option): boolean {
  if (name === 'rw=' || name === 'root=') return /(^|:)[-@.]/.test(value);
  return name === 'sec=' || name === 'ro=' || !isOptionOf('sun', name);
}

/** To share a directory again replaces its options. */
function readShare([{ line }, ...words]: Entry): Reading {
  const flags: Record<string, string[]> = { F: [], o: [], d: [] };
  const operands: string[] = [];
  const texts = words.map(({ text }, index) => (index === words.length - 1 ? text.replace(/;$/, '') : text)).values();
  for (const text of texts) {
    const [, flag, attached] = /^-([Fod])(.*)$/s.exec(text) ?? [];
    if (flag) flags[flag]?.push(attached || (texts.next().value ?? ''));
    else if (text !== '-p' && text !== '') operands.push(text);
  }
  const type = flags.F?.at(-1) ?? 'nfs';
  const options = type.toLowerCase() === 'nfs' ? splitOptions(flags.o?.join() ?? '') : undefined;
  const grants = (warn: Warn): Grant[] => {
    if (!options) {
      warn(`the share is of type "${type}", not nfs, and is left out`);
      return [];
    }
    // A name for the share may follow the directory.
    const [path = '', name, ...extra] = operands;
    const stray = extra[0] ?? (/^[-/]|[=,]|^r[ow]$/i.test(name ?? '') ? name : undefined);
    if (stray !== undefined) throw new EntryFault(`share takes -F, -o, -d and one directory, not "${stray}"`);
    if (/[$`;]/.test(path)) throw new EntryFault(`"${path}" needs a shell; write the directory out`);
    if (flags.o?.length && options.length === 0) throw new EntryFault('no options follow -o');
    return grantsOf(pathOf(path), options, line, warn);
  };
  return { options: options ?? [], grants, replaces: options && operands[0] };
}

function grantsOf(directory: string, written: readonly Option[], line: number, warn: Warn): Grant[] {
  const common = applyOptions('solaris', written, DEFAULT_OPTIONS, directory);
  const options = forUnixFlavour('solaris', written);
  const bare = new Set(options.map(({ name }) => name).filter((name) => name === 'ro' || name === 'rw'));
  if (bare.size > 1) throw new EntryFault('the options ro and rw contradict each other');
  const listed = listedPermissions(options);
  const none = listNamed('none=', options);
  // none=* shuts out only those whom no list names.
  const isClosed = none.join() === '*';
  const others =
    !isClosed && (bare.size > 0 || listed.length === 0) ? [{ list: ['*'], readOnly: common.readOnly }] : [];
  const permissions = [...listed, ...others].map((permission) => ({ ...permission, except: isClosed ? [] : none }));
  const grants = grantsFor(permissions, listNamed('root=', options), { directory, ...common, line });
  if (grants.length === 0) warn(`no host may mount ${directory}`);
  const mapping = options.findLast(({ name }) => name === 'root_mapping=');
  return mapping ? grants.map((grant) => withRootMapping(grant, uidOf(mapping.value))) : grants;
}

/** The hosts of root= have their root mapped to this user, instead of left alone. */
function withRootMapping(grant: Grant, uid: number): Grant {
  const rootAs = { uid, gid: NOBODY, gids: [] };
  if (grant.squash === 'none') return { ...grant, squash: 'root', rootAs };
  return grant.rootHosts ? { ...grant, rootHostsAs: rootAs } : grant;
}
