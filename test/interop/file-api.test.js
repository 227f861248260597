// The file API and the operations of the shell commands, against other people's servers.
import { expect } from 'vitest';
import { condaProgram } from '../../tools/lab/needs.js';
import { TITLES } from '../support/file-api-on-host.js';
import { hostForTest, testWith, until } from '../support/lab.js';

/** Each starts a server of the folder, and gives the folder's URL. */
const SERVERS = {
  'NFS-Ganesha by version 3': [
    'ganesha',
    (host, folder) => host.ganesha(folder).then(() => `nfs://127.0.0.1${folder}`),
  ],
  'NFS-Ganesha by version 4': [
    'ganesha',
    (host, folder) => host.ganesha4([folder]).then(() => `nfs://127.0.0.1${folder}`),
  ],
  rclone: [
    'rclone',
    async (host, folder) => {
      const options = ['--addr', '127.0.0.1:3049', '--vfs-cache-mode', 'writes', '--vfs-write-back', '0'];
      host.start([condaProgram('rclone'), 'serve', 'nfs', folder, ...options]);
      await until('rclone', async () => (await host.sh('ss -Hltn sport = 3049')) !== '');
      return 'nfs://127.0.0.1:3049';
    },
  ],
};

for (const [name, [need, start]] of Object.entries(SERVERS)) {
  testWith(['host', need], `the file API works on ${name}`, { timeout: 120_000 }, async () => {
    const host = await hostForTest();
    const [exported, scratch] = [host.directory(), host.directory()];
    const url = await start(host, exported);
    const outcomes = await host.call('test/support/file-api-on-host.js', 'runChecks', { url, exported, scratch });
    expect(outcomes).toEqual(Object.fromEntries(TITLES.map((title) => [title, 'passed'])));
  });
}
