import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { NetgroupSources } from '#src/names/netgroup-sources.js';
import { scratchFolder } from '../support/node.js';

test("the folder's netgroups come before those of NIS, whose last answer outlasts an outage", async () => {
  const folder = scratchFolder();
  const warnings = [];
  let nis = async () => Object.entries({ suns: '(nis,,)', vaxen: '(vax,,)' });
  const sources = new NetgroupSources(folder, () => nis(), warnings.push.bind(warnings));
  const read = () => sources.read().then((netgroups) => [netgroups.get('suns'), netgroups.get('vaxen')]);
  expect(await read()).toEqual(['(nis,,)', '(vax,,)']);
  writeFileSync(join(folder, 'netgroup'), Buffer.from('\ufeffsuns\t(alder,,) \\ \r\n (birch,,)\r\n', 'utf16le'));
  nis = () => Promise.reject(new Error('NIS is down.'));
  for (const _ of [1, 2]) expect(await read()).toEqual(['(alder,,) (birch,,)', '(vax,,)']);
  expect(warnings).toEqual([expect.stringContaining('NIS is down.')]);
});
