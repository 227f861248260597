import { expect, test } from 'vitest';
import { EDSAC, ENIAC, lockSite, settle } from './support.js';

test('only so many results wait for a silent host, and no other host is held up', async () => {
  const site = await lockSite();
  const [silent, other] = [site.process(ENIAC), site.process(EDSAC)];
  const failures = [];
  site.answers.testResult = () => new Promise((_, reject) => failures.push(reject));
  for (let i = 0; i < 300; i++) await silent.stubs.testMessage(silent.request());
  expect(failures).toHaveLength(256);
  expect(site.logged.at(-1)).toMatch(/from 192.0.2.2: 256 answers are already waiting/);
  await other.stubs.testMessage(other.request());
  expect(failures).toHaveLength(257);
  for (const fail of failures) fail(new Error('no answer'));
  await settle();
  await silent.stubs.testMessage(silent.request());
  expect(failures).toHaveLength(258);
});
