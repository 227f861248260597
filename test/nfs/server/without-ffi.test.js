import * as fs from 'node:fs';
import { expect, test, vi } from 'vitest';
import { workingOpeners } from '#src/fs/host/file-ref.js';
import { isRoot, ok, serve, settable3 } from './support.js';

vi.stubEnv('LISPM_NO_FFI', '1');

test("without koffi all works but root's MKNOD, and times keep their microseconds", async () => {
  expect(workingOpeners()).not.toContain('kernel');
  const { nfs, root, path } = await serve();
  const { file } = ok(await nfs.create(root, 'f', { mode: 0o444 }));
  ok(await nfs.write(file, 'text'));
  for (const microseconds of [0, 1, 7, 123_457, 999_999]) {
    const time = { seconds: 1_700_000_000, nanoseconds: microseconds * 1000 };
    const { seconds, nanoseconds } = (await nfs.set(file, { mtime: { how: 'client', time } })).change.after.mtime;
    expect([seconds, Math.floor(nanoseconds / 1000)]).toEqual([time.seconds, microseconds]);
  }
  expect(fs.readFileSync(path('f'), 'utf8')).toBe('text');
  const what = { type: 'fifo', attributes: settable3() };
  const { status } = await nfs.v3.mknod({ where: { directory: root, name: 'p' }, what });
  // An ordinary user's server records a special file that it cannot make.
  expect(status).toBe(isRoot ? 'NOTSUPP' : 'OK');
});
