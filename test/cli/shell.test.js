import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statfsSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { SUBCOMMANDS } from '#src/cli/commands/index.js';
import { newParser, parseWith, spellOutSwitches } from '#src/cli/flag-parser.js';
import { parsePlain } from '#src/cli/plain-arguments.js';
import { COPY_FLAGS } from '#src/cli/shell/flags.js';
import { humanSize, inColumns, listingDate } from '#src/cli/shell/format.js';
import { LISPM, runLispm, startLispm, startServe } from '../support/command-line.js';
import { compare, LINES } from '../support/coreutils.js';
import { fuzz } from '../support/fuzz.js';
import { describeWith } from '../support/lab.js';
import { scratchFolder } from '../support/node.js';
import { openTerminal } from '../support/terminal.js';

let exported;
let root;
let namespace;

beforeAll(async () => {
  exported = scratchFolder();
  chmodSync(exported, 0o755);
  const { nfsPort } = await startServe(exported, '--no-root-squash', '--async');
  root = `nfs://127.0.0.1:${nfsPort}`;
  namespace = `${scratchFolder()}/site.text`;
  writeFileSync(
    namespace,
    `HOST NAS\nADDRESS INTERNET 127.0.0.1\nSERVICE FILE TCP NFS\nUSER-PROPERTY NFS-PORT ${nfsPort}\n`,
  );
});

let folders = 0;
function remoteFolder() {
  const path = `${exported}/folder-${++folders}`;
  mkdirSync(path);
  return { path, url: root + path };
}

describe.runIf(process.platform === 'linux')('as coreutils does', () => {
  // The interop tests run every line, against Ganesha.
  test.each(LINES.filter((_line, index) => index % 5 === 4))('%s', (line) => {
    const place = line.includes('?') ? { server: 'nas:', flags: `--namespace ${namespace}` } : { server: root };
    const { ours, theirs, stderr } = compare({ line, exported, name: `tree-${++folders}`, lispm: LISPM, ...place });
    expect(ours, stderr).toEqual(theirs);
  });
});

test("a server's root stands for its exports", async () => {
  const [ls, df] = await Promise.all([runLispm(['ls', '-l', `${root}/`]), runLispm(['df', '--json', root])]);
  expect(ls.stdout).toMatch(RegExp(`^${exported} \\S+\n$`));
  const { blocks, bsize } = statfsSync(exported);
  expect(JSON.parse(df.stdout)).toMatchObject([{ path: `${root}${exported}/`, totalBytes: blocks * bsize }]);
});

test('ls and stat give the same JSON, and a pipe gets the bytes of a name', async () => {
  const { path, url } = remoteFolder();
  writeFileSync(`${path}/a\x1b b`, 'four', { mode: 0o640 });
  utimesSync(`${path}/a\x1b b`, 1000, 2000);
  const lines = [
    ['ls', '--json', url],
    ['stat', '--json', `${url}/a%1B%20b`],
    ['ls', url],
    ['stat', `${url}/a*`],
  ];
  const [ls, stat, plain, text] = await Promise.all(lines.map((line) => runLispm(line)));
  const file = {
    path: `${url}/a%1B%20b`,
    type: 'regular',
    size: 4,
    mode: '0640',
    modified: '1970-01-01T00:33:20.000Z',
  };
  expect(JSON.parse(ls.stdout)).toMatchObject([{ ...file, name: 'a\x1b b', uid: process.getuid() }]);
  expect(JSON.parse(stat.stdout)).toMatchObject([file]);
  expect(plain.stdout).toBe('a\x1b b\n');
  expect(text.stdout).toMatch(/Size: 4 .*regular file\n.*\nAccess: \(0640\/-rw-r-----\)/);
});

test('cp takes standard input and output, and --dry-run, --update and --backup', async () => {
  const { path, url } = remoteFolder();
  const cwd = scratchFolder();
  const bytes = Buffer.from([0, 0x1b, 0xff, 0x0d, 0x0a]);
  const cp = (...args) => runLispm(['cp', ...args], { cwd, input: bytes });
  expect(await cp('-', `${url}/a`)).toMatchObject({ status: 0, stdout: '', stderr: '' });
  expect((await cp(`${url}/a`, '-')).bytes).toEqual(bytes);
  expect((await cp('--dry-run', `${url}/a`, '.')).stdout).toBe(`'${url}/a' -> '${cwd}/a'\n`);
  expect(readdirSync(cwd)).toEqual([]);
  expect((await cp('-uv', `${url}/a`, '.')).stdout).toContain('->');
  expect((await cp('-uv', `${url}/a`, '.')).stdout).toBe('');
  await cp('--backup', 'a', url);
  expect(readdirSync(path)).toEqual(['a', 'a.~1~']);
  expect(await cp('-p', '-', `${url}/b`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--preserve needs files'),
  });
});

test('rm -rf of a link with a slash after it removes nothing', async () => {
  const { path, url } = remoteFolder();
  mkdirSync(`${path}/dir/kept`, { recursive: true });
  symlinkSync('dir', `${path}/link`);
  const { status, stderr } = await runLispm(['rm', '-rf', `${url}/link/`]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('it is a symbolic link')]);
  expect(readdirSync(`${path}/link`)).toEqual(['kept']);
});

test('a closed pipe ends cat quietly, and a full disk does not', async () => {
  const { path, url } = remoteFolder();
  writeFileSync(`${path}/long`, Buffer.alloc(8 << 20));
  const cat = startLispm(['cat', `${url}/long`]);
  cat.child.stdout.once('data', () => cat.child.stdout.destroy());
  expect(await cat.ended).toMatchObject({ status: 0, stderr: '' });
  if (process.platform !== 'linux') return;
  const full = execFileSync('bash', ['-c', '"$@" 2>&1 > /dev/full; echo $?', 'bash', ...LISPM, 'cat', `${url}/long`]);
  expect(String(full)).toMatch(/^lispm: Cannot write to standard output: no space left on device\.\n1\n$/);
});

test('Control-C leaves the old file and no temporary one', async () => {
  const { path, url } = remoteFolder();
  writeFileSync(`${path}/a`, 'old');
  const cp = startLispm(['cp', '-', `${url}/a`]);
  cp.child.stdin.write('new');
  await expect.poll(() => readdirSync(path), { timeout: 30_000 }).toHaveLength(2);
  cp.child.kill('SIGINT');
  expect(await cp.ended).toMatchObject({ status: 130, stderr: '' });
  expect([readdirSync(path), readFileSync(`${path}/a`, 'utf8')]).toEqual([['a'], 'old']);
});

test('a path from an unknown home directory is refused with advice that a shell can follow', async () => {
  const { status, stderr } = await runLispm(['ls', '--namespace', namespace, 'nas:~nobody-here/notes']);
  expect([status, stderr]).toEqual([
    1,
    expect.stringMatching(/home directory on NAS is not known.*lispm ls NAS:\/\n$/),
  ]);
});

test('a bad URL and a server that is not there are each one line', async () => {
  const { status, stdout, stderr } = await runLispm(['ls', 'nfs://127.0.0.1:1/x', `${root}/?colour=red`]);
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr.split('\n')).toEqual([expect.stringContaining('127.0.0.1'), expect.stringContaining('"colour"'), '']);
});

test('sizes, dates and columns are those of ls', () => {
  expect([1023, 1024, 1025, 10_239, 10_241, 2 ** 20 - 1].map(humanSize)).toEqual([
    '1023',
    '1.0K',
    '1.1K',
    '10K',
    '11K',
    '1.0M',
  ]);
  const june = new Date(1990, 5, 1, 13, 0).getTime();
  expect([june + 1, june - 1, june + 200 * 86_400_000].map((now) => listingDate(june, now))).toEqual([
    'Jun  1 13:00',
    'Jun  1  1990',
    'Jun  1  1990',
  ]);
  expect(inColumns(['a', 'bb', 'c\n'], 14)).toEqual(['a      c\\x0a', 'bb']);
});

const tables = await Promise.all(Object.values(SUBCOMMANDS).map(async ({ load }) => (await load()).subcommand.flags));
const OPERANDS = ['-', 'true', 'false', 'help', '1e3', '010', 'a=b', '', ' x'];

fuzz(
  'wherever a command line is read without yargs, yargs would read the same',
  fc.property(fc.constantFrom(...tables), fc.gen(), (flags, generate) => {
    const letters = [...Object.values(flags).flatMap(({ alias = [] }) => alias), 'h', '=', '-'];
    const cluster = fc.array(fc.constantFrom(...letters), { maxLength: 3 }).map((some) => `-${some.join('')}`);
    const args = generate(() => fc.array(fc.oneof(cluster, fc.constantFrom(...OPERANDS)), { maxLength: 4 }));
    const plain = parsePlain(args, flags);
    const parser = () => newParser(spellOutSwitches(args, flags, false)).help(false);
    if (plain) expect(plain).toEqual(parseWith(parser(), flags));
  }),
);

test('a plain command line needs no yargs', () => {
  const plain = parsePlain(['-rp', 'a', '-'], COPY_FLAGS);
  expect(plain).toEqual({ flags: { recursive: true, preserve: true }, operands: ['a', '-'] });
});

describeWith(['tmux'], 'on a terminal', () => {
  test('cp shows a progress bar, and clears it at Control-C', async () => {
    const { path } = remoteFolder();
    writeFileSync(`${path}/long`, Buffer.alloc(20 << 20, 1));
    const state = scratchFolder();
    const slow = await startServe(path, '--state', state);
    await runLispm(['attach', '--state', state, '-c', 'Set Network :Bandwidth 8M']);
    const local = scratchFolder();
    const terminal = await openTerminal([...LISPM, 'cp', `nfs://127.0.0.1:${slow.nfsPort}${path}/long`, local]);
    await terminal.shows(/long \[=* +\] \d+% .*\/s$/);
    await terminal.press('C-c');
    expect(await terminal.shows(/\[status 130\]/)).not.toContain('%');
    expect(readdirSync(local)).toEqual([]);
  });

  test('ls sets names in columns, with escape codes spelled out', async () => {
    const { path, url } = remoteFolder();
    for (const name of ['\x1b[2J', 'b', 'c']) writeFileSync(`${path}/${name}`, '');
    const terminal = await openTerminal([...LISPM, 'ls', url]);
    await terminal.shows(/^\\x1b\[2J +b +c\n\[status 0\]/);
  });
});
