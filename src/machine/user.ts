/** `--user`: the account that the process becomes once its privileged ports are bound. */
import { accessSync, constants, mkdirSync, readdirSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { errorCode, LispmError, systemErrorWords } from '../base/errors.js';
import { packageFile } from '../base/package.js';

export interface Account {
  /** As it was given. */
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  /** Undefined for a number that the system has no entry for. */
  readonly entry: { readonly username: string; readonly homedir: string } | undefined;
}

const unix = process as Required<NodeJS.Process>;

function userError(name: string, fault: string): LispmError {
  return new LispmError('EUSER', `Cannot run as the user ${name}: ${fault}.`);
}

/** `name` is a user's name, a uid, or UID:GID. */
export function findAccount(name: string): Account {
  const [, uidText, gidText] = /^(\d{1,10})(?::(\d{1,10}))?$/.exec(name) ?? [];
  const [uid, gid] = [uidText, gidText].map((text) => (text === undefined ? undefined : Number(text)));
  if ([uid, gid].some((id = 0) => id >= 0xffffffff)) throw userError(name, 'an id must be below 4294967295');
  const entry = entryOf(uid ?? name, name);
  if (entry) return { name, uid: entry.uid, gid: gid ?? entry.gid, entry };
  if (uid === undefined) throw userError(name, 'this machine has no such user');
  if (gid === undefined) throw userError(name, `this machine has no such user, so give a group too, as ${uid}:GID`);
  return { name, uid, gid, entry };
}

/** Node.js looks up only the effective user, so root becomes that user for a moment. */
function entryOf(user: string | number, name: string): ReturnType<typeof ownEntry> {
  const own = unix.geteuid();
  if (own !== 0) {
    const entry = ownEntry();
    if (user === own || user === entry?.username) return entry;
    throw userError(name, 'only root can become another user');
  }
  try {
    unix.seteuid(user);
    return ownEntry();
  } catch (error) {
    if (errorCode(error) === 'ERR_UNKNOWN_CREDENTIAL') return undefined;
    throw userError(name, systemErrorWords(error));
  } finally {
    unix.seteuid(0);
  }
}

function ownEntry(): { uid: number; gid: number; username: string; homedir: string } | undefined {
  try {
    return userInfo();
  } catch {
    return undefined;
  }
}

/** Gives up root and its groups for good, in every thread. */
export function become({ name, uid, gid, entry }: Account): void {
  if (unix.geteuid() !== 0) {
    if (gid !== unix.getegid()) throw userError(name, 'only root can take another group');
    return;
  }
  if (entry) (process as unknown as { initgroups(user: string, group: number): void }).initgroups(entry.username, gid);
  else unix.setgroups([]);
  unix.setgid(gid);
  unix.setuid(uid);
  // Threads start, and modules load, long after this.
  checkReadable(name, fileURLToPath(packageFile('dist/workers')), "lispm's own files");
}

export function defaultStateDirectoryOf({ name, entry }: Account): string {
  if (!entry) throw userError(name, 'it has no home folder, so name a state folder with --state');
  return join(entry.homedir, '.local', 'state', 'lispm');
}

/** Makes the state folder, or finds that it is the user's already. Root must have been given up. */
export function claimStateDirectory({ name, uid }: Account, folder: string): void {
  const remedy = 'Name a folder that it can write with --state';
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch (error) {
    throw userError(name, `it cannot make or open the state folder ${folder}: ${systemErrorWords(error)}. ${remedy}`);
  }
  const owner = statSync(folder).uid;
  if (owner !== uid)
    throw userError(name, `the state folder ${folder} belongs to uid ${owner}. Give it to ${name} with chown -R`);
}

/** Checks a file, or a folder and those files in it that `isRead` picks. */
export function checkReadable(name: string, path: string, what: string, isRead = (_file: string) => true): void {
  let current = path;
  try {
    accessSync(path, constants.R_OK);
    for (const file of statSync(path).isDirectory() ? readdirSync(path).filter(isRead) : []) {
      current = join(path, file);
      if (statSync(current, { throwIfNoEntry: false })?.isFile()) accessSync(current, constants.R_OK);
    }
  } catch (error) {
    throw userError(name, `it cannot read ${current} (${what}): ${systemErrorWords(error)}`);
  }
}
