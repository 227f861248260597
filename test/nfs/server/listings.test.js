import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { hashOf, orderNames } from '#src/fs/listing.js';
import { nfs2, nfs3 } from '#src/nfs/protocol/index.js';
import { ok, serve } from './support.js';

/** Links are far quicker to make than files. */
function fill({ put, path }, count) {
  const names = Array.from({ length: count }, (_, i) => `name-${i}-${'x'.repeat(i % 23)}`);
  put(names[0]);
  for (const name of names.slice(1)) fs.linkSync(path(names[0]), path(name));
  return names;
}

async function* pagesOf(read) {
  for (let cookie = 0, eof = false; !eof; ) {
    const page = ok(await read(cookie));
    yield page;
    [cookie, eof] = [page.entries.at(-1)?.cookie, page.eof];
  }
}

describe('a listing', () => {
  const plus = (args) => ({ ...args, directoryCount: args.count });
  test.each([
    ['READDIR of NFS 2', 'v2', nfs2, 'readdir', (args) => args],
    ['READDIR of NFS 3', 'v3', nfs3, 'readdir', (args) => args],
    ['READDIRPLUS', 'v3', nfs3, 'readdirplus', plus],
  ])('by %s fits the count asked, with rising 31-bit cookies', async (_, version, module, entry, shape) => {
    const site = await serve();
    const names = fill(site, 150);
    for (const count of [512, 1024, 3072]) {
      const entries = [];
      const read = (cookie) => site.nfs[version][entry](shape({ directory: site.root, cookie, verifier: 0, count }));
      for await (const page of pagesOf(read)) {
        expect(module.entries[entry].values.size(page)).toBeLessThanOrEqual(count);
        entries.push(...page.entries);
      }
      expect(entries.map(({ name }) => name).sort()).toEqual(['.', '..', ...names].sort());
      expect(entries.every(({ cookie }, i) => cookie > (entries[i - 1]?.cookie ?? 0) && cookie < 2 ** 31)).toBe(true);
    }
  });

  test('of 20,000 names gives each once while others come and go, across a restart, in few scans', async () => {
    const site = await serve();
    const names = fill(site, 20_000);
    const seen = [];
    let [pages, scans] = [0, 0];
    for await (const { entries } of pagesOf((cookie) => site.nfs.page(site.root, cookie))) {
      seen.push(...entries.map(({ name }) => name).filter((name) => name.startsWith('name')));
      site.put(`other-${++pages}`);
      fs.rmSync(site.path(`other-${pages - 3}`), { force: true });
      if (pages === 100) await site.restart();
      site.server.disk.listDirectory = (request, list) => ++scans && list(request);
    }
    expect(seen.sort()).toEqual(names.sort());
    expect(scans).toBeLessThan(pages / 4);
  });

  test('misses nothing when the client deletes each page as it goes', async () => {
    const site = await serve();
    fill(site, 3000);
    for await (const { entries } of pagesOf((cookie) => site.nfs.page(site.root, cookie))) {
      for (const { name } of entries) if (name.startsWith('name')) fs.unlinkSync(site.path(name));
    }
    expect(fs.readdirSync(site.directory)).toEqual([]);
  });

  test.each([3, 3000])('of %i names shows a file that the host has just made', async (count) => {
    const site = await serve();
    fill(site, count);
    for (const name of ['a', 'b', 'c']) {
      site.put(name);
      expect(await site.nfs.list(site.root)).toContain(name);
    }
  });

  test('gives the handles and attributes that LOOKUP gives, and no id from above the export', async () => {
    const { nfs, root, put } = await serve();
    put('f');
    const args = { directory: root, cookie: 0, verifier: 0, directoryCount: 4096, count: 4096 };
    const [dot, dotDot, entry] = ok(await nfs.v3.readdirplus(args)).entries;
    const { file, attributes } = await nfs.lookup(root, 'f');
    expect(entry).toMatchObject({ name: 'f', fileid: attributes.fileid, file, attributes });
    expect([dot.fileid, dotDot.fileid]).toEqual(Array(2).fill((await nfs.stat(root)).fileid));
  });

  test('of a small directory shows the files as they are after its scan', async () => {
    const { nfs, root, put, path, server } = await serve();
    for (const name of ['gone', 'grown', 'replaced']) put(name, 'x');
    server.disk.listDirectory = (request, real) => {
      const listing = real(request);
      fs.unlinkSync(path('gone'));
      fs.appendFileSync(path('grown'), 'yz');
      fs.unlinkSync(path('replaced'));
      fs.symlinkSync('/etc/passwd', path('replaced'));
      return listing;
    };
    const args = { directory: root, cookie: 0, verifier: 0, directoryCount: 4096, count: 4096 };
    const entries = ok(await nfs.v3.readdirplus(args)).entries.slice(2);
    const shown = entries.map(({ name, attributes }) => `${name} ${attributes.type} ${attributes.size}`);
    expect(shown.sort()).toEqual(['grown regular 3', 'replaced symlink 11']);
  });

  test('with no room for one name is TOOSMALL', async () => {
    const { nfs, root } = await serve();
    expect([(await nfs.page(root, 0, 0)).status, (await nfs.page(root, 0, 120)).status]).toEqual([
      'TOOSMALL',
      'TOOSMALL',
    ]);
  });

  test('tells apart two names with one hash, and the later keeps its cookie when the earlier goes', async () => {
    const { put, path, directory } = await serve();
    const byHash = new Map();
    let name = 'n0';
    for (let i = 1; !byHash.has(hashOf(name, 1)); name = `n${i++}`) byHash.set(hashOf(name, 1), name);
    const [earlier, later] = [byHash.get(hashOf(name, 1)), name].sort();
    put(earlier);
    put(later);
    const { names, cookies } = orderNames(fs.readdirSync(directory), 1);
    expect(names).toEqual(['.', '..', earlier, later]);
    expect(cookies[3]).toBe(cookies[2] + 1);
    fs.unlinkSync(path(earlier));
    expect(orderNames(fs.readdirSync(directory), 1).cookies[2]).toBe(cookies[3]);
  });
});
