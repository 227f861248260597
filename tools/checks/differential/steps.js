// Chooses the differential check's next operation, from what a folder holds now.
import { constants, lstatSync, readdirSync } from 'node:fs';
import { ROOT } from '../../raw/connection.js';

const { R_OK, W_OK, X_OK, S_IFBLK, S_IFCHR, S_IFIFO, S_IFSOCK, S_IXGRP } = constants;
const S_ISGID = 0o2000;

const USERS = [
  ROOT,
  { uid: 1001, gid: 1001, gids: [2001] },
  { uid: 1002, gid: 1002, gids: [2001, 2002] },
  { uid: 1003, gid: 2002, gids: [] },
];
const GROUPS = [0, 1001, 1002, 2001, 2002];
const NAMES = ['a', 'b', 'c', 'd', 'e', 'two words', 'λ', '...', 'n'.repeat(255), 'n'.repeat(256)];
const DEEPEST = 3;

/** Every path under `root`, from the slash on, with the root itself as ''. */
export function everything(root, path = '') {
  const stats = lstatSync(`${root}${path}`);
  const names = stats.isDirectory() ? readdirSync(`${root}${path}`).sort() : [];
  return [{ path, stats }, ...names.flatMap((name) => everything(root, `${path}/${name}`))];
}

/** `accessCalls` is false for version 2, which has no ACCESS. */
export function chooseStep(random, root, { accessCalls }) {
  const { below, chance, pick } = random;
  const [top, ...entries] = everything(root);
  const directories = [top, ...entries].filter(({ stats }) => stats.isDirectory());
  const shallow = directories.filter(({ path }) => path.split('/').length <= DEEPEST);

  const anyName = () => `${pick(shallow).path}/${pick(NAMES)}`;
  const mode = () =>
    (chance(35) ? below(8) << 9 : 0) | (chance(70) ? pick([0o777, 0o775, 0o755, 0o666]) : below(0o1000));
  const longAgo = () => below(1e9) * 1e6 + below(1e6);
  const owner = (stats) => USERS.find(({ uid }) => uid === stats.uid);

  const fresh = (fields) => ({ path: anyName(), user: pick(USERS), ...fields });
  /** Acts on an entry of the wanted kind, as its owner about half the time. */
  function existing(wanted, fields) {
    const entry = pick(entries.filter(({ stats }) => wanted(stats)));
    return entry && { path: entry.path, user: chance(40) ? owner(entry.stats) : pick(USERS), ...fields };
  }
  const anything = () => true;
  const file = (stats) => stats.isFile();
  const noLink = (stats) => !stats.isSymbolicLink();
  const mostlyExisting = (fields) => (chance(85) ? existing(anything, fields) : fresh(fields));

  const choices = {
    // An exclusive create sets the mode by a second call, so chmod's stricter rule for setgid would apply.
    create() {
      const bits = mode();
      return fresh({ mode: bits & S_IXGRP ? bits : bits & ~S_ISGID });
    },
    mkdir: () => fresh({ mode: mode() }),
    symlink: () => fresh({ target: pick(['nowhere', '../no/such', 'x/'.repeat(400)]) }),
    mknod() {
      const type = pick([S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK]);
      // Major number 240 is set aside for experiments, so no driver is behind it.
      return fresh({ type, mode: mode(), device: type === S_IFCHR || type === S_IFBLK ? 0xf000 + below(256) : 0 });
    },
    link() {
      // Whether one may link to another's file is a setting of each kernel (fs.protected_hardlinks).
      const entry = pick(entries);
      return entry && { path: entry.path, to: anyName(), user: owner(entry.stats) };
    },
    rename: () => mostlyExisting({ to: chance(40) && entries.length > 0 ? pick(entries).path : anyName() }),
    remove: mostlyExisting,
    rmdir: mostlyExisting,
    chmod: () => existing(noLink, { mode: mode() }),
    chown: () => existing(anything, pick([{ uid: pick(USERS).uid }, { gid: pick(GROUPS) }, { uid: 1002, gid: 2001 }])),
    truncate: () => existing(file, { size: below(4000) }),
    touch: () => existing(anything),
    utimes: () => existing(anything, { atime: longAgo(), mtime: longAgo() }),
    write: () => existing(file, { offset: below(4000), text: random.bytes(1 + below(20)).toString('hex') }),
    read: () => existing(file),
    readlink: () => existing((stats) => stats.isSymbolicLink()),
    list: () => existing((stats) => stats.isDirectory()),
    access: () => accessCalls && existing(file, { bit: pick([R_OK, W_OK, X_OK]) }),
    stat: mostlyExisting,
  };

  for (;;) {
    const operation = pick(Object.keys(choices));
    const step = choices[operation]();
    if (step) return { operation, ...step };
  }
}
