// The server, under the Linux kernel's NFS client.
import { chmodSync, mkdirSync, readdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { makeTree } from '../../tools/checks/tree.js';
import { bootLinux, describeWith, ORDINARY_USER, startHost } from '../support/lab.js';

const LONG = 240_000;

describeWith(['linux', 'git'], 'Linux mounts lispm serve', () => {
  let host;
  let guest;
  let tree;
  beforeAll(async () => {
    host = await startHost();
    tree = makeTree(host.directory('tree'), 2000);
    guest = await bootLinux(host);
    return () => host.close();
  });

  const serve = (exported, options) => host.serve([exported, '--allow', guest.address, '--no-root-squash'], options);
  const listing = (folder) => host.sh("find . -type f -printf '%p %m %U %G %Ts\\n' | sort", { cwd: folder });

  describe.each([
    ['vers=2', 'vers=2,nolock', 2],
    ['vers=3', 'vers=3,nolock', 3],
    ['no version', '', 3],
  ])('with %s', (_, options, version) => {
    let exported;
    let server;
    let nfs;
    beforeAll(async () => {
      exported = host.directory();
      server = await serve(exported);
      nfs = await guest.mount(exported, options);
      return () => nfs.unmount().finally(() => server.stop());
    });

    test(`it speaks NFS ${version}`, async () => {
      expect(await guest.sh(`grep ' ${nfs.path} ' /proc/mounts`)).toContain(`,vers=${version},`);
    });

    test('cp -a, diff -r, mv and rm -r handle a tree of 2,000 files', { timeout: LONG }, async () => {
      await nfs.sh(`cp -a ${tree} copy; mv copy moved; echo 3 > /proc/sys/vm/drop_caches; diff -r ${tree} moved`);
      await host.sh(['diff', '-r', tree, `${exported}/moved`]);
      expect(await listing(`${exported}/moved`)).toBe(await listing(tree));
      await nfs.sh('rm -r moved');
      expect(readdirSync(exported)).toEqual([]);
    });

    test('echo, ln, ln -s, chmod and mkfifo reach the disk', async () => {
      await nfs.sh('echo a longer first text > f; echo second > f; ln f hard; ln -s f soft; chmod 640 f; mkfifo pipe');
      expect(readFileSync(`${exported}/hard`, 'utf8')).toBe('second\n');
      expect(readlinkSync(`${exported}/soft`)).toBe('f');
      expect(statSync(`${exported}/f`)).toMatchObject({ mode: 0o100640, nlink: 2 });
      expect(statSync(`${exported}/pipe`).isFIFO()).toBe(true);
    });

    test('git makes a commit that is sound on the host', async () => {
      await nfs.sh(`git init -q repository; cd repository; echo hello > file; git add file
        git -c user.name=Test -c user.email=test@localhost commit -q -m First`);
      const shown = await host.sh('git fsck --strict; git show HEAD:file', { cwd: `${exported}/repository` });
      expect(shown).toBe('hello\n');
    });

    test('a shell stays in its directory through a rename and a restart of the server', async () => {
      const shell = nfs.sh(`mkdir a; cd a; mv ../a ../b; echo ready > ${guest.share}/ready
        until [[ -e ${guest.share}/restarted ]]; do sleep 0.1; done; rm ${guest.share}/{ready,restarted}; mkdir inner`);
      await host.sh(`until [[ -e ${guest.share}/ready ]]; do sleep 0.05; done`);
      await server.stop('SIGKILL');
      server = await serve(exported);
      writeFileSync(`${guest.share}/restarted`, '');
      await shell;
      expect(readdirSync(`${exported}/b`)).toEqual(['inner']);
    });
  });

  test('run by an ordinary user, with the mount options that it prints', async () => {
    const exported = host.directory('unprivileged', { user: ORDINARY_USER });
    const server = await serve(exported, { user: ORDINARY_USER });
    const nfs = await guest.mount(exported, /mount .*-o (\S+)/.exec(server.output)[1]);
    await nfs.sh('mkdir folder; echo hello > folder/file; cp -r folder again');
    expect(readFileSync(`${exported}/again/file`, 'utf8')).toBe('hello\n');
    expect(statSync(`${exported}/again/file`).uid).toBe(ORDINARY_USER);
    await nfs.unmount();
    await server.stop();
  });

  test('root is squashed, and a host that is not allowed is refused', async () => {
    const [open, closed] = [host.directory(), host.directory()];
    mkdirSync(`${open}/drop`);
    chmodSync(`${open}/drop`, 0o777);
    writeFileSync(`${host.folder}/exports`, `${open} ${guest.address}(rw)\n${closed} 192.0.2.99(rw)\n`);
    const server = await host.serve(['--exports', `${host.folder}/exports`]);
    await expect(guest.mount(closed, 'vers=3,nolock')).rejects.toThrow('access denied by server');
    const nfs = await guest.mount(open, 'vers=3,nolock');
    expect((await nfs.run('touch drop/file; touch file')).output).toMatch(/^touch: .*'file': Permission denied/);
    expect(statSync(`${open}/drop/file`).uid).not.toBe(0);
    await nfs.unmount();
    await server.stop();
  });
});
