import { expect, test } from 'vitest';
import { parseExports } from '#src/nfs/server/exports/index.js';
import { EDSAC, ENIAC, lockSite } from './support.js';

async function siteWhereEniacReads() {
  const site = await lockSite();
  const { server, directory } = site.nfs;
  await server.setExports(parseExports(`${directory} ${ENIAC}(ro,no_root_squash) ${EDSAC}(rw,no_root_squash)`));
  return site;
}

test('a read-only host takes no exclusive lock, in any version or form', async () => {
  const site = await siteWhereEniacReads();
  const reader = site.process(ENIAC);
  expect([await reader.lock(), await reader.lock({ block: true }), await reader.unmonitoredLock()]).toEqual([
    'rofs',
    'rofs',
    'rofs',
  ]);
  expect(await site.process(ENIAC, { version: 1 }).lock()).toBe('nolocks');
  expect(await site.process(EDSAC).lock()).toBe('granted');
  expect((await reader.test()).status).toBe('denied');
});

test('it takes a shared lock, and a share that neither writes nor keeps readers out', async () => {
  const reader = (await siteWhereEniacReads()).process(ENIAC);
  expect([await reader.lock({ exclusive: false }), await reader.unlock()]).toEqual(['granted', 'granted']);
  const share = (access, denies) => reader.share({ access, denies });
  expect([await share(3, 0), await share(1, 1), await share(1, 2)]).toEqual(['rofs', 'rofs', 'granted']);
});
