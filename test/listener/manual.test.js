import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import * as library from '#src/index.js';
import { COMMANDS } from '#src/listener/commands/index.js';
import { textOf } from '#src/listener/layout.js';
import { Manual } from '#src/listener/manual/manual.js';
import { pageTopics } from '#src/listener/manual/page-topics.js';
import { topicLines } from '#src/listener/manual/topic.js';
import { CommandProcessor } from '#src/listener/processor.js';
import { USER_PROPERTIES } from '#src/namespace/properties.js';
import { VARIABLES } from '#src/namespace/variables.js';
import { REFERENCE_FILE, reference } from '../../tools/build-reference.js';
import { bootNode } from '../support/node.js';

let show;

beforeAll(async () => {
  const processor = new CommandProcessor((await bootNode({ machine: '3600', systems: [] })).machine);
  show = async (words) => (await processor.capture(`Show Documentation ${words}`)).text;
  await expect(show('RPC-UID')).rejects.toThrow('Load System NFS Documentation');
  await processor.capture('Load System NFS Documentation');
});

test('docs/reference.md is current: build, and run tools/build-reference.js', () => {
  expect(readFileSync(REFERENCE_FILE, 'utf8')).toBe(reference());
});

test('every command, user property, variable, function and error has a topic', async () => {
  const manual = await Manual.load(COMMANDS);
  const { xdr, ...exported } = library;
  const tables = [USER_PROPERTIES, VARIABLES, exported];
  const names = [...COMMANDS.map(({ name }) => name), ...tables.flatMap(Object.keys)];
  expect(names.filter((name) => manual.find(name).length === 0)).toEqual([]);
  expect(Object.keys(xdr).filter((name) => manual.search([`xdr.${name}`]).length === 0)).toEqual([]);
});

test.each([
  ['rpc-uid', /^RPC-UID \(user property\)\n\n {2}USER-PROPERTY RPC-UID UID\n/],
  ['RPC-USE-YP', /^RPC-USE-YELLOW-PAGES/],
  ['NFS-GENERATION-RETENTION-COUNT', /The\sdefault\sis\s5\./],
  ['default-udp-call-timeout', /^rpc:\*default-udp-call-timeout\* \(variable\).*1740/s],
  ['load system', /^Load System \(command\)/],
  ['rpc:username->uid', /usernameToUid/],
  ['rpc:udp-rpc-host-not-responding', /UdpRpcHostNotResponding/],
  ['retransmit', /^Topics that mention "retransmit":\n {2}RPC-UDP-CALL-RETRANSMIT-TIMEOUTS \(user property\)\n/],
  ['RPC-UID :Search Yes', / {2}RPC-HOST-UID \(user property\)/],
  ['', /Getting started \(docs\/getting-started.md\)/],
])('Show Documentation %s', async (words, expected) => {
  expect(await show(words)).toMatch(expected);
});

test('a slip gets the nearest name', async () => {
  await expect(show('RPC-HOMDIR')).rejects.toThrow('Did you mean RPC-HOMEDIR?');
});

test('a page gives a topic for each heading and each named row, without the marks of Markdown', () => {
  const page = [
    '# Agents\n\nSee [the **list**](x.md) of\n`**/*.lisp`.\n',
    '## Calls\n\n- One\n  item.\n\n```sh\n# not a heading\n```\n',
    '| Name | Does |\n|---|---|\n| `agent.close(a \\| b)` | Hangs up. |',
  ].join('\n');
  const topics = pageTopics(page, 'docs/rpc.md');
  expect(topics.map(({ name, aliases }) => [name, ...aliases])).toEqual([
    ['Agents', 'rpc'],
    ['Calls'],
    ['agent.close', 'close'],
  ]);
  expect(topicLines(topics[0], 80).map(textOf).join('\n')).toBe(`Agents (docs/rpc.md)

See the list of **/*.lisp.

Calls
  - One item.

  # not a heading

  Name                Does
  agent.close(a | b)  Hangs up.`);
  expect(topicLines(topics[1], 28).slice(-2)).toEqual(['  agent.close(a | b)  Hangs', '                      up.']);
});

test('every heading of the Symbolics guide is a topic', async () => {
  const headings = readFileSync(new URL('guide-headings.txt', import.meta.url), 'utf8')
    .trimEnd()
    .split('\n');
  const manual = await Manual.load(COMMANDS);
  expect(headings.filter((heading) => manual.find(heading).length === 0)).toEqual([]);
  expect(await show('unix backup files')).toMatch(/^UNIX Backup Files .*foo\.c\.~1~/s);
  expect(await show('RPC-UID User Property')).toMatch(/^RPC-UID \(user property\)/);
});

test('every page is read, in subfolders too', async () => {
  const files = readdirSync(new URL('../../docs', import.meta.url), { recursive: true });
  const pages = files.filter((file) => file.endsWith('.md') && file !== 'reference.md').map((file) => `docs/${file}`);
  expect((await Manual.load(COMMANDS)).pages.map(({ kind }) => kind)).toEqual(pages.sort());
});

test(':Search without words is refused, not ignored', async () => {
  await expect(show(':Search Yes')).rejects.toThrow('Give the words to search for');
});
