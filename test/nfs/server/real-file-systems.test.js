// Each script runs the server on a private host, with mounts of its own.
import { expect, test } from 'vitest';
import { describeWith, ORDINARY_USER } from '../../support/lab.js';
import { scriptRunner } from './on-host.js';

describeWith(['host', 'acl', 'btrfs-progs', 'e2fsprogs'], 'the NFS Server', () => {
  const run = scriptRunner();

  const SNAPSHOTS = `
    sh('truncate -s 128M image; mkfs.btrfs -q image; mount -o loop image export; cd export; btrfs subvolume create a');
    sh('cd export; touch a/f; for s in b c; do btrfs subvolume snapshot a $s; done; for s in a b c; do printf $s > $s/f; touch $s; sleep 0.02; done');`;

  test.each([
    ['with koffi', {}],
    ['without koffi', { LISPM_NO_FFI: '1' }],
  ])("keeps each snapshot's handles through a remount and a rename, %s", async (_, env) => {
    const result = await run(
      `${SNAPSHOTS}
      const files = [await find('a/f'), await find('b/f'), await find('c/f')];
      await closeFiles();
      sh('umount export; mount -o loop image export; cd export; mv b x; mv c b; ls b x a');
      await site.restart();
      const texts = [];
      for (const file of files) texts.push(await textOrStatus(file));
      return texts;`,
      { env },
    );
    expect(result).toEqual(['a', 'b', 'c']);
  });

  test('does not take a new snapshot for the deleted one that had its name, nor for the root', async () => {
    const result = await run(`${SNAPSHOTS}
      await site.server.setExports([...exportRules(directory), ...exportRules(directory + '/c')]);
      const files = [await find('b/f'), await site.nfs.find(await site.nfs.mount(directory + '/c'), 'f')];
      sh('cd export; btrfs subvolume delete -c b c; btrfs subvolume snapshot a b; btrfs subvolume snapshot a c');
      return [...await Promise.all(files.map(textOrStatus)), await textOrStatus(await find('b/f'))];`);
    expect(result).toEqual(['STALE', 'STALE', 'a']);
  });

  const NESTED = `
    sh('truncate -s 8M one two; mkfs.ext4 -q one; mkfs.ext4 -q two; mkdir export/one export/two');
    sh('for n in one two; do mount -o loop $n export/$n; printf $n > export/$n/f; done');`;

  test('keeps the handles of nested file systems when their device numbers change hands', async () => {
    const result = await run(`${NESTED}
      const files = [await find('one/f'), await find('two/f')];
      await closeFiles();
      sh('umount export/one export/two; for n in two one; do mount -o loop $n export/$n; done');
      await site.restart();
      return Promise.all(files.map(textOrStatus));`);
    expect(result).toEqual(['one', 'two']);
  });

  test("honours the first release's handle of a nested file, which holds a device number", async () => {
    const result = await run(`${NESTED}
      const { HandleSigner, idOf } = await import('#src/nfs/server/handles/signer.js');
      const signer = new HandleSigner(site.server.service.state.key, directory);
      const { dev, ino } = fs.statSync(site.path('one/f'));
      const old = signer.sign({ ...idOf(await find('one/f')), volume: dev });
      const { fileid, fsid } = await site.nfs.stat(old);
      return [await textOrStatus(old), fileid === ino, fsid === ((signer.exportId ^ dev) & 0x7fffffff)];`);
    expect(result).toEqual(['one', true, true]);
  });

  test('gives every file of an export its own id, in 32 bits where that is needed, and after a restart', async () => {
    const result = await run(`${NESTED}
      const files = await Promise.all(['.', 'one', 'two', 'one/f', 'two/f'].map(find));
      const ids = (stat) => Promise.all(files.map(async (file) => String((await stat(file)).fileid)));
      const version2 = async (file) => (await site.nfs.v2.getattr({ file })).attributes;
      const [wide, narrow] = [await ids(site.nfs.stat), await ids(version2)];
      await site.restart();
      await site.server.export(directory, { clients32Bit: true });
      return { wide, narrow, optioned: await ids(site.nfs.stat) };`);
    expect([new Set(result.wide).size, new Set(result.narrow).size]).toEqual([5, 5]);
    expect(result.optioned).toEqual(result.narrow);
  });

  test('keeps apart a directory and a read-only bind mount of it', async () => {
    const result = await run(`
      sh('mkdir export/rw export/ro; echo old > export/rw/f; mount -o bind,ro export/rw export/ro');
      const files = [await find('rw/f'), await find('ro/f')];
      return [await statusOf(site.nfs.write(files[0], 'x')), await statusOf(site.nfs.write(files[1], 'x'))];`);
    expect(result).toEqual(['OK', 'ROFS']);
  });

  test.each([
    ['nocrossmnt', 'exportRules(directory, { noCrossMounts: true })', []],
    ['hide', "[...exportRules(directory), ...exportRules(directory + '/one', { hide: true })]", ['two']],
  ])('under %s neither lists a mount, nor looks it up, nor honours a handle from it', async (_, rules, listed) => {
    const result = await run(`${NESTED}
      const file = await find('one/f');
      await site.server.setExports(${rules});
      return [await site.nfs.list(site.root), await statusOf(site.nfs.lookup(site.root, 'one')), await textOrStatus(file)];`);
    expect(result).toEqual([listed, 'NOENT', 'STALE']);
  });

  test('under mountpoint admits nobody until something is mounted', async () => {
    const result = await run(`
      await site.server.export(directory, { mountPoint: directory });
      const before = await statusOf(site.nfs.mount3.mnt(directory));
      sh('mount -t tmpfs tmpfs export; sleep 0.3');
      return [before, await statusOf(site.nfs.mount3.mnt(directory))];`);
    expect(result).toEqual(['ACCES', 'OK']);
  });

  test('follows a copy-up on an overlay that gives no kernel handles', async () => {
    const result = await run(
      `sh('mkdir layers && mount -t tmpfs tmpfs layers && cd layers && mkdir lower upper work && printf old | tee lower/f lower/g');
      sh('sleep 0.05; mount -t overlay -o lowerdir=layers/lower,upperdir=layers/upper,workdir=layers/work overlay export');
      const [root, f, g] = await Promise.all(['.', 'f', 'g'].map(find));
      ok(await site.nfs.write(f, 'new'));
      ok(await site.nfs.rename(root, 'g', root, 'h'));
      await site.restart();
      return [await textOrStatus(f), await textOrStatus(g)];`,
      { env: { LISPM_NO_FFI: '1' } },
    );
    expect(result).toEqual(['new', 'old']);
  });

  test('lets ACLs decide as the kernel does, and sees one change', async () => {
    const result = await run(`
      sh('chmod 755 . ..; echo text > export/f; chown 1000:2000 export/f');
      const file = await find('f');
      const differences = [];
      for (const acl of ['u:1001:rw,g::-,o::-', 'u:1001:-,g::r,o::rw', 'g:2001:rw,g::r,m::r,o::-', 'u:1001:rw,m::-,o::r']) {
        sh('setfacl -b export/f; setfacl -m ' + acl + ' export/f');
        for (const [uid, gid] of [[1001, 1001], [1002, 2000], [1003, 2001], [1004, 1004]]) {
          const nfs = site.as({ uid, gid });
          const host = sh('setpriv --reuid=' + uid + ' --regid=' + gid + " --clear-groups sh -c 'test -r export/f && printf r; test -w export/f && printf w; true'");
          const ours = (await statusOf(nfs.read(file)) === 'OK' ? 'r' : '') + (await statusOf(nfs.write(file, 'x')) === 'OK' ? 'w' : '');
          differences.push(host === ours ? host : [acl, uid, host, ours]);
        }
      }
      return [...new Set(differences)].sort();`);
    expect(result).toEqual(['', 'r', 'rw']);
  });

  test('gives a new file the default ACL that a local program would get', async () => {
    const result = await run(`
      sh('setfacl -d -m u::rwx,u:1001:rx,g::rx,m::rx,o::- export; touch export/local');
      ok(await site.as({ uid: 1000 }).create(site.root, 'remote', { mode: 0o666 }));
      return ['local', 'remote'].map((name) => sh('getfacl -cn export/' + name));`);
    expect(result[1]).toBe(result[0]);
  });

  test.each([
    ['with koffi', {}],
    ['without koffi', { LISPM_NO_FFI: '1' }],
  ])('keeps the reserved blocks for root, %s', async (_, env) => {
    const result = await run(
      `sh('truncate -s 8M image; mkfs.ext4 -q -m 40 image; mount -o loop image export; chmod 777 export');
      const user = site.as({ uid: 1000 });
      const { file } = ok(await user.create(await find('.'), 'f'));
      let offset = 0;
      while (await statusOf(user.write(file, Buffer.alloc(65536), 'unstable', offset)) === 'OK') offset += 65536;
      return [offset < 4 << 20, await statusOf(site.nfs.write(file, Buffer.alloc(1 << 20), 'fileSync', offset))];`,
      { env },
    );
    expect(result).toEqual([true, 'OK']);
  });

  test('run by an ordinary user holds devices and set-id programs, and the disk gains no privilege', async () => {
    const result = await run(
      `const { nfs, root } = site;
      const mknod = (client, name) => client.v3.mknod({
        where: { directory: root, name },
        what: { type: 'character', device: { major: 5, minor: 1 }, attributes: settable3({ mode: 0o620 }) },
      });
      const { file: device } = ok(await mknod(nfs, 'console'));
      const isRecordSynced = site.server.service.state.table('owners').isSynced;
      const programs = [];
      for (const name of ['kept', 'written', 'given']) programs.push(ok(await nfs.create(root, name, { mode: 0o6777 })).file);
      ok(await site.as({ uid: 501 }).write(programs[1], 'x'));
      ok(await nfs.set(programs[2], { uid: 501 }));
      const { file: closed } = ok(await nfs.mkdir(root, 'closed', { mode: 0o500 }));
      ok(await nfs.create(closed, 'inside'));
      const stranger = await statusOf(mknod(site.as({ uid: 501 }), 'other'));
      await site.restart();
      const modes = await Promise.all([...programs, closed].map(async (file) => (await site.nfs.stat(file)).mode.toString(8)));
      return { device: await site.nfs.stat(device), isRecordSynced, modes, stranger, privileged: sh('find export -perm /6000 -o -type c') };`,
      { user: ORDINARY_USER },
    );
    expect(result).toMatchObject({
      device: { type: 'character', rdev: { major: 5, minor: 1 }, mode: 0o620, uid: 0 },
      isRecordSynced: true,
      modes: ['6777', '777', '777', '500'],
      stranger: 'PERM',
      privileged: '',
    });
  });
});
