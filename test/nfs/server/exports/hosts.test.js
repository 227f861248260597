import { describe, expect, test } from 'vitest';
import { addressNumber } from '#src/base/address.js';
import { Namespace } from '#src/namespace/namespace.js';
import { matchesGlob } from '#src/nfs/server/exports/host-pattern.js';
import { AllowedHosts, HostNames, parseExports } from '#src/nfs/server/exports/index.js';
import { serve, settingsWith } from '../support.js';

const namespaceWith = (address) =>
  settingsWith(Namespace.parse(`HOST ENIAC\nNICKNAME E.LAB\nADDRESS INTERNET ${address}\n`, 'site').objects);

async function hostsMatching(patterns, address, names = new HostNames(namespaceWith('192.0.2.7'))) {
  const hosts = await AllowedHosts.resolve(parseExports(`/d ${patterns}`), names);
  await hosts.allows(addressNumber(address));
  return hosts.ruleFor(addressNumber(address))?.hosts;
}

describe('the rule for a caller', () => {
  test.each([
    ['* *.lab 192.0.2.0/24 eniac', '192.0.2.7', 'eniac'],
    ['* *.lab 192.0.0.0/16 192.0.2.0/24', '192.0.2.7', '192.0.0.0/16'],
    ['* *.LAB', '192.0.2.7', '*.LAB'],
    ['*.other *', '192.0.2.7', '*'],
    ['192.0.2.*', '192.0.2.200', '192.0.2.*'],
    ['192.0.2.9/255.255.255.128', '192.0.2.127', '192.0.2.9/255.255.255.128'],
    ['0.0.0.0/0', '203.0.113.1', '0.0.0.0/0'],
    ['localhost', '127.0.0.1', 'localhost'],
    ['localhos?*', '127.0.0.1', 'localhos?*'],
    ['192.0.2.0/25 eniac ::1', '192.0.2.128', undefined],
  ])('among %s, for %s, is %s', async (patterns, address, expected) => {
    expect(await hostsMatching(patterns, address)).toBe(expected);
  });

  test('follows a change of address in the namespace', async () => {
    const { server, as, root, directory } = await serve();
    await server.service.setExports(parseExports(`${directory} eniac`), namespaceWith('192.0.2.7'));
    const tries = () => Promise.all(['192.0.2.7', '192.0.2.8'].map((address) => as({ address }).statusOf(root)));
    expect(await tries()).toEqual(['OK', 'ACCES']);
    await server.service.resolveHosts(namespaceWith('192.0.2.8'));
    expect(await tries()).toEqual(['ACCES', 'OK']);
  });

  test("is waited for when a wildcard needs the caller's name", async () => {
    const { server, nfs, root, put, directory } = await serve();
    put('f', 'text');
    const file = await nfs.find(root, 'f');
    await server.setExports(parseExports(`${directory} local*(no_root_squash)`));
    expect(await nfs.text(file)).toBe('text');
  });
});

test.each([
  ['sun[0-4]', 'sun3', true],
  ['sun[!0-4]', 'sun3', false],
  ['*.lab', 'a.b.lab', true],
  ['*.lab', 'a.lab.evil', false],
  [`${'*a'.repeat(100)}b`, 'a'.repeat(250), false],
])('the wildcard %s against %s is %s', (glob, name, expected) => {
  expect(matchesGlob(glob, name)).toBe(expected);
});
