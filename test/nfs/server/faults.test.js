// Faults that take root to bring about. Each script runs the server on a private host, with mounts of its own.
import { beforeAll, expect, test } from 'vitest';
import { describeWith, ORDINARY_USER, startHost } from '../../support/lab.js';

const PRELUDE = `
  const fs = await import('node:fs');
  const { execSync } = await import('node:child_process');
  const { ok, startService } = await import('./test/support/nfs-service.js');
  const site = await startService();
  const { nfs, directory, server } = site;
  const sh = (command) => execSync(command, { cwd: site.folder });
  const statusOf = async (reply) => (await reply).status;`;

describeWith(['host'], 'the NFS Server', () => {
  let host;
  beforeAll(async () => {
    host = await startHost();
    return () => host.close();
  });
  const run = (body, options = {}) =>
    host.evaluate(PRELUDE + body, null, { ...options, env: { TMPDIR: host.directory(undefined, options) } });

  test('answers NOSPC on a full disk, and goes on when there is room', async () => {
    const result = await run(`
      sh('mount -t tmpfs -o size=64k,nr_inodes=3 tmpfs export');
      const root = await nfs.mount(directory);
      const [big, small] = [ok(await nfs.create(root, 'big')).file, ok(await nfs.create(root, 'small')).file];
      const full = [await statusOf(nfs.write(big, Buffer.alloc(100_000))), await statusOf(nfs.mkdir(root, 'd'))];
      // The server holds a new file for its first moments, and its space with it.
      await new Promise((resolve) => setTimeout(resolve, 100));
      ok(await nfs.remove(root, 'big'));
      return { full, after: await statusOf(nfs.write(small, 'x')), logged: server.logged.at(-1).message };`);
    expect(result).toEqual({ full: ['NOSPC', 'NOSPC'], after: 'OK', logged: expect.stringMatching(/no space left/) });
  });

  test('answers ROFS on a read-only disk, and still reads', async () => {
    const result = await run(`
      sh('mount -t tmpfs tmpfs export && echo text > export/f && mount -o remount,ro export');
      const root = await nfs.mount(directory);
      const file = await nfs.find(root, 'f');
      const changes = [nfs.write(file, 'x'), nfs.set(file, { mode: 0 }), nfs.create(root, 'g'), nfs.remove(root, 'f')];
      return [...await Promise.all(changes.map(statusOf)), await nfs.text(file)];`);
    expect(result).toEqual(['ROFS', 'ROFS', 'ROFS', 'ROFS', 'text\n']);
  });

  test('asks the client to wait when descriptors run out, and leaves nothing half made', async () => {
    const result = await run(`
      sh('prlimit --nofile=100:100 --pid ' + process.pid);
      const outcomes = new Set();
      for (let spare = 0; spare < 8; spare++) {
        await server.service.close();
        await new Promise((resolve) => setTimeout(resolve, 50));
        const taken = [];
        try { for (;;) taken.push(fs.openSync('/dev/null')); } catch {}
        for (const fd of taken.splice(0, spare)) fs.closeSync(fd);
        const first = await statusOf(nfs.mkdir(site.root, 'd' + spare));
        for (const fd of taken) fs.closeSync(fd);
        outcomes.add(first + ' then ' + await statusOf(nfs.mkdir(site.root, 'd' + spare)));
      }
      return [...outcomes];`);
    expect(result).toEqual(['JUKEBOX then OK', 'OK then EXIST']);
  });

  test('serves a file system mounted inside an export, under its own fsid', async () => {
    const result = await run(`
      sh('mkdir export/inner && mount -t tmpfs tmpfs export/inner && echo text > export/inner/f');
      const inner = await nfs.find(site.root, 'inner');
      const file = await nfs.find(inner, 'f');
      await site.restart();
      const [outer, within] = [await site.nfs.stat(site.root), await site.nfs.stat(file)];
      return [outer.fsid === within.fsid, await site.nfs.text(file), await statusOf(nfs.rename(inner, 'f', site.root, 'f'))];`);
    expect(result).toEqual([false, 'text\n', 'XDEV']);
  });

  test('keeps a handle on overlayfs when the first write copies the file up', async () => {
    const result = await run(`
      sh('mkdir layers && mount -t tmpfs tmpfs layers && cd layers && mkdir lower upper work lower/d && echo old > lower/d/f');
      sh('sleep 0.05; mount -t overlay -o lowerdir=layers/lower,upperdir=layers/upper,workdir=layers/work overlay export');
      const d = await nfs.mount(directory + '/d');
      const file = await nfs.find(d, 'f');
      ok(await nfs.write(file, 'new'));
      return [await nfs.text(file), await nfs.list(d)];`);
    expect(result).toEqual(['new\n', ['f']]);
  });

  test('run by an ordinary user lets each caller own its files, but not run them as that user', async () => {
    const result = await run(
      `const alice = site.as({ uid: 501, gid: 20 });
      const { file } = ok(await alice.create(site.root, 'f', { mode: 0o4555 }));
      ok(await alice.write(file, 'text'));
      await site.restart();
      const { uid, gid, mode } = await site.nfs.stat(file);
      const onDisk = fs.statSync(site.path('f'));
      const stranger = await statusOf(site.as({ uid: 502 }).write(file, 'x'));
      return { uid, gid, mode, stranger, onDisk: [onDisk.uid, onDisk.mode & 0o7777, onDisk.size] };`,
      { user: ORDINARY_USER },
    );
    expect(result).toEqual({ uid: 501, gid: 20, mode: 0o555, stranger: 'ACCES', onDisk: [ORDINARY_USER, 0o555, 4] });
  });
});
