// Our client against `rclone serve nfs`, which is go-nfs: no portmapper, no EXPORT, no hard links and short refusals.
import { randomBytes } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { condaProgram } from '../../tools/lab/needs.js';
import { plant, survey } from '../support/file-scenarios.js';
import { describeWith, startHost, until } from '../support/lab.js';

const URL = 'nfs://127.0.0.1:3049';

describeWith(['host', 'rclone'], 'the client against rclone', () => {
  let host, exported, local;

  const run = async (...lines) => {
    const commands = ['Load System NFS Client :Load Dependencies Yes', ...lines].flatMap((line) => ['-c', line]);
    const { status, stdout, output } = await host.lispm(['boot', ...commands]);
    expect(status, output).toBe(0);
    return stdout;
  };
  /** rclone writes to its disk a moment after it has answered. */
  const expectOnDisk = (path, tree) =>
    expect.poll(() => survey(`${exported}/${path}`), { timeout: 20_000 }).toEqual(tree);

  beforeAll(async () => {
    host = await startHost();
    [exported, local] = [host.directory(), host.directory()];
    plant(exported, { 'old/file': 'old', 'moves/a': 'a', 'moves/b': 'b' });
    const options = ['--addr', '127.0.0.1:3049', '--vfs-cache-mode', 'writes', '--vfs-write-back', '0'];
    host.start([condaProgram('rclone'), 'serve', 'nfs', exported, ...options]);
    await until('rclone', async () => (await host.sh('ss -Hltn sport = 3049')) !== '');
    return () => host.close();
  });

  test('a tree goes there and back', async () => {
    const tree = { 'a/b.lisp': 'b', 'empty/': '', 'with space': '', large: randomBytes(1_500_000).toString('hex') };
    plant(`${local}/tree`, tree);
    await run(`Copy File local:${local}/tree ${URL}/`, `Copy File ${URL}/tree local:${local}/back`);
    expect(survey(`${local}/back`)).toEqual(tree);
    await expectOnDisk('tree', tree);
  });

  test('superseding keeps a backup, without LINK', async () => {
    plant(local, { file: 'new' });
    await run(`Copy File local:${local}/file ${URL}/old/file`);
    await expectOnDisk('old', { file: 'new', 'file.~1~': 'old' });
  });

  test('files are renamed, deleted and listed', async () => {
    const listing = await run(
      `Rename File ${URL}/moves/a c`,
      `Delete File ${URL}/moves/b`,
      `Show Directory ${URL}/moves/`,
    );
    expect(listing).toMatch(/ c\n.*1 file/s);
    await expectOnDisk('moves', { c: 'a' });
  });

  test('Check Host passes', async () =>
    expect(await run(`Check Host ${URL}`)).toMatch(/keeps no list.*passed every check/s));
});
