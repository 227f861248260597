import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expandNetgroup } from '#src/base/netgroups.js';
import { Namespace } from '#src/namespace/namespace.js';
import { Settings } from '#src/namespace/settings.js';
import { Domain } from '#src/site/nis/domain.js';
import { scratchFolder } from '../support/node.js';

const NAMESPACE = `HOST S1
NICKNAME Server
ADDRESS INTERNET 192.0.2.1

USER MWRA
PERSONAL-NAME "Ada: Countess"
USER-PROPERTY RPC-UID 1001
USER-PROPERTY RPC-GID 100
USER-PROPERTY RPC-GIDS 10 20
USER-PROPERTY RPC-HOMEDIR /u0/mwra

USER NO-GID
USER-PROPERTY RPC-UID 1002

USER LISPM
USER-PROPERTY RPC-PASSWORD abJnggxhB/yWI
`;
const settings = new Settings({ objects: Namespace.parse(NAMESPACE).objects, variables: {}, localHost: 'S1' });

async function domainOf(files, folder = scratchFolder()) {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const warnings = [];
  const domain = new Domain('yosemite', folder, settings, ({ message }) => warnings.push(message.replace(folder, '')));
  await domain.reread();
  const maps = Object.fromEntries([...domain.maps].map(([name, { pairs }]) => [name, Object.fromEntries(pairs)]));
  return { maps, warnings };
}

const FILES = {
  passwd: '# Users\nlispm:x:1003:10:José:/lispm:/bin/sh\nmwra:x:5:5::/:\n+::::::\n',
  group: 'staff:*:10:lispm\nlisp:*:30:mwra,lispm\n',
  hosts: '192.0.2.2 Genera vlm # the emulator\n::1 localhost\n192.0.2.99 s1\n',
  'auto.home': '# Homes\nmwra -rw \\\n  s1:/u0/mwra\n+auto.home\n',
};

test('the maps are made of the namespace and the files, and the namespace wins', async () => {
  const mwra = 'mwra:*:1001:100:Ada  Countess:/u0/mwra:';
  const lispm = 'lispm:abJnggxhB/yWI:1003:10:José:/lispm:/bin/sh';
  const [staff, lisp] = ['staff:*:10:lispm,mwra', 'lisp:*:30:mwra,lispm'];
  const [s1, genera] = ['192.0.2.1\ts1 server', '192.0.2.2\tGenera vlm'];
  expect(await domainOf(FILES)).toEqual({
    warnings: [],
    maps: {
      'passwd.byname': { mwra, lispm },
      'passwd.byuid': { 1001: mwra, 1003: lispm },
      'group.byname': { staff, lisp },
      'group.bygid': { 10: staff, 30: lisp },
      'hosts.byname': { s1, server: s1, genera, vlm: genera },
      'hosts.byaddr': { '192.0.2.1': s1, '192.0.2.2': genera, '192.0.2.99': '192.0.2.99\ts1' },
      'netid.byname': {
        'unix.1001@yosemite': '1001:100,10,20,30',
        'unix.1003@yosemite': '1003:10,30',
        'unix.s1@yosemite': '0:s1',
        'unix.Genera@yosemite': '0:Genera',
      },
      ypservers: { s1: 's1' },
      'auto.home': { mwra: '-rw s1:/u0/mwra' },
    },
  });
});

test.each([
  ['a byte-order mark and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['Latin-1', (text) => Buffer.from(text, 'latin1')],
  ['stray spaces', (text) => text.replace(/^/gm, '  ').replace(/$/gm, ' ')],
])('files with %s give the same maps', async (_, resave) => {
  const resaved = Object.entries(FILES).map(([name, text]) => [name, resave(text)]);
  expect(await domainOf(Object.fromEntries(resaved))).toEqual(await domainOf(FILES));
});

test('a bad line and an overlong entry are reported, and the rest is served', async () => {
  const group = `staff:*:ten:\nall:*:1:${Array.from({ length: 300 }, (_, i) => `user${i}`)}\nwheel:*:0:\n`;
  const { maps, warnings } = await domainOf({ group });
  expect(Object.keys(maps['group.byname'])).toEqual(['wheel']);
  expect(warnings.slice(0, 2)).toEqual([
    '/group line 1 is not a group entry, and is left out',
    '"all" is left out of group.byname: it is over NIS\'s limit of 1024 bytes',
  ]);
});

test('a shadow file, backups, programs and folders beside the sources are not read', async () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'auto.master.d'));
  const strays = { shadow: 'lispm:SECRET:19000:0:::::\n', 'auto.home~': 'a b\n', 'auto.net': '#!/bin/sh\necho hi\n' };
  expect(await domainOf({ ...FILES, ...strays }, folder)).toEqual(await domainOf(FILES));
});

test('a missing folder is named', async () => {
  const folder = join(scratchFolder(), 'yp');
  await expect(domainOf({}, folder)).rejects.toThrow(`NIS source folder ${folder}: no such file or directory`);
});

test.each(['', 'two words', 'a/b', 'x'.repeat(65)])('"%s" is no name for a domain', (name) => {
  expect(() => new Domain(name, undefined, settings, () => {})).toThrow('1 to 64 bytes');
});

test("BSD's ten fields are served as seven, and the hashes of a master.passwd are not served", async () => {
  const line = 'lark:$1$salt$hash:1002:100:staff:0:0:A lark:/home/lark:/bin/csh\n';
  const served = async (name) => (await domainOf({ [name]: line })).maps['passwd.byname'].lark;
  expect(await served('passwd')).toBe('lark:$1$salt$hash:1002:100:A lark:/home/lark:/bin/csh');
  expect(await served('master.passwd')).toBe('lark:*:1002:100:A lark:/home/lark:/bin/csh');
});

test('lines with one name and gid are one group', async () => {
  const { maps } = await domainOf({ passwd: 'rook:*:7:100:::', group: 'g:*:9:lark\ng:*:9:rook,lark\ng:*:8:wren' });
  expect([maps['group.byname'].g, maps['group.bygid'][9]]).toEqual(['g:*:9:lark,rook', 'g:*:9:lark,rook']);
  expect(maps['netid.byname']['unix.7@yosemite']).toBe('7:100,9');
});

test("a map with Solaris's name is served under both names", async () => {
  const { maps } = await domainOf({ auto_home: 'wren s1:/u/wren', auto_opt: 'a s1:/a', 'auto.opt': 'b s1:/b' });
  expect([maps.auto_home, maps['auto.home']]).toEqual([{ wren: 's1:/u/wren' }, { wren: 's1:/u/wren' }]);
  expect([maps.auto_opt, maps['auto.opt']]).toEqual([{ a: 's1:/a' }, { b: 's1:/b' }]);
});

test('netgroups are served with their two reverse maps', async () => {
  const { maps } = await domainOf({ netgroup: 'suns (alder,-,) \\\n (birch, -, grove) # two\nall suns (,wren,)\n+\n' });
  expect(maps.netgroup).toEqual({ suns: '(alder,-,) (birch, -, grove)', all: 'suns (,wren,)' });
  expect(maps['netgroup.byhost']).toEqual({ 'alder.*': 'all,suns', 'birch.grove': 'all,suns', '*.*': 'all' });
  expect(maps['netgroup.byuser']).toEqual({ 'wren.*': 'all' });
});

test('a netgroup too long for one record keeps all its members', async () => {
  const hosts = Array.from({ length: 300 }, (_, i) => `host${i}`);
  const { maps, warnings } = await domainOf({ netgroup: `big ${hosts.map((host) => `(${host},,)`).join(' ')}` });
  const { triples } = expandNetgroup('big', new Map(Object.entries(maps.netgroup)));
  expect([triples.map(({ host }) => host), warnings]).toEqual([hosts, []]);
});
