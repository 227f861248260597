/** `lispm serve DIR --preset open-genera`: the flags that it fills in, and the tree that it exports. */
import { existsSync, type Stats, statSync } from 'node:fs';
import { join, posix, resolve } from 'node:path';
import { systemErrorWords } from '../base/errors.js';
import { findAccount } from '../machine/user.js';
import { type ExportRule, ExportsError } from '../nfs/server/exports/rules.js';
import { sourceOf } from '../nfs/server/open-genera-source.js';
import { usageError } from './flag-table.js';
import type { ServeFlags } from './serve-flags.js';

/** Most set-up guides give Genera this address, and the oldest emulator has no other. */
const GENERA_ADDRESS = '10.0.0.2';
/** Where Genera's Define Site expects `sys.sct`. */
const SYMBOLICS = '/var/lib/symbolics';
const NOBODY = 65_534;

function folderStats(folder: string): Stats {
  let stats: Stats;
  try {
    stats = statSync(folder);
  } catch (error) {
    throw new ExportsError(`Cannot export ${folder}: ${systemErrorWords(error)}.`);
  }
  if (!stats.isDirectory()) throw new ExportsError(`Cannot export ${folder} to Genera: it is not a folder.`);
  return stats;
}

/** `chown USER DIR` leaves the folder in root's group, which the server must not keep. */
function ownerOf(folder: string): { uid: number; gid: number } {
  const { uid, gid } = folderStats(folder);
  if (uid === 0 || gid !== 0 || process.geteuid?.() !== 0) return { uid, gid };
  const account = findAccount(`${uid}:${NOBODY}`);
  return account.entry ? findAccount(String(uid)) : account;
}

/** The flags, with the preset's value for each that was not given. */
export function withOpenGeneraDefaults(flags: ServeFlags): ServeFlags {
  const [given, ...more] = flags.directories;
  if (!given || more.length > 0) {
    throw usageError('--preset open-genera serves one folder, as in "lispm serve ~/symbolics --preset open-genera".');
  }
  const folder = resolve(given);
  const { uid, gid } = ownerOf(folder);
  const isRoot = process.geteuid?.() === 0;
  if (isRoot && uid === 0 && flags.user === undefined) {
    throw usageError(
      `${folder} belongs to root, and --preset open-genera does not stay root unless you ask. ` +
        'Give the folder to an ordinary user with chown -R, or add --user root.',
    );
  }
  const as = posix.resolve('/', flags.as ?? (existsSync(join(folder, 'sys.sct')) ? SYMBOLICS : '/'));
  if (`${as}/`.startsWith('/etc/')) {
    throw usageError(`With --preset open-genera, --as takes a path outside /etc, not "${flags.as}".`);
  }
  return {
    ...flags,
    as,
    allow: flags.allow ?? [GENERA_ADDRESS],
    allSquash: flags.allSquash ?? (flags.noRootSquash ? undefined : { uid, gid }),
    time: flags.time ?? true,
    user: flags.user ?? (isRoot ? `${uid}:${gid}` : undefined),
  };
}

/** Turns the rule for the folder into one for `/`, in which the folder stands where `as` named it. */
export function asOpenGeneraRoot({ as: folderAt = '/', directory: folder, ...rule }: ExportRule): ExportRule {
  return { ...rule, directory: '/', fileSystem: sourceOf({ folder, folderAt }) };
}
