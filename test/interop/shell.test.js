import { readdirSync, writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { LINES } from '../support/coreutils.js';
import { hostObject } from '../support/file-scenarios.js';
import { describeWith, LISPM, startHost } from '../support/lab.js';

describeWith(['ganesha'], 'the shell commands against Ganesha', () => {
  describe('by NFS 3', () => againstGanesha('ganesha', LINES));
  describe('by NFS 4', () =>
    againstGanesha(
      'ganesha4',
      LINES.filter((_line, index) => index % 4 === 2),
    ));
});

function againstGanesha(start, lines) {
  let host;
  let exported;

  beforeAll(async () => {
    host = await startHost();
    exported = host.directory('export');
    await host[start](exported);
    return () => host.close();
  });

  test.each(lines.map((line, index) => [line, index]))('%s does what coreutils does', async (line, index) => {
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

  test('cp -a takes devices there and back', async () => {
    const cwd = host.directory();
    const listing = (folder) => host.sh("stat -c '%n %F %t,%T %a %u:%g %Y' *", { cwd: folder });
    await host.sh(
      `mkdir dev; cd dev; mknod null c 1 3; mknod -m 640 disk b 259 70000; mkfifo fifo; chown 7:8 disk; touch -d 2001-01-01 *
      ${LISPM.join(' ')} cp -a . 127.0.0.1:${exported}/dev; ${LISPM.join(' ')} cp -a 127.0.0.1:${exported}/dev ../back`,
      { cwd },
    );
    const original = await listing(`${cwd}/dev`);
    expect([await listing(`${exported}/dev`), await listing(`${cwd}/back`)]).toEqual([original, original]);
  });

  test.each(['to', 'from'])('cp --continue goes on with a copy %s the server that was killed', async (direction) => {
    const [local, remote] = [host.directory(), host.directory(`export/killed-${direction}`)];
    const [source, target] = direction === 'to' ? [local, remote] : [remote, local];
    const [from, to] = [source, target].map((folder) => `${folder === remote ? 'nas:' : ''}${folder}/big`);
    // Small calls, so that the copy lasts long enough to be killed.
    const cp = `${LISPM.join(' ')} cp --namespace ${local}/site.text`;
    writeFileSync(`${local}/site.text`, hostObject('NAS', 'TCP', { 'NFS-TRANSFER-SIZE': 8192 }));
    // The mark in the partial copy shows that its start is not copied again.
    await host.sh(
      `head -c 40M /dev/urandom > ${source}/big; ${cp} ${from} ${to} &
      until [[ -s $(echo .lispm-*.json) ]]; do kill -0 $!; sleep 0.005; done; kill -KILL $!; wait $! || true
      printf mark | dd of=$(echo .lispm-*.tmp) conv=notrunc status=none
      ${cp} --continue ${from} ${to}; [[ $(head -c 4 big) == mark ]]; cmp -i 4 ${source}/big big`,
      { cwd: target },
    );
    expect(readdirSync(target).filter((name) => name.startsWith('.'))).toEqual([]);
  });
}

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
