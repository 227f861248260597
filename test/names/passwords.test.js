import { expect, test } from 'vitest';
import { readPasswordField } from '#src/names/password-field.js';
import { makeDesHash, verifyPassword } from '#src/names/password-tasks.js';

// The hashes were made by mkpasswd, with Debian 12's libcrypt.
test.each([
  ['secret', 'k9JIR3HkfoeYQ'],
  ['pässwörd', '3OSnznoy4y86A'],
  ['secret', '$1$4pyTrhLY$pRZK7WmyXkO15KKpuDOOL/'],
  ['pässwörd and some more', '$1$QJWD2k5i$YP3abaMxoeaf9ErhzZAwh/'],
  ['secret', '$5$z/V2Fe/KKICeDRBL$bJsMjMn0z/QMVUH3eAm6Jmnc4zbffAKfJJemfnIp6S7'],
  ['a'.repeat(32), '$5$2KoBrgOKXRo3sBB2$mYlewihVKdtQ5b8lMVGbcbddFdYOT8Iuk6TzC0CvAK9'],
  [
    'secret',
    '$6$rounds=1000$dl1YTn4/d2R9DdwX$1PdpRIKE0GQdQPWeXWGHhNXb7/bWuRsmyUfKHCg/Zj7ZZemBPFzZwPOLBoRKAh9PnU4yeUYn/bBUYACtEV9UN1',
  ],
  [
    'b'.repeat(64),
    '$6$wj1zXMFO.qA5YPCu$DMuwZwRRTt3PCYALcAOW.rEJavqJLgAchDzw.19JGApNmbwk8DC9iTj3UnKo5h5TjbT3CxRG46szJpfzVXEKw0',
  ],
])('%s fits %s, and another password does not', (password, hash) => {
  expect(verifyPassword({ password, hash })).toBe(true);
  expect(verifyPassword({ password: `x${password}`, hash })).toBe(false);
});

test('a new DES hash fits its password', () => {
  const hash = makeDesHash({ password: 'secret' });
  expect(hash).toMatch(/^[./0-9A-Za-z]{13}$/);
  expect(verifyPassword({ password: 'secret', hash })).toBe(true);
});

test.each([
  ['', 'empty'],
  ['x', 'shadowed'],
  ['##mwra', 'shadowed'],
  ['*', 'locked'],
  ['NP', 'locked'],
  ['*LK*abNANd1rDfiNc', 'locked'],
  ['!abNANd1rDfiNc', 'locked'],
  ['abNANd1rDfiNc,z.Ab', 'hash'],
  ['$y$j9T$PqfcfbStdvIpcPjNt1kpa/$kTRo3DGKElZyBpmOx.O6Da325cAWxER5MMXDnvMRYT2', 'unsupported'],
  [`$5$rounds=999999999$salt$${'a'.repeat(43)}`, 'unsupported'],
])('the field %j is %s', (field, kind) => {
  expect(readPasswordField(field).kind).toBe(kind);
});
