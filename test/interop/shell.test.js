import { beforeAll, expect, test } from 'vitest';
import { LINES } from '../support/coreutils.js';
import { describeWith, LISPM, startHost } from '../support/lab.js';

describeWith(['ganesha'], 'the shell commands against Ganesha', () => {
  let host;
  let exported;

  beforeAll(async () => {
    host = await startHost();
    exported = host.directory('export');
    await host.ganesha(exported);
    return () => host.close();
  });

  test.each(LINES.map((line, index) => [line, index]))('%s does what coreutils does', async (line, index) => {
    const server = line.includes('?') ? '127.0.0.1:' : 'nfs://127.0.0.1';
    const request = { line, exported, name: `tree-${index}`, server, lispm: LISPM };
    const { ours, theirs, stderr } = await host.call('test/support/coreutils.js', 'compare', request);
    expect(ours, stderr).toEqual(theirs);
  });

  test('ls shows the exports, and df the size that the disk has', async () => {
    expect(await host.sh([...LISPM, 'ls', 'nfs://127.0.0.1/'])).toBe(`${exported}\n`);
    const size = (table) => table.split('\n')[1].split(/ +/)[1];
    expect(size(await host.sh([...LISPM, 'df', `127.0.0.1:${exported}`]))).toBe(
      size(await host.sh(['df', '-kP', exported])),
    );
  });
});

describeWith(['host'], 'a server that has given up root', () => {
  test('is reached by root and by its own user, and by no other', async () => {
    const host = await startHost();
    try {
      const state = host.directory('state', { user: 4321, mode: 0o755 });
      const server = await host.serve([host.directory('share'), '--user', '4321:4321', '--state', state]);
      const status = (user) =>
        host.run(['setpriv', '--reuid', user, '--regid', user, '--clear-groups', ...LISPM, 'status', '--state', state]);
      expect(await status('4321')).toMatchObject({ status: 0, stderr: '' });
      expect(await status('4322')).toMatchObject({
        status: 1,
        stderr: expect.stringContaining("Only the node's own user"),
      });
      expect(await host.lispm(['stop', '--state', state])).toMatchObject({ status: 0, output: '' });
      expect((await server.ended).status).toBe(0);
    } finally {
      await host.close();
    }
  });
});
