import { expect, test } from 'vitest';
import { completedLine, offersFor } from '#src/listener/completion.js';
import { textOf } from '#src/listener/layout.js';
import { possibilities } from '#src/listener/possibilities.js';
import { commands } from './sample-commands.js';

const offers = (line) => offersFor(line, { commands });

test.each([
  ['ha', 'Halt Machine '],
  ['sh dir', 'Show Directory '],
  ['sh d', 'Show Di'],
  ['s', 'S'],
  ['load system ip', 'load system IP-TCP '],
  ['Load System n', 'Load System NFS '],
  ['Load System n s', 'Load System NFS Server '],
  ['Load System NFS Server ', 'Load System NFS Server :Load Dependencies '],
  ['Load System RPC :l', 'Load System RPC :Load Dependencies '],
  ['Load System RPC :Load Dependencies y', 'Load System RPC :Load Dependencies Yes '],
  ['Edit Host :Port 1 :', 'Edit Host :Port 1 :Add '],
  ['Add Services to Hosts FILE UDP NFS en', 'Add Services to Hosts FILE UDP NFS ENIAC'],
  ['Add Services to Hosts FILE UDP NFS ENIAC, m', 'Add Services to Hosts FILE UDP NFS ENIAC, MARK-I'],
  ['Show File /u0/mw', 'Show File /u0/mwra/'],
  ['Show File /u0/mwra/f', 'Show File /u0/mwra/foo.lisp '],
  ['Show File /u0/mwra/a', 'Show File "/u0/mwra/a b.text" '],
  ['Show File /u0/my', 'Show File "/u0/my notes/'],
  ['Show File "/u0/mwra/a ', 'Show File "/u0/mwra/a b.text" '],
  ['Show File /u0/b', 'Show File /u0/b'],
  ['Frobnicate ', 'Frobnicate '],
])('Tab turns %j into %j', async (line, expected) => {
  expect(completedLine(line, await offers(line))).toBe(expected);
});

test.each([
  ['sh d', ['  Show Directory   Show Directory.', '  Show Disk Usage  Show Disk Usage.']],
  ['Load System ', ['System: a system. The system.', '  RPC         IP-TCP      NFS Client  NFS Server']],
  ['Load System RPC ', ['  :Load Dependencies  Load what it needs.']],
  ['Show File /u0/', ['File: a pathname. The file.', '  mwra/      mbta/      my notes/  bell\\x07']],
  ['Frobnicate ', ['Nothing fits here. Return says why.']],
])('? after %j lists what may come next', async (line, expected) => {
  expect(possibilities(await offers(line), false, 80).map(textOf)).toEqual(expected);
});
