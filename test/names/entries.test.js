import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as entries from '#src/names/entries.js';
import { damagedText, fuzz } from '../support/fuzz.js';

const PASSWD = `# users
root:abNANd1rDfiNc:0:1:Operator:/:/bin/csh
nobody:*:-2:-2::/:

short:x
bad:x:one:2:::
daemon:*:1:1
josé:x:100:10:José Müller:/u/josé:/bin/sh
-mwra
+@staff::0:0:::
+::0:0:::
`;
const GROUP = 'wheel:*:0:root, mwra,\nnogroup:*:-2:\nbare::7\n+:\n';
const HOSTS = '127.0.0.1\tlocalhost loghost # me\n::1 ip6-localhost\n#192.0.2.1 old\n192.0.2.2\n';

const parse = (parseLine, bytes) => entries.decodeLines(bytes).flatMap((line) => parseLine(line) ?? []);

test.each([
  ['UTF-8', Buffer.from(PASSWD)],
  ['CRLF and a BOM', Buffer.from(`\ufeff${PASSWD.replaceAll('\n', '\r\n')}`)],
  ['Latin-1 and CRLF', Buffer.from(PASSWD.replaceAll('\n', '\r\n'), 'latin1')],
  ['both Latin-1 and UTF-8', Buffer.concat([Buffer.from('# café\n', 'latin1'), Buffer.from(PASSWD)])],
])('a passwd file in %s gives its four users', (_, bytes) => {
  expect(parse(entries.parsePasswdLine, bytes).map(entries.printPasswdLine)).toEqual([
    'root:abNANd1rDfiNc:0:1:Operator:/:/bin/csh',
    'nobody:*:4294967294:4294967294::/:',
    'daemon:*:1:1:::',
    'josé:x:100:10:José Müller:/u/josé:/bin/sh',
  ]);
});

test('group and hosts files', () => {
  expect(parse(entries.parseGroupLine, Buffer.from(GROUP)).map(entries.printGroupLine)).toEqual([
    'wheel:*:0:root,mwra',
    'nogroup:*:4294967294:',
    'bare::7:',
  ]);
  expect(parse(entries.parseHostsLine, Buffer.from(HOSTS))).toEqual([
    { name: 'localhost', aliases: ['loghost'], address: '127.0.0.1' },
  ]);
});

const FORMATS = [
  [entries.parsePasswdLine, entries.printPasswdLine],
  [entries.parseGroupLine, entries.printGroupLine],
  [entries.parseHostsLine, entries.printHostsLine],
];

fuzz(
  'every entry of a damaged passwd, group or hosts file prints as a line that reads the same',
  fc.property(damagedText([PASSWD, GROUP, HOSTS]), (text) => {
    for (const [parseLine, printLine] of FORMATS) {
      for (const entry of parse(parseLine, Buffer.from(text))) expect(parseLine(printLine(entry))).toEqual(entry);
    }
  }),
);
