import { mkdirSync, writeFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { commandFlags, runLispm } from '../../support/command-line.js';
import { bootNode, scratchFolder } from '../../support/node.js';

let folder;
let text;

beforeEach(async () => {
  folder = scratchFolder();
  mkdirSync(`${folder}/sub`);
  writeFileSync(`${folder}/sub/file`, 'data\n');
  const node = await bootNode({ machine: '3600', systems: [] });
  text = async (line) => (await node.command(line)).text;
  await text(`cd ${folder}`);
});

test('ls and cat start from where cd went, and do not move from there', async () => {
  expect(await text('ls -la sub')).toMatch(/ 5 .* file\n1 file/);
  expect(await text('CAT sub/file')).toBe('data\n');
  expect(await text('pwd')).toBe(`LOCAL:${folder}/\n`);
  await text('cd sub');
  expect(await text('Show File file')).toBe('data\n');
  await text('cd ..');
  expect(await text('ls')).toMatch(/ sub\/\n0 files, 1 directory/);
  await text('cd');
  expect(await text('pwd')).toBe(`LOCAL:${process.cwd()}/\n`);
});

test.each([
  ['cd sub/file', /not a directory/],
  ['cd missing', /no such file/],
  ['ls -R', /ls takes only -l and -a/],
  ['rm sub/file', /"rm" is not a command here. Use Delete File/],
  ['q', /"q" is not a command/],
  ['exit', /no Listener to leave/],
])('%s is refused, and the default stays', async (line, message) => {
  await expect(text(line)).rejects.toThrow(message);
  expect(await text('pwd')).toBe(`LOCAL:${folder}/\n`);
});

test('quit ends a script and its node, even with --stay', async () => {
  const result = await runLispm(['boot', '--stay', ...commandFlags('pwd', 'quit', 'Frobnicate')], { cwd: folder });
  expect(result).toMatchObject({ status: 0, stdout: `LOCAL:${folder}/\n`, stderr: '' });
});
