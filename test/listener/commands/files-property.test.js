// Random sequences of file commands over a small tree with links, backups and versions. Whether a command succeeds or
// fails, the contents of every file that it was not asked to remove or replace must still be somewhere in the tree.
import * as fs from 'node:fs';
import { basename, dirname } from 'node:path';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { startClient, startServer } from '../../support/client.js';
import { plant, survey } from '../../support/file-scenarios.js';
import { scratchFolder } from '../../support/node.js';

const SEED = Number(process.env.LISPM_SEED ?? 3600);
const RUNS = Number(process.env.LISPM_RUNS ?? 25);

const FILES = 'a a.~1~ a.~2~ a.~3~ b d/a d/a.~5~ d/c s.sct/a.~1~ s.sct/a.~2~ s.sct/c.~1~'.split(' ');
const LINKS = { l: '-> a', ll: '-> l', ld: '-> d', ls: '-> s.sct', here: '-> .', 'd/l': '-> ../b', 'e/': '' };

const SOURCES = [
  ...'a a.~1~ b twin l ll d d/a d/l ld ld/a here/a s.sct s.sct/a d/../a'.split(' '),
  ...'* a* l* d/* s.sct/*'.split(' '),
];
const TARGETS = 'a b n twin l ll d d/ d/a d/l e e/ ld/ ld/a here/ here/a s.sct/ s.sct/a ls/a . a.~1~'.split(' ');

/** One server under two names, and its disk as this machine sees it. */
const host = fc.constantFrom('one', 'one', 'two', 'local');
const operands = { from: fc.constantFrom(...SOURCES), to: fc.constantFrom(...TARGETS), fromHost: host, toHost: host };
const command = fc.oneof(
  { weight: 6, arbitrary: fc.record({ verb: fc.constantFrom('Copy File', 'Rename File', 'cp', 'mv'), ...operands }) },
  fc.record({ verb: fc.constant('Delete File'), from: fc.constantFrom('a', 'l', 'd/l', 'ld', 'twin'), fromHost: host }),
  fc.record({ verb: fc.constant('Clean'), from: fc.constantFrom('**/*.~*~', 'ls/*', 's.sct/*'), fromHost: host }),
);

let exported, node;

beforeAll(async () => {
  exported = scratchFolder();
  const server = await startServer(exported);
  const properties = { server, 'NFS-GENERATION-RETENTION-COUNT': 2 };
  node = await startClient({ ONE: properties, TWO: properties });
});

const attempt = (look) => {
  try {
    return look();
  } catch {
    return undefined;
  }
};
const contentsOf = (file) => attempt(() => fs.readFileSync(file, 'latin1'));
const filesIn = (root) => Object.entries(survey(root)).filter(([, text]) => text !== '' && !text.startsWith('-> '));

function run(root, { verb, from, to, fromHost, toHost }) {
  const [source, target] = [`${fromHost}:${root}/${from}`, `${toHost}:${root}/${to}`];
  const { shell } = node.files;
  if (verb === 'cp') return shell.copy(shell.parse(source), shell.parse(target), { recursive: true });
  if (verb === 'mv') return shell.move(shell.parse(source), shell.parse(target));
  if (verb === 'Clean') return node.command(`Delete File ${source} :Backups Only`);
  return node.command(verb === 'Delete File' ? `${verb} ${source}` : `${verb} ${source} ${target}`);
}

/** The paths below `root` that a source stands for, each with the name that it would get inside a directory. */
function sourcesOf(root, from) {
  if (!from.includes('*')) return [[`${root}/${from}`, basename(from)]];
  const directory = `${root}/${dirname(from)}`;
  const names = attempt(() => fs.readdirSync(directory)) ?? [];
  return names
    .filter((name) => name.startsWith(basename(from).slice(0, -1)))
    .map((name) => [`${directory}/${name}`, name]);
}

/** What a command may lose: what it is told to delete, what it replaces, and the older backups of what it replaces. */
function mayLose(root, { verb, from, to }) {
  const numberOf = (path) => Number(/\.~(\d+)~$/.exec(path)?.[1] ?? 0);
  const unnumbered = (path) => path.replace(/\.~\d+~$/, '');
  const files = filesIn(root);
  if (verb === 'Delete File')
    return attempt(() => fs.lstatSync(`${root}/${from}`).isFile()) ? [contentsOf(`${root}/${from}`)] : [];
  if (verb === 'Clean') {
    const hasNewer = (path) =>
      files.some(([other]) => unnumbered(other) === unnumbered(path) && numberOf(other) > numberOf(path));
    return files
      .filter(([path]) => numberOf(path) > 0 && (!path.includes('.sct/') || hasNewer(path)))
      .map(([, text]) => text);
  }
  const replaced = [];
  const own = [];
  for (const [source, name] of sourcesOf(root, from)) {
    const isTree =
      !from.includes('*') && attempt(() => (verb === 'Copy File' ? fs.statSync : fs.lstatSync)(source).isDirectory());
    const below = isTree ? Object.keys(survey(source)).map((path) => `/${path}`) : [''];
    for (const path of below) {
      own.push(contentsOf(source + path));
      for (const target of [`${root}/${to}${path}`, `${root}/${to}/${name}${path}`])
        replaced.push(target, unnumbered(target));
    }
  }
  const real = (file) =>
    attempt(() => fs.realpathSync(file)) ?? attempt(() => `${fs.realpathSync(dirname(file))}/${basename(file)}`);
  const places = replaced.flatMap((file) => [real(file), `${real(dirname(file))}/${basename(file)}`]);
  const lost = files.filter(([path]) => [path, unnumbered(path)].some((each) => places.includes(`${root}/${each}`)));
  // Whatever the target is, no source is ever lost.
  return lost.map(([, text]) => text).filter((text) => !own.includes(text));
}

test('no command loses a file that it was not asked to remove or replace', { timeout: 600_000 }, async () => {
  let changes = 0;
  const losesNothing = async (commands) => {
    const root = fs.mkdtempSync(`${exported}/tree`);
    plant(root, { ...Object.fromEntries(FILES.map((name) => [name, `once ${name}`])), ...LINKS });
    fs.linkSync(`${root}/b`, `${root}/twin`);
    for (const each of commands) {
      const before = filesIn(root);
      const allowed = mayLose(root, each);
      await run(root, each).catch((error) => expect(error.code, error.stack).toMatch(/^E[A-Z0-9]+$/));
      const after = filesIn(root);
      const kept = [...allowed, ...after.map(([, text]) => text)];
      expect(
        before.filter(([, text]) => !kept.includes(text)),
        JSON.stringify(each),
      ).toEqual([]);
      expect(Object.keys(survey(root)).filter((path) => path.includes('.lispm-'))).toEqual([]);
      if (String(before) !== String(after)) changes++;
    }
  };
  const sequences = fc.array(command, { minLength: 8, maxLength: 8 });
  await fc.assert(fc.asyncProperty(sequences, losesNothing), { seed: SEED, numRuns: RUNS, endOnFailure: true });
  expect(changes).toBeGreaterThan(RUNS);
});
