import { mkdirSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatAddress } from '#src/base/address.js';
import { parseHardware } from '#src/base/hardware-address.js';
import { Namespace } from '#src/namespace/namespace.js';
import { formatRule } from '#src/nfs/server/exports/rules.js';
import { bootExports, checkBootFiles } from '#src/site/boot/plan/checks.js';
import { readSiteFiles } from '#src/site/boot/plan/index.js';
import { parseBootparams, parseEthers } from '#src/site/boot/plan/site-files.js';
import { planOf, SUN3, writeFiles } from '../../support/boot.js';
import { damagedText, fuzz } from '../../support/fuzz.js';
import { scratchFolder } from '../../support/node.js';

const HOSTS = Object.entries({ sun3: 3, sun4: 4, other: 9, alias: 1, router: 254 })
  .map(([name, number]) => `HOST ${name}\nADDRESS INTERNET 192.0.2.${number}\n`)
  .join('\n');

const ETHERS = '# Suns\n8:0:20:7:c5:c7 sun3\n08:00:20:0A:0B:0C\t192.0.2.4 # the café\n';
const BOOTPARAMS = `# The café
sun3 root=server:/export/sun3 \\
\tswap=other:/export/swap gateway=router:0xffffff00 \\
\trootopts=:vers=2 domain=Yosemite
`;

/** Plans from the bytes of a site's files, and gives each host in plain terms. */
async function site(contents, namespace = HOSTS) {
  const folder = scratchFolder();
  writeFiles(folder, contents);
  const paths = Object.fromEntries(Object.keys(contents).map((name) => [name, `${folder}/${name}`]));
  const warnings = [];
  const warn = (message) => warnings.push(message.replace(`${folder}/`, ''));
  const plan = await planOf(namespace, { files: await readSiteFiles(paths), warn });
  const located = ([key, { server, path }]) => [key, `${server ? formatAddress(server.address) : 'here'}:${path}`];
  const hosts = plan.hosts.map(({ name, hardware, addresses, router, netmask, nisDomain, parameters }) => ({
    ...{ name, hardware, addresses: addresses.map(formatAddress), router, netmask, nisDomain },
    ...Object.fromEntries([...parameters].map(located)),
  }));
  return { plan, hosts, warnings, warn };
}

test.each([
  ['8:0:20:1:2:3', '08:00:20:01:02:03'],
  ['08-00-20-0A-0B-0C', '08:00:20:0a:0b:0c'],
  ['0800.200a.0b0c', '08:00:20:0a:0b:0c'],
  ['0800200A0B0C', '08:00:20:0a:0b:0c'],
  ...['8:0:20:1:2', '8:0:20:1:2:3:4', '8:0:20:1:2:g', '8:0:200:1:2:3', 'ff:ff:ff:ff:ff:ff', '0:0:0:0:0:0'].map(
    (text) => [text, undefined],
  ),
])('the Ethernet address %s is %s', (text, address) => expect(parseHardware(text)).toBe(address));

describe('a namespace', () => {
  test.each([
    ['ADDRESS ETHERNET 8:0:20', /in HOST SUN3, ADDRESS ETHERNET takes an Ethernet address.*not "8:0:20"/],
    ['USER-PROPERTY BOOT-ROOT export/root', /in HOST SUN3, BOOT-ROOT takes a path that starts with "\/"/],
    ['USER-PROPERTY BOOT-FILE', /BOOT-FILE takes one word, and none is given/],
    [`USER-PROPERTY BOOT-FILE ${'x'.repeat(128)}`, /BOOT-FILE is over BOOTP's 127 bytes/],
    ['USER-PROPERTY BOOT-FILE a\nUSER-PROPERTY BOOT-FILE b', /BOOT-FILE is given twice/],
    ['BOOT-FILE a', /write USER-PROPERTY in front of BOOT-FILE/],
    ['USER-PROPERTY BOOT-NETMASK 255.0.255.0', /BOOT-NETMASK takes a mask/],
    ['USER-PROPERTY BOOT-ROUTER 192.0.2.999', /BOOT-ROUTER names 192.0.2.999, which has no address/],
    ['\nSITE S\nUSER-PROPERTY BOOT-ROOT /shared', /in SITE S, BOOT-ROOT belongs on a HOST/],
    [
      `\n${SUN3.replace('SUN3', 'TWIN').replace('2.3', '2.4')}`,
      /in HOST TWIN, 08:00:20:01:02:03 is the Ethernet address of HOST SUN3 too/,
    ],
    [
      `\n${SUN3.replace('SUN3', 'TWIN').replace(':03', ':04')}`,
      /in HOST TWIN, 192.0.2.3 is the address of HOST SUN3 too/,
    ],
  ])('with %j opens, and the Boot Server refuses it', async (lines, error) => {
    expect(Namespace.parse(SUN3 + lines).find('HOST', 'SUN3')).toBeDefined();
    await expect(planOf(SUN3 + lines)).rejects.toThrow(error);
  });

  test("gives a host its site's settings, and never boots the node itself", async () => {
    const server = SUN3.replace('SUN3', 'SERVER').replace('2.3', '2.1').replace(':03', ':01');
    const { hosts } = await planOf(`SITE S\nUSER-PROPERTY BOOT-FILE netboot\n\n${server}\n${SUN3}`);
    expect(hosts).toMatchObject([{ name: 'sun3', file: 'netboot' }]);
  });

  test('with boot properties and no Ethernet address gets a warning', async () => {
    const { hosts, warnings } = await site({}, `${HOSTS}USER-PROPERTY BOOT-FILE x\n`);
    expect([hosts, warnings]).toEqual([
      [],
      [expect.stringContaining('HOST ROUTER has boot properties, and will not boot')],
    ]);
  });
});

describe("a site's files", () => {
  const WANTED = [
    {
      ...{ name: 'sun3', hardware: ['08:00:20:07:c5:c7'], addresses: ['192.0.2.3'] },
      ...{ router: 0xc00002fe, netmask: 0xffffff00, nisDomain: 'Yosemite' },
      ...{ root: 'here:/export/sun3', swap: '192.0.2.9:/export/swap', gateway: '192.0.2.254:0xffffff00' },
      ...{ rootopts: '0.0.0.0:vers=2', domain: '0.0.0.0:Yosemite' },
    },
    { name: 'sun4', hardware: ['08:00:20:0a:0b:0c'], addresses: ['192.0.2.4'] },
  ];

  test.each([
    ['as they are', (text) => text],
    ['with a BOM and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}\x1a`],
    ['with CR', (text) => text.replaceAll('\n', '\r')],
    ['in UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['in Latin-1', (text) => Buffer.from(text, 'latin1')],
    ['with stray spaces', (text) => text.replace(/^|$/gm, ' \t').replace(/(root|swap)=(\w+):/g, '$1 = $2: ')],
    ['with no-break spaces', (text) => text.replaceAll(' ', '\u00a0')],
    [
      'in other letter case',
      (text) => text.replace(/^sun3| sun3|root=server|swap=other/gm, (word) => word.toUpperCase()),
    ],
    ['with no last line end', (text) => text.trimEnd()],
    ['with comments within an entry', (text) => text.replace('\\\n', '\\\n# dump=x:/y \\\n')],
  ])('read the same %s', async (_, saved) => {
    const { hosts, warnings } = await site({ ethers: saved(ETHERS), bootparams: saved(BOOTPARAMS) });
    expect([hosts, warnings]).toEqual([WANTED, []]);
  });

  test('an entry that is commented out on its first line alone is gone', async () => {
    expect((await site({ bootparams: BOOTPARAMS.replace('\nsun3', '\n#sun3') })).hosts).toEqual([]);
  });

  test('a long name is told without its domain', async () => {
    const { plan } = await site(
      { ethers: '8:0:20:1:2:3 sun3.example.com' },
      'HOST sun3.example.com\nADDRESS INTERNET 192.0.2.3',
    );
    expect(plan.hosts).toMatchObject([{ name: 'sun3', aliases: ['sun3.example.com', 'sun3'] }]);
  });

  test('what is stale is left out, with its line', async () => {
    const ethers = '+\n8:0:20:1:2:3 sun3\n8:0:20:1:2:3 sun4\n8:0:20:1:2:5 192.0.2.010\n8:0:20:1:2:6 224.0.0.1';
    const { hosts, warnings } = await site({ ethers, bootparams: 'sun3 root=/no/server swap=300.1.1.1:/swap\n+' });
    expect(hosts).toEqual([{ name: 'sun3', hardware: ['08:00:20:01:02:03'], addresses: ['192.0.2.3'] }]);
    expect(warnings.map((text) => /^\w+ line \d/.exec(text)[0])).toEqual([
      ...[
        'ethers line 1',
        'bootparams line 2',
        'ethers line 3',
        'ethers line 4',
        'ethers line 5',
        'bootparams line 1',
        'bootparams line 1',
      ],
    ]);
  });

  test.each([
    [{ ethers: '\nsun3 8:0:20:1:2:3' }, /ethers line 2: a line starts with an Ethernet address.*not "sun3"/],
    [{ ethers: '8:0:20:1:2:3 # sun3' }, /ethers line 1: a host's name or Internet address must follow/],
    [{ bootparams: 'sun3 root=a:/b\n swap=a:/c' }, /bootparams line 2: .*lack its final backslash/],
    [{ bootparams: 'sun3 root=a:/b c\x1b' }, /bootparams line 1: "c\\x1b" is not in the form key=server:path/],
  ])('%j is refused', (contents, error) => expect(site(contents)).rejects.toThrow(error));

  test("the namespace's value comes before the file's, and a host's entry before a pattern's", async () => {
    const bootparams =
      '* root=other:/any swap=other:/any\nSUN[34] dump=other:/glob\nsun3 root=other:/file swap=other:/file';
    const { hosts } = await site(
      { bootparams },
      `${SUN3}USER-PROPERTY BOOT-ROOT /own\n\nHOST other\nADDRESS INTERNET 192.0.2.9`,
    );
    expect(hosts).toMatchObject([{ root: 'here:/own', swap: '192.0.2.9:/file', dump: '192.0.2.9:/glob' }]);
  });

  test('only a root or swap on this node is exported, to its host alone, and never for a pattern', async () => {
    const folder = scratchFolder();
    for (const name of ['a', 'b', 'c']) mkdirSync(`${folder}/${name}`);
    writeFileSync(`${folder}/swap`, '');
    const bootparams = `sun3 root=alias:${folder}/a/ swap=SERVER:${folder}/swap usr=server:${folder}/c
      router root=other:${folder}/b swap=server:${folder}/gone\nsun? root=server:${folder}/c\n* swap=server:${folder}/swap`;
    const { plan, warn, warnings } = await site({ ethers: ETHERS, bootparams });
    expect((await bootExports(plan, warn)).map((rule) => `${rule.directory} ${formatRule(rule)}`)).toEqual([
      `${folder}/a 192.0.2.3(rw,no_root_squash,insecure)`,
      `${folder}/swap 192.0.2.3(rw,no_root_squash,insecure)`,
    ]);
    expect(warnings).toEqual(
      [/root of sun4: .*pattern/, /swap of sun4: .*pattern/, /gone, the swap of router: no such file/].map((pattern) =>
        expect.stringMatching(pattern),
      ),
    );
  });
});

test('a boot file that TFTP would not send is a warning, and a missing folder an error', async () => {
  const [folder, warnings] = [scratchFolder(), []];
  const plan = await planOf(`${SUN3}USER-PROPERTY BOOT-FILE netboot`, { folder, stateFolder: '/state' });
  await checkBootFiles(plan, (message) => warnings.push(message));
  expect(warnings).toEqual([`TFTP cannot send netboot, the boot file of sun3: there is no such file in ${folder}.`]);
  await expect(checkBootFiles({ ...plan, folder: `${folder}/x` })).rejects.toThrow(
    /Cannot serve boot files from .*no such file/,
  );
});

for (const [parse, sample] of [
  [parseEthers, ETHERS],
  [parseBootparams, BOOTPARAMS],
]) {
  const check = (text) => {
    try {
      for (const { source } of parse(text, 'file', () => {})) expect(source).toMatch(/^file line \d+$/);
    } catch (error) {
      expect([error.code, error.message]).toEqual(['EINVAL', expect.stringMatching(/^file line \d+: \P{Cc}+$/u)]);
    }
  };
  fuzz(`${parse.name} throws only errors that name a line`, fc.property(damagedText([sample]), check));
}
