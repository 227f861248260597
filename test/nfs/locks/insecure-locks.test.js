import { chmodSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseExports } from '#src/nfs/server/exports/index.js';
import { EDSAC, ENIAC, lockSite, STRANGER } from './support.js';

// The anonymous user must not own the file, even where the tests are run by nobody.
const OPTIONS = `rw,anonuid=${process.getuid() + 1}`;

test.each(['insecure_locks', 'no_auth_nlm'])(
  '%s lets a daemon with no credential lock a private file',
  async (option) => {
    const site = await lockSite();
    const { server, directory, path } = site.nfs;
    chmodSync(path('db'), 0o600);
    await server.setExports(parseExports(`${directory} ${ENIAC}(${OPTIONS},${option}) ${EDSAC}(${OPTIONS})`));
    const lockFrom = (address) => site.process(address, { uid: null }).lock();
    expect([await lockFrom(STRANGER), await lockFrom(EDSAC), await lockFrom(ENIAC)]).toEqual([
      'failed',
      'failed',
      'granted',
    ]);
    expect((await site.nfs.as({ address: ENIAC, uid: null }).read(site.file)).status).toBe('ACCES');
  },
);
