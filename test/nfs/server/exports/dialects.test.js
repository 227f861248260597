// The right values are those of each system's own manual. The four columns are alder, birch, cedar and larch.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { addressNumber } from '#src/base/address.js';
import { decodeWorld, encodeWorld, readWorld } from '#src/machine/world.js';
import { AllowedHosts, ExportsError, parseExports, readExports } from '#src/nfs/server/exports/index.js';
import { damagedText, fuzz } from '../../../support/fuzz.js';
import { accessUnder, HOSTS, siteNames } from './site.js';

const DIALECTS = {
  Linux: [
    ['/a alder(rw) birch', 'rw ro - -'],
    ['/a -rw alder birch(no_root_squash)', 'rw rw/root - -'],
    ['/a *(ro) @builders(rw)', 'rw ro ro rw'],
    ['/a @all(rw) *.wood.example(ro) 192.0.2.8/31(ro)', 'rw ro - ro'],
    ['/a -no_subtree_check alder', 'ro - - -'],
    ['/a -secure alder', 'ro - - -'],
    ['/a -secure\n/b alder(rw)', 'ro ro ro ro'],
    ['/a -rw, sync, alder', 'rw - - -'],
    ['/a @people(rw)', '- - - -'],
    ['/a alder(sec=krb5,rw,no_root_squash,sec=sys,ro) birch(rw,sec=krb5:sys)', 'ro rw - -'],
  ],
  'SunOS 4': [
    ['/a -access=alder:birch', 'rw rw - -'],
    ['/a -rw=alder', 'rw ro ro ro'],
    ['/a -access=builders,root=alder', 'rw/root - - rw'],
    ['/a -ro,access=192.0.2.7:birch,root=alder:larch', 'ro/root ro - -'],
    ['/a -access=alder,anon=-3,ro', 'ro/4294967293 - - -'],
    ['/a -anon=65535,root=alder', 'rw/root rw/refused rw/refused rw/refused'],
    ['/a -access=alder: \\\n birch, root=birch', 'rw rw/root - -'],
  ],
  Solaris: [
    ['share -F nfs /a', 'rw rw rw rw'],
    [`/usr/sbin/share -Fnfs -o rw=alder:birch,anon=70 -d 'the (new) "disk"' /a disk;`, 'rw/70 rw/70 - -'],
    ['share -o ro,rw=alder -d "" /a', 'rw ro ro ro'],
    ['share -o ro=@192.0.2,rw=alder /a', 'ro ro ro -'],
    ['share -o rw=@192.0.2.0/25,ro=alder:cedar /a', 'rw rw ro -'],
    ['share -o rw=-birch:@192.0.2.0 /a', 'rw - rw -'],
    ['share -o rw=@192.0.2:-birch /a', 'rw rw rw -'],
    ['share -o rw=-builders:all,ro /a', 'ro rw ro ro'],
    ['share -o rw=.grove.example,none=birch /a', 'rw - rw -'],
    ['share -o rw,none=-alder:@192.0.2 /a', 'rw - - rw'],
    ['share -o ro=alder,none=* /a', 'ro - - -'],
    ['share -o rw=-people:@192.0.2 /a', '- - - -'],
    ['share -o rw,root=-birch:@192.0.2 /a', 'rw/root rw rw/root rw'],
    ['share -o root=alder,root_mapping=70,rw=@192.0.2.7:birch /a', 'rw/70:65534 rw - -'],
    ['share -o sec=krb5,rw,root=alder,sec=sys,ro=alder /a', 'ro - - -'],
    ['share -o anon=65535,rw=alder /a', 'rw/65535 - - -'],
    ['/a rw=alder', 'rw - - -'],
    ['/a sec=sys,rw=@192.0.2.0/24,root=alder:larch', 'rw/root rw rw -'],
  ],
  'IRIX, HP-UX or AIX': [
    ['/a -anon=-1,access=alder', 'rw/refused - - -'],
    ['/a -root=alder alder birch', 'rw/root rw - -'],
    ['/a -rw=alder:birch builders', 'rw - - ro'],
    ['/a -nohide,wsync,anon=root,access=alder', 'rw/0 - - -'],
    ['/a -access=-birch:.grove.example', 'rw - rw -'],
    ['/a -sec=sys,access=@alder/25', 'rw rw - -'],
    ['/a -sec=sys,rw=alder\n/b -access=alder', 'rw ro ro ro'],
  ],
  'BSD or macOS': [
    ['/b /a alder', 'rw - - -'],
    ['/a -alldirs -mapall=501:20:12 192.0.2.7', 'rw/all=501:20:12 - - -'],
    ['/a -maproot=root:wheel alder\n/a birch -maproot=70:71 -o\n/a -r=70: cedar', 'rw/root ro/70:71 rw/70:65534 -'],
    ['/a -network 192.0.2.0 -mask 255.255.255.128', 'rw rw - -'],
    ['/a -ro,network=192.0.2', 'ro ro ro -'],
    ['/a -network 192.0.0.0/16\n/a -ro -network=192.0.2.0 -mask=0xffffff80', 'ro ro rw -'],
    ['V4: / -sec=sys\n/a builders', 'rw - - rw'],
    [`'/b c' /d\\ e "/f g" /a -ro`, 'ro ro ro ro'],
  ],
};

describe.each(Object.entries(DIALECTS))('the dialect of %s', (dialect, rows) => {
  test.each(rows)('reads %j as %s', async (text, access) => {
    expect(await accessUnder(text)).toEqual({ access, dialect, warnings: [] });
  });

  const text = `# caf\u00e9\n${rows[1][0]}\n`;
  test.each([
    ['a byte-order mark and CRLF', Buffer.from(`\ufeff${text.replaceAll('\n', ' \r\n')}`)],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['Latin-1, tabs and no last newline', Buffer.from(text.replaceAll(' ', '\t').trim(), 'latin1')],
  ])('with %s reads like a clean file', async (_, bytes) => {
    const file = join(scratch(), 'exports');
    writeFileSync(file, bytes);
    expect((await readExports([file])).rules).toEqual(parseExports(text, file));
  });
});

function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'lispm-exports-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

test.each([
  ['/a alder', 'ro - - -', /read as alder\(ro.* Linux, not as alder\(rw.*BSD/],
  ['/a', 'ro ro ro ro', /Linux, not as \*\(rw.*SunOS 4/],
  ['/a -sec=sys,rw=@192.0.2.0/24', 'rw rw rw -', /as on Solaris, not as .*\*\(ro.*AIX/],
  ['/a alder birch -rw', 'rw rw - -', /IRIX.*allows more than alder\(ro/],
  ['/a alder birch -root=alder:larch,anon=70', 'rw/root rw/70 - -', /allows more/],
  ['/b -access=alder\n/a', 'rw rw rw rw', /line 2: .*SunOS 4, which allows more than \*\(ro/],
  ['/b -access=alder\n/c birch(rw)\n/a', 'ro ro ro ro', /line 3: .*Linux, not as/],
  ['/a -access=alder,rw=larch', 'ro - - rw', /larch is let in although access= does not name it/],
  ['share /a\nshare -o ro=alder /a', 'ro - - -', /replaces the one at exports line 1/],
  ['share /a\nshare -o rw=-alder /a', '- - - -', /no host may mount/],
  ['share -F smb /a', '- - - -', /not nfs/],
  ['/a felled(rw) alder(ro)', 'ro - - -', /line 1: .*host felled. It matches nobody/],
  ['/a @gone(rw) @broken(ro)', 'ro - - -', /no netgroup gone/],
  ['share -o rw=-felled:@192.0.2 /a', '- - - -', /felled. Since it is excluded, its rule admits nobody/],
  ['share -o rw=-broken:@192.0.2,ro=birch /a', '- ro - -', /no netgroup gone. Since it is excluded/],
  ['share -o ro=-felled:@192.0.2,rw /a', '- - - rw', /felled/],
  ['share -o rw,none=felled /a', '- - - -', /felled/],
  ['share -o rw,root=-felled:@192.0.2 /a', 'rw rw rw rw', /felled/],
])('%j gives %s, with a warning', async (text, access, warning) => {
  const read = await accessUnder(text);
  expect(read.access).toBe(access);
  expect(read.warnings.join('\n')).toMatch(warning);
});

test.each([
  ['/a alder(rw) -ro', /no host follows -ro/],
  ['/a alder -no_root_squash', /no_root_squash is Linux's/],
  ['/a -maproot=0 ro alder', /ro stands among the hosts/],
  ['/a -mask 255.255.255.0', /must go with a -network/],
  ['/a -network', /needs a value/],
  ['/a -maproot=0 -mapall=0', /one -maproot or -mapall/],
  ['/a -maproot=no-such-user', /no user "no-such-user"/],
  ['/a -sec=krb5 -alldirs', /cannot honour the option sec=krb5/],
  ['/a alder(sync=no)', /takes no value/],
  ['/b -access=alder\n/a -secure', /DES/],
  ['/a -ro,secure', /could mean \*\(ro.* on Linux, or ask for DES authentication as on SunOS 4/],
  ['share -o access=alder /a', /access=alder is SunOS's/],
  ['share -o rw=@builders /a', /a netgroup is written here without the @/],
  ['share /a ro', /not "ro"/],
  ['share -o ro $HOME/a', /needs a shell/],
  ['share -o ro,rw /a', /contradict/],
  [`share -o rw=${'-h:'.repeat(257)}alder /a`, /excludes more than 256/],
  [`/a h(${'ro,'.repeat(250_000)})`, /more than 250000 words/],
  ['\n'.repeat(250_001), /more than 250000 lines/],
])('a fault is refused by name: %#', (text, message) => {
  expect(() => parseExports(text)).toThrow(message);
});

test.each([
  ['/a -alldirs alder', true],
  ['/a -noresvport alder', true],
  ['/a -noresvport -noresvmnt alder', false],
  ['/a alder -ro', true],
  ['/a -access=alder', false],
])('under %j, a low port is needed: %s', (text, secure) => {
  expect(parseExports(text)[0].secure).toBe(secure);
});

test('a folder gives its files that end in .exports, each in its own dialect', async () => {
  const folder = join(scratch(), 'exports.d');
  mkdirSync(folder);
  const texts = { 'b.exports': '/b -alldirs', 'a.exports': '/a h(rw)', '.c.exports': '/c', 'd.exports.bak': '/d' };
  for (const [name, text] of Object.entries(texts)) writeFileSync(join(folder, name), text);
  const { rules, files } = await readExports([folder]);
  expect(rules.map(({ directory }) => directory)).toEqual(['/a', '/b']);
  expect(files.flatMap(({ dialects }) => dialects)).toEqual(['Linux', 'BSD or macOS']);
});

test('a netgroup is followed as it appears and changes', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  let text = '';
  const hosts = await AllowedHosts.resolve(
    parseExports('/a @late(rw)'),
    siteNames(() => text),
  );
  const allowed = [];
  for (text of ['', 'late (alder,,)', 'late (birch,,)']) {
    vi.advanceTimersByTime(11_000);
    allowed.push([await hosts.allows(addressNumber(HOSTS.birch)), await hosts.allows(addressNumber(HOSTS.alder))]);
  }
  expect(allowed.map(String)).toEqual(['false,false', 'false,true', 'true,false']);
});

const SAMPLES = Object.values(DIALECTS).flatMap((rows) => rows.map(([text]) => text));

test('a world keeps the rules of every dialect, and paths that are not UTF-8', async () => {
  const exports = [...SAMPLES, '/a h(as=/caf\\351,mp=/\\351,nocrossmnt,async)'].flatMap((text) => parseExports(text));
  const world = { ...(await readWorld('test/machine/fixtures/format-1.load')), exports };
  expect(decodeWorld(encodeWorld(world), 'saved').exports).toEqual(exports);
});

fuzz(
  'a damaged file in any dialect gives rules or an ExportsError',
  fc.property(damagedText(SAMPLES.filter((text) => !/anon=|map|-r=/.test(text))), (text) => {
    try {
      return parseExports(text).every(({ directory }) => directory.startsWith('/'));
    } catch (error) {
      return error instanceof ExportsError;
    }
  }),
);
