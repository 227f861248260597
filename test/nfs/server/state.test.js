import * as fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { pack } from 'msgpackr';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Catalog, KnownFiles } from '#src/fs/host/catalog.js';
import { Records } from '#src/fs/host/records.js';
import { hashOf } from '#src/fs/listing.js';
import { StateFolder } from '#src/fs/state/folder.js';
import { frame, readFrames } from '#src/fs/state/frames.js';
import { InodeTable, withRows } from '#src/fs/state/inode-table.js';
import { HandleSigner } from '#src/nfs/server/handles/signer.js';
import { damagedBytes, fuzz } from '../../support/fuzz.js';
import { ok, serve, TestService } from './support.js';

const shardsOf = (state) => {
  const folder = join(state, 'nfs-server/places');
  return fs.readdirSync(folder).map((name) => join(folder, name));
};

describe('state of format 1', () => {
  const fixture = fileURLToPath(new URL('fixtures/state-1', import.meta.url));
  const signer = () => new HandleSigner(new StateFolder(fixture).key, '/srv/lisp');
  const table = (name) => new InodeTable(join(fixture, 'nfs-server', name), expect.unreachable);

  test('gives the handles and cookies that clients already hold', () => {
    expect(Buffer.from(signer().sign({ volume: 0x801, inode: 2 ** 40 + 12, generation: -2 })).toString('hex')).toBe(
      '010174adf1000008010001000000000cfffffffe4df4f67508a4fac90f840535',
    );
    expect(hashOf('sys', 1)).toBe(321670431);
  });

  test('tells where files are, which were removed, and who owns them', async () => {
    const catalog = new Catalog(table('places'), new KnownFiles(), signer().exportId, '/srv/lisp');
    const paths = await withRows(() => catalog.recall(0, 12).places.map((place) => catalog.pathOf(place)));
    expect(paths).toEqual(['/srv/lisp/sys/caf\udce9', '/srv/lisp/link']);
    expect(await withRows(() => catalog.recall(0, 13).removed)).toBe(77);
    const records = new Records(table('owners'));
    const shown = await withRows(() => records.show({ inode: 12, uid: 1000, gid: 1000, mode: 0o644 }, 77));
    expect(shown).toMatchObject({ uid: 501, gid: 20, mode: 0o644 });
  });
});

describe('the handle key', () => {
  test('is for its owner alone', async () => {
    const { state } = await serve();
    expect(fs.statSync(join(state, 'nfs-server/key')).mode & 0o077).toBe(0);
  });

  test.each([0, 20])(
    'cut to %i bytes stops the server with a way on, after which old handles are stale',
    async (size) => {
      const site = await serve();
      const key = join(site.state, 'nfs-server/key');
      fs.truncateSync(key, size);
      await expect(site.restart()).rejects.toThrow(`${key} is damaged. Restore it from a backup, or delete it`);
      fs.unlinkSync(key);
      await site.restart();
      expect(await site.nfs.statusOf(site.root)).toBe('STALE');
      expect(await site.nfs.statusOf(await site.nfs.mount(site.directory))).toBe('OK');
    },
  );

  test('of a later format is named as such', async () => {
    const site = await serve();
    const body = pack([2, 'anything']);
    const header = Buffer.from(frame(0).subarray(0, 12));
    header.writeUInt32BE(body.length, 4);
    header.writeUInt32BE(crc32(body), 8);
    fs.writeFileSync(join(site.state, 'nfs-server/key'), Buffer.concat([header, body]));
    await expect(site.restart()).rejects.toThrow(/has format 2, and this lispm reads format 1/);
  });

  test('needs a folder, and the error says how to name one', async () => {
    const { put, path } = await serve();
    put('file');
    expect(() => new TestService(path('file'))).toThrow(/cannot keep its state in .*file: not a directory.*--state/);
  });
});

describe('the table of places', () => {
  async function withHandles() {
    const site = await serve();
    const names = Array.from({ length: 30 }, (_, i) => `d${i % 3}/e/f${i}`);
    const files = [];
    for (const name of names) {
      site.put(name);
      files.push(await site.nfs.find(site.root, name));
    }
    return { site, names, files };
  }

  const flip = (bytes) => bytes.map((byte, i) => (i % 97 === 14 ? ~byte : byte));
  test.each([
    ['cut', (path) => fs.truncateSync(path, fs.statSync(path).size - 5), /is damaged/],
    ['corrupt', (path) => fs.writeFileSync(path, flip(fs.readFileSync(path))), /is damaged/],
    ['unusable', (path) => [fs.unlinkSync(path), fs.mkdirSync(path)], /Cannot (read|write).*Serving goes on/],
    ['lost', (path) => fs.unlinkSync(path), /^$/],
  ])('when %s costs no handle and gives no wrong file', async (_, damage, message) => {
    const { site, names, files } = await withHandles();
    await site.server.service.state.flush();
    for (const shard of shardsOf(site.state)) damage(shard);
    await site.restart();
    expect(await Promise.all(files.map(site.nfs.text))).toEqual(names);
    expect(site.server.logged.map((entry) => entry.message).join()).toMatch(message);
  });

  test('is shared by two servers, each of which honours the handles of the other', async () => {
    const site = await serve();
    const second = new TestService(site.state);
    onTestFinished(() => second.service.close());
    await second.export(site.directory);
    const clients = [site.nfs, second.as()];
    const files = [];
    for (let i = 0; i < 20; i++) {
      const { file } = ok(await clients[i % 2].create(site.root, `f${i}`));
      ok(await clients[1 - (i % 2)].rename(site.root, `f${i}`, site.root, `g${i}`));
      ok(await clients[i % 2].write(file, `${i}`, 'unstable'));
      files.push(file);
    }
    await second.service.state.flush();
    await site.restart();
    expect(await Promise.all(files.map(site.nfs.text))).toEqual(files.map((_, i) => `${i}`));
    expect(site.server.logged).toEqual([]);
  });

  test('does not grow as the same files change', async () => {
    const { state } = await serve();
    const folder = join(state, 'table');
    const table = new InodeTable(folder, expect.unreachable);
    for (let i = 0; i < 5000; i++) {
      table.put(1, i % 10, [`name ${i}`]);
      table.put(i, 20, null);
      if (i % 10 === 9) await table.write();
    }
    expect(fs.statSync(join(folder, '000')).size).toBeLessThan(17_000);
    expect(await new InodeTable(folder, expect.unreachable).get(1, 9)).toEqual(['name 4999']);
  });

  const rows = ['first', 'second', 'third'];
  fuzz(
    'a damaged state file gives only values that were written',
    fc.property(damagedBytes([Buffer.concat(rows.map(frame))]), (bytes) =>
      readFrames(bytes).values.every((value) => rows.includes(value)),
    ),
  );
});
