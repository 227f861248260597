// Runs a line with coreutils and with lispm, on two trees that start alike, and gives what each did.
// It needs nothing of vitest, so that it can also run on a private host.
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, rmSync } from 'node:fs';

/** R is on the server, and L is on this machine. */
const TREE = `
  mkdir -p R/dir/sub R/empty L/tree/in L/there/dir
  echo one > R/a.txt; echo 'two two' > R/b.txt; echo c > R/c.c; echo hidden > R/.hidden; echo odd > 'R/s p%a[c]e'
  echo deep > R/dir/sub/deep; echo other > R/dir/a.txt; ln R/dir/a.txt R/dir/twin; head -c 1500 /dev/zero | tr '\\0' x > R/dir/long
  ln -s a.txt R/link; ln -s dir R/dirlink; ln -s nowhere R/dangling; ln -s ../b.txt R/dir/up
  echo local > L/f; echo x > L/tree/in/x; echo old > L/there/a.txt; echo kept > L/there/dir/kept; echo latin > L/tree/caf$'\\xe9'
  chmod 751 R/c.c; chmod 666 R/b.txt; chmod 700 R/dir/sub
  find R L -exec touch -h -d 2001-02-03T04:05:06Z {} +; touch -d 2002-01-01T00:00:00Z R/b.txt`;

/** Each path with its type, mode, links, target, whether it has its old time, and its contents. */
const SURVEY = `
  find R L -mindepth 1 -type f -printf '%p %m %n %TY ' -exec cat {} ';' -printf '\\n' -o -printf '%p %y %m %l\\n' | sort`;

/** In a line, @x is R/x: by URL, by HOST:/path with wildcards left to lispm, or as a plain path. */
export const LINES = [
  'ls @',
  'ls -a @dir',
  'ls -Ar1 @',
  'ls -nA @dir',
  'ls -nhS @dir',
  'ls -t @',
  'ls -R @dir',
  'ls @dirlink @a.txt @missing @empty @dangling',
  'ls -nd @dirlink @dir',
  'ls -d @?.txt @[b-c].* @*n',
  'cat @a.txt - @link @missing @dir L/f < L/f',
  'cp @a.txt @b.txt @missing @dir @link L/there',
  'cp -n @a.txt @b.txt L/there/',
  'cp -p @b.txt @c.c L',
  'cp L/f @c.c',
  'cp L/f @link',
  'cp L/f @new/',
  'cp @a.txt @b.txt L/f',
  'cp @a.txt @dir/a.txt L',
  'cp @a.txt @link',
  'cp -r @dir L/there',
  'cp -r @dir/. L/there',
  'cp -rT L/tree @dir',
  'cp -r L/tree/ @new/',
  'cp -r @dir @dirlink @dangling L',
  'cp -rL @dir L/new',
  'cp -a @dir L/new',
  'cp L/tree/caf* @',
  'cp /dev/null @a.txt',
  'cp @a.txt /dev/null',
  'cp /dev/stdin @a.txt < <(echo piped)',
  'mv @a.txt @b.txt',
  'mv @*.txt @link @missing @empty',
  'mv -n @a.txt L/there',
  'mv @dir @dirlink L',
  'mv @dir L/there',
  'mv L/tree @new',
  'mv @dir @dir/sub',
  'mv @dir @a.txt',
  'mv @a.txt @new/',
  'rm @a.txt @missing @dir @dirlink',
  'rm -f @missing @*.none @*.txt',
  'rm -rf @dir @link @empty/.',
  'rm -r @*',
  'rm -d @empty @dir @c.c',
  'mkdir @new @dir @no/parent',
  'mkdir -p -m 707 @x/y/z @dir @a.txt',
];

function run(folder, script) {
  const options = { cwd: folder, encoding: 'latin1', env: { ...process.env, LC_ALL: 'C', TZ: 'UTC' } };
  return spawnSync('bash', ['-c', `umask 022\n${script}`], options);
}

function outcome(folder, script, prefix) {
  mkdirSync(folder);
  chmodSync(folder, 0o755);
  run(folder, TREE);
  const { status, stdout, stderr } = run(folder, script);
  const result = {
    failed: status !== 0,
    output: stdout.replaceAll(prefix, '').replace(/ +/g, ' '),
    complaints: stderr.split('\n').length - 1,
    tree: run(folder, SURVEY).stdout.split('\n').filter(Boolean),
  };
  rmSync(folder, { recursive: true });
  return { result, stderr };
}

/** The trees are made under `name` in `exported`, which is served at `server`: "nfs://HOST:PORT" or "HOST:". */
export function compare({ line, exported, name, server, lispm, flags = '' }) {
  const folder = `${exported}/${name}`;
  const prefix = `${server}${folder}/`;
  const ours = line.replace(/@(\S*)/g, `'${prefix}R/$1'`).replace(/^\w+/, `${lispm.join(' ')} $& ${flags}`);
  const { result, stderr } = outcome(folder, ours, RegExp(prefix, 'gi'));
  return { ours: result, stderr, theirs: outcome(`${folder}-theirs`, line.replaceAll('@', 'R/'), prefix).result };
}
