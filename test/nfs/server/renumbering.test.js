// squashfuse numbers files as they are looked up. bindfs keeps their numbers, but not their kernel handles.
import { expect, test } from 'vitest';
import { describeWith } from '../../support/lab.js';
import { scriptRunner } from './on-host.js';

describeWith(['host', 'fuse3', 'bindfs', 'squashfs-tools', 'squashfuse'], 'on FUSE, the NFS Server', () => {
  const run = scriptRunner();

  // Every file has the same size and times, and two have the same name.
  const NUMBERED_AS_MET = `
    sh('mkdir -p tree/one tree/two; for f in a b one/f two/f; do printf %-5s $f > tree/$f; done');
    sh('mksquashfs tree image -all-time 1000; squashfuse image export');
    await site.restart();
    const root = await site.nfs.mount(directory);
    const handles = [await find('a'), await find('b'), await find('one/f'), await find('two/f')];
    const numbers = sh('cd export; stat -c %i a b one/f two/f');
    await closeFiles();`;
  const REMOUNT = `sh('umount export; squashfuse image export');`;
  const SWAPPED = `${REMOUNT} if (sh('cd export; stat -c %i b a two/f one/f') !== numbers) throw new Error('Not swapped.');`;
  const texts = 'return [await site.nfs.statusOf(root), ...await Promise.all(handles.map(textOrStatus))];';

  test.each([
    ['while it runs', '', {}],
    ['and a restart', 'await site.restart();', {}],
    ['and the files have been looked up again', "await find('a'); await find('two/f');", {}],
    ['and it has lost its rows', "await site.restart(); sh('rm -r state/nfs-server/last-seen');", {}],
    ['without koffi', 'await site.restart();', { LISPM_NO_FFI: '1' }],
  ])('gives no other file for a handle whose number has changed hands in a remount, %s', async (_, then, env) => {
    const [, ...files] = await run(NUMBERED_AS_MET + SWAPPED + then + texts, { env });
    expect(files).toEqual(['STALE', 'STALE', 'STALE', 'STALE']);
  });

  test('keeps the handles of the root, and of the files that get their old numbers', async () => {
    const result = await run(`${NUMBERED_AS_MET} ${REMOUNT} await site.restart(); ${texts}`);
    expect(result.map((text) => text.trim()).slice(0, 3)).toEqual(['OK', 'a', 'b']);
  });

  const BOUND = `
    sh('mkdir -m 777 under; bindfs under export');
    await site.restart();
    const root = await site.nfs.mount(directory);
    const make = async (name) => {
      const { file } = ok(await site.nfs.create(root, name));
      ok(await site.nfs.write(file, name));
      return file;
    };
    const remount = () => closeFiles().then(() => sh('umount export; bindfs under export; ls export/last'));`;

  test('keeps through a remount the handles of files that clients made, wrote and renamed, and no others', async () => {
    const result = await run(`${BOUND}
      const handles = [await make('written'), await make('renamed'), await make('replaced')];
      ok(await site.nfs.rename(root, 'renamed', root, 'moved'));
      await make('last');
      await closeFiles();
      sh('sleep 0.1; rm under/replaced; printf REPLACED > under/replaced; sleep 2.1');
      await remount();
      await site.restart();
      ${texts}`);
    expect(result).toEqual(['OK', 'written', 'renamed', 'STALE']);
  });

  test('gives the names of one file one handle', async () => {
    const result = await run(`${BOUND}
      sh('printf text > under/a; ln under/a under/b');
      const [a, b] = [await find('a'), await find('b')];
      return [await textOrStatus(a), Buffer.compare(a, b)];`);
    expect(result).toEqual(['text', 0]);
  });

  test("follows a file that is renamed and changed on the host, under the first release's generation", async () => {
    const result = await run(`${BOUND}
      const { idOf } = await import('#src/nfs/server/handles/signer.js');
      const { examinePath } = await import('#src/fs/host/tasks/index.js');
      const file = await make('old');
      sh('cd export; mv old new; printf er >> new');
      const { kernelGeneration = 0 } = examinePath({ opener: 'proc', path: site.path('new') });
      return [await textOrStatus(file), idOf(file).generation === kernelGeneration];`);
    expect(result).toEqual(['older', true]);
  });
});
