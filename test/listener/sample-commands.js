// A small table with every kind of argument, so that the parser's tests do not depend on the product's commands.
import { choice, defineCommand, integer, listOf, restOfLine, word, words, yesOrNo } from '#src/listener/define.js';

const FILES = ['/u0/mwra/', '/u0/mbta/', '/u0/my notes/', '/u0/mwra/foo.lisp', '/u0/mwra/a b.text', '/u0/bell\x07'];
const oneLevel = (partial) => FILES.filter((file) => !/\/./.test(file.slice(partial.length)));

const file = { type: word('a pathname', oneLevel), help: 'The file.' };
const host = word('a host', () => ['ENIAC', 'MARK-I', 'MARK-II']);
const systems = choice(['RPC', 'IP-TCP', 'NFS Client', 'NFS Server'], 'a system', {
  'Network RPC': 'RPC',
  'IP/TCP': 'IP-TCP',
});

const command = (name, positional, keywords) =>
  defineCommand({ name, summary: `${name}.`, examples: [], positional, keywords, run() {} });

export const commands = [
  command(
    'Load System',
    { system: { type: systems, help: 'The system.' } },
    { loadDependencies: { type: yesOrNo, help: 'Load what it needs.', default: false } },
  ),
  command('Show Directory', { file: { ...file, optional: true } }),
  command('Show Disk Usage', { file }),
  command('Show File', { file }),
  command('Show File Properties', { file }),
  command('Halt Machine'),
  { ...command('Login', { name: { type: word(), help: '' } }), secret: true },
  command('Add Services to Hosts', {
    service: { type: choice(['FILE UDP NFS', 'FILE TCP NFS']), help: '' },
    hosts: { type: listOf(host), help: '' },
  }),
  command('Set Variable', { name: { type: word(), help: '' }, value: { type: restOfLine('a value'), help: '' } }),
  command(
    'Edit Host',
    {},
    { add: { type: words('an attribute'), help: '', repeats: true }, port: { type: integer(1, 65535), help: '' } },
  ),
];
