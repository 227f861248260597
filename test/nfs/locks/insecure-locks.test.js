import { chmodSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseExports } from '#src/nfs/server/exports/index.js';
import { EDSAC, ENIAC, lockSite, STRANGER } from './support.js';

test.each(['insecure_locks', 'no_auth_nlm'])(
  '%s lets a daemon with no credential lock a private file',
  async (option) => {
    const site = await lockSite();
    const { server, directory, path } = site.nfs;
    chmodSync(path('db'), 0o600);
    await server.setExports(parseExports(`${directory} ${ENIAC}(rw,${option}) ${EDSAC}(rw)`));
    const lockFrom = (address) => site.process(address, { uid: null }).lock();
    expect([await lockFrom(STRANGER), await lockFrom(EDSAC), await lockFrom(ENIAC)]).toEqual([
      'failed',
      'failed',
      'granted',
    ]);
    expect((await site.nfs.as({ address: ENIAC, uid: null }).read(site.file)).status).toBe('ACCES');
  },
);
