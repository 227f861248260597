import { describe, expect, test } from 'vitest';
import { MAX_LINE_LENGTH, parseLine } from '#src/listener/parser.js';
import { commands } from './sample-commands.js';

function parse(line) {
  const { command, args } = parseLine(line, commands);
  return [command.name, args];
}

describe('a command line', () => {
  const client = (loadDependencies) => ['Load System', { system: 'NFS Client', loadDependencies }];

  test.each([
    ['Load System NFS Client', client(false)],
    ['  LOAD \t system   nfs client  ', client(false)],
    [':Load System "NFS Client"', client(false)],
    ['Load System NFS Client :Load Dependencies Yes', client(true)],
    ['Load System NFS Client :load dependencies', client(true)],
    ['l s n c :l d y', client(true)],
    ['Load System NFS Client :Load No', client(false)],
    ['Load System Network RPC', ['Load System', { system: 'RPC', loadDependencies: false }]],
    ['Load System ip', ['Load System', { system: 'IP-TCP', loadDependencies: false }]],
    ['Show File ""', ['Show File', { file: '' }]],
    ['halt', ['Halt Machine', {}]],
    ['sh dir', ['Show Directory', {}]],
    ['sh dir Eniac:/U0/', ['Show Directory', { file: 'Eniac:/U0/' }]],
    ['Show File SYS:IO;FOO.LISP', ['Show File', { file: 'SYS:IO;FOO.LISP' }]],
    ['Show File main.c,v', ['Show File', { file: 'main.c,v' }]],
    ['Show File e:"/a b/\\"c\\" \\\\ \\d"', ['Show File', { file: 'e:/a b/"c" \\ \\d' }]],
    ['Show File ":odd"', ['Show File', { file: ':odd' }]],
    ['Show File $(date)`id`', ['Show File', { file: '$(date)`id`' }]],
    ['Show File p', ['Show File', { file: 'p' }]],
    ['Show File "Properties"', ['Show File', { file: 'Properties' }]],
    ['Show File p foo', ['Show File Properties', { file: 'foo' }]],
    [
      'Add Services to Hosts FILE UDP NFS host1, host2 ,host3',
      ['Add Services to Hosts', { service: 'FILE UDP NFS', hosts: ['host1', 'host2', 'host3'] }],
    ],
    ['Set Variable x (60  120) :y "', ['Set Variable', { name: 'x', value: '(60  120) :y "' }]],
    ['Show File a ; "the first', ['Show File', { file: 'a' }]],
    ['Show File SYS:IO; # a directory', ['Show File', { file: 'SYS:IO;' }]],
    ['Show File #a#', ['Show File', { file: '#a#' }]],
    ['Show File "a ; b"', ['Show File', { file: 'a ; b' }]],
    ['sh dir ;the last one', ['Show Directory', {}]],
    ['Set Variable x (1 ";") ; two', ['Set Variable', { name: 'x', value: '(1 ";")' }]],
    ['Edit Host', ['Edit Host', { add: [] }]],
    [
      'Edit Host :Add NICKNAME E :Port 111 :Add PRETTY-NAME "The Eniac"',
      [
        'Edit Host',
        {
          add: [
            ['NICKNAME', 'E'],
            ['PRETTY-NAME', 'The Eniac'],
          ],
          port: 111,
        },
      ],
    ],
  ])('%s', (line, expected) => {
    expect(parse(line)).toEqual(expected);
  });

  test.each(['', '  ', '; a comment', '  # another'])('%j is no command', (line) => {
    expect(parseLine(line, commands)).toBeUndefined();
  });
});

describe('a faulty line is refused with the cause', () => {
  test.each([
    ['Shwo Directory /tmp', '"Shwo Directory" is not a command. Did you mean Show Directory?'],
    ['Load Sytem RPC', '"Load Sytem" is not a command. Did you mean Load System?'],
    ['frobnicate', '"frobnicate" is not a command. Help lists the commands.'],
    ['s', '"s" could be Show Directory, Show Disk Usage, Show File, Show File Properties or Set Variable.'],
    ['(load "foo")', 'This machine runs commands, not Lisp. Help lists them.'],
    ['Load System', 'Load System needs SYSTEM, a system.'],
    ['Load System NFS', '"NFS" could be NFS Client or NFS Server.'],
    ['Load System NFS Sever', '"NFS Sever" is not a system. Did you mean NFS Server?'],
    ['Load System Zmacs', '"Zmacs" is not a system. It can be RPC, IP-TCP, NFS Client or NFS Server.'],
    ['Load System RPC :Load Dependencies Perhaps', '"Perhaps" is not Yes or No.'],
    ['Load System RPC --load-dependencies', 'Did you mean :Load Dependencies?'],
    ['Edit Host :Prt 1', '"Prt" is not a keyword of Edit Host. Did you mean Port?'],
    ['Edit Host :Port', 'Edit Host needs a whole number from 1 to 65535 after :Port.'],
    ['Edit Host :Port 1e3', '"1e3" is not a whole number from 1 to 65535.'],
    ['Edit Host :Port 1 :Port 2', 'Edit Host takes :Port only once.'],
    ['Show File a b', 'Show File does not take "b". Its form is Show File FILE.'],
    ['Halt Machine :Now', 'Halt Machine does not take ":Now".'],
    ['Show File "a b', 'A double quote is not closed.'],
    ['Add Services to Hosts FILE UDP NFS a,', 'A comma needs a host on each side.'],
  ])('%s', (line, message) => {
    expect(() => parse(line)).toThrow(message);
  });

  test('a password typed after the name is not repeated', () => {
    expect(() => parse('Login mwra swordfish')).toThrow(/^Login does not take more words\. Its form is Login NAME\.$/);
  });

  test('a line past the limit is refused, and a long slip is not quoted whole', () => {
    expect(() => parse('x'.repeat(MAX_LINE_LENGTH + 1))).toThrow('at most 65536 characters');
    expect(() => parse('x'.repeat(MAX_LINE_LENGTH))).toThrow(/^"x{60}\.\.\." is not a command/);
  });
});
