import fc from 'fast-check';
import { expect, test } from 'vitest';
import { damagedText, fuzz } from '../support/fuzz.js';
import { NIS_SITE, namesWith, nisServer } from '../support/names.js';

const MAPS = {
  'auto.master': { '/home': 'auto.home -rw,intr', '/-': 'auto.direct', '/net': '-hosts', '/lost': 'auto.lost' },
  'auto.home': {
    mwra: '-rw s2:/export/home:mwra',
    dpw: 'mailhost:/u/&   # by its name in NIS',
    self: 'localhost:/export/self',
    disc: '-fstype=iso9660 :/dev/cdrom',
    src: '/ s2:/src /bin -ro s3:/bin.$ARCH s4:/bin',
    '*': '&:/home/&',
  },
  'auto.direct': { '/usr/man': '-ro s2,s3(2):/man s4:/share/man', '/usr/man/local/': 's5:"/my man"' },
  'hosts.byname': { mailhost: '192.0.2.25 mailhost' },
};
const FILES = {
  'H:/etc/auto.master': '# master\r\n/home /etc/auto.local\r\n',
  'H:/etc/auto.local': 'mwra -rw \\\n   s9:/local/mwra # moved\n+/etc/auto.local\n+auto.home\n',
};

function automounter(property, { maps = MAPS, files = FILES } = {}) {
  const namespace = `${NIS_SITE}HOST H\nUSER-PROPERTY NFS-AUTOMOUNT ${property}`;
  const lab = namesWith({ namespace, files, servers: { S1: { NIS: nisServer(maps) } } });
  const locate = async (path) =>
    (await lab.names.automount('H', path)).map((each) => `${each.mountPoint} ${each.host}:${each.path}`);
  return { ...lab, locate };
}

test.each([
  ['Yes', '/home/mwra/a/b', ['/home/mwra s2:/export/home/mwra']],
  ['Yes', '/home/dpw', ['/home/dpw 192.0.2.25:/u/dpw']],
  ['Yes', '/home/self/x', ['/home/self H:/export/self']],
  ['Yes', '/home/oak/x', ['/home/oak oak:/home/oak']],
  ['Yes', '/home/a,b:$&', ['/home/a,b:$& a,b:$&:/home/a,b:$&']],
  ['Yes', '/home/disc', []],
  ['Yes', '/home', []],
  ['Yes', '/homes/mwra', []],
  ['Yes', '/home/src/lib', ['/home/src s2:/src']],
  ['Yes', '/net/s2/usr/x', ['/net/s2 s2:/']],
  ['Yes', '/usr/man/man1', ['/usr/man s2:/man', '/usr/man s3:/man', '/usr/man s4:/share/man']],
  ['Yes', '/usr/man/local/x', ['/usr/man/local s5:/my man']],
  ['Yes', '/usr/manual', []],
  ['No', '/home/mwra', []],
  ['-D ARCH=sun4 -tl 600', '/home/src/bin/cc', ['/home/src/bin s3:/bin.sun4', '/home/src/bin s4:/bin']],
  ['"-m /u auto.home -rw,intr -T"', '/u/mwra', ['/u/mwra s2:/export/home/mwra']],
  ['-m /u auto.home', '/home/mwra', []],
  ['/u auto.home -nosuid /n -hosts', '/home/mwra', ['/home/mwra s2:/export/home/mwra']],
  ['/home -null', '/home/mwra', []],
  ['/usr/man -null', '/usr/man/man1', []],
  ['-f /etc/auto.master', '/home/mwra', ['/home/mwra s9:/local/mwra']],
  ['-mf /etc/auto.master', '/home/dpw', ['/home/dpw 192.0.2.25:/u/dpw']],
])('under NFS-AUTOMOUNT %s, %s leads to %j', async (property, path, locations) => {
  expect(await automounter(property).locate(path)).toEqual(locations);
});

test('a path under a map that cannot be read is an error, not a path of the host', async () => {
  await expect(automounter('Yes').locate('/lost/x')).rejects.toThrow(/H automounts \/lost from auto.lost.*no such map/);
});

test("without the master map the host's own files stay in reach, with one warning", async () => {
  const { locate, warnings } = automounter('Yes', { maps: {} });
  expect([await locate('/etc/motd'), await locate('/etc/rc')]).toEqual([[], []]);
  expect(warnings).toEqual([expect.stringMatching(/auto.master of H is not used/)]);
});

test('a variable with no value is an error only for the paths that depend on it', async () => {
  await expect(automounter('Yes').locate('/home/src/bin/cc')).rejects.toThrow(/\$ARCH. Add -D ARCH=VALUE/);
});

test('a master map takes in a folder, and keeps its own lines when a map that it takes in is missing', async () => {
  const files = {
    'H:/etc/auto.master': '+dir:/etc/d\n+dir:/etc/none\n+auto.none\n/own file,sun:/etc/map',
    'H:/etc/d/a.autofs': '/added /etc/map',
    'H:/etc/d/a.autofs.bak': '/old /etc/map',
    'H:/etc/map': 'key s2:/k\n+auto.none\n* s2:/&',
  };
  const { locate, warnings } = automounter('-mf /etc/auto.master', { files });
  const found = await Promise.all(['/own/key', '/added/key', '/old/key'].map(locate));
  expect(found).toEqual([['/own/key s2:/k'], ['/added/key s2:/k'], []]);
  expect(warnings).toEqual([expect.stringContaining('dir:/etc/none'), expect.stringContaining('auto.none')]);
  await expect(locate('/own/other')).rejects.toThrow(/auto.none.*no such map/);
});

test("a domain's maps may have Solaris's names", async () => {
  const maps = { auto_master: { '/home': 'auto_home' }, 'auto.home': { wren: 's2:/u/wren' } };
  expect(await automounter('Yes', { maps }).locate('/home/wren')).toEqual(['/home/wren s2:/u/wren']);
});

test.each([
  ['-m /home', /NFS-AUTOMOUNT of H, something must follow \/home/],
  ['-x /home auto.home', /NFS-AUTOMOUNT of H, -x is neither an option/],
])('the arguments %s are an error that names the host', async (property, message) => {
  await expect(automounter(property).locate('/')).rejects.toThrow(message);
});

const MAP_FILE = Object.entries(MAPS['auto.home'])
  .map((pair) => pair.join(' '))
  .join('\n');

fuzz(
  'a damaged automount map leads only to full paths, under the directory that it serves',
  fc.asyncProperty(damagedText([MAP_FILE]), fc.constantFrom('mwra', 'src/bin', 'oak'), async (text, key) => {
    const { names } = automounter('-m -D ARCH=sun4 /u /map', { files: { 'H:/map': text.replaceAll('+', '') } });
    const unlessUndefinedVariable = (error) => (/Add -D/.test(error.message) ? [] : Promise.reject(error));
    for (const { mountPoint, path } of await names.automount('H', `/u/${key}`).catch(unlessUndefinedVariable)) {
      expect(`/u/${key}`.startsWith(mountPoint) && mountPoint.startsWith('/u/') && path.startsWith('/')).toBe(true);
    }
  }),
);
