import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runLispm } from '../support/command-line.js';
import { scratchFolder } from '../support/node.js';

function lispmExports(files, ...args) {
  const cwd = scratchFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  return runLispm(['exports', ...args], { cwd });
}

test('lispm exports prints the dialect and who gets what', async () => {
  const files = {
    dfstab: 'share -F nfs -o rw=-192.0.2.9:suns,ro=@192.0.2,root=alder /export/home\n',
    site: 'HOST ALDER\nADDRESS INTERNET 192.0.2.7\n',
    netgroup: 'suns (alder,,) (192.0.2.8,,)\n',
  };
  const { status, stdout, stderr } = await lispmExports(files, 'dfstab', '--namespace', 'site', '--nis-source', '.');
  const root = 'root becomes 65534:65534; root of alder stays root';
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout.split('\n')).toEqual([
    'dfstab is in the dialect of Solaris.',
    '',
    '/export/home',
    `  suns (netgroup of alder, 192.0.2.8) except 192.0.2.9: read and write (rw); ${root}`,
    `  192.0.2.0/24: read-only (ro); ${root}`,
    '',
  ]);
});

test('lispm exports gives its warnings in JSON too, and fails for a file that would be refused', async () => {
  const { stdout, stderr } = await lispmExports({ a: '/a 192.0.2.7' }, 'a', '--json');
  const { files, rules, warnings } = JSON.parse(stdout);
  expect(files).toEqual([{ path: 'a', dialects: ['Linux'] }]);
  expect(rules.map(({ text }) => text)).toEqual(['192.0.2.7(ro,root_squash,secure)']);
  expect(stderr).toBe(`Warning: ${warnings[0]}\n`);
  const refused = await lispmExports({ a: '\n/a h(rx)' }, 'a');
  expect([refused.status, refused.stderr]).toEqual([1, 'lispm: a line 2: there is no option rx.\n']);
});
