/** What every implementation of `FileSystem` must do. */
import { describe, expect, onTestFinished, test } from 'vitest';

const WHO = { uid: process.geteuid(), gid: process.getegid(), gids: [] };
const owned = (mode) => ({ mode, uid: WHO.uid, gid: WHO.gid });

/** The operations by name, each finding its files afresh as a call does. */
function driver(fs) {
  const find = async ({ id }) => fs.find(id, WHO);
  const lookup = async (directory, name) => fs.lookup(await find(directory), name, WHO);
  const link = async (directory, name) => ({
    directory: await find(directory),
    name,
    file: await lookup(directory, name),
  });
  const drive = {
    fs,
    find,
    lookup,
    stat: async (file) => (await find(file)).attributes,
    names: async (directory) => (await fs.list(await find(directory), 1, WHO)).names.slice(2).toSorted(),
    make: async (directory, name, object, mode = 0o644) =>
      (await fs.create(await find(directory), name, object, owned(mode), WHO)).file,
    mkdir: (directory, name) => drive.make(directory, name, { type: 'directory' }, 0o755),
    write: async (file, text, offset = 0) => fs.write(await find(file), offset, Buffer.from(text), false, WHO),
    async file(directory, name, text = name) {
      const file = await drive.make(directory, name, { type: 'regular' });
      await drive.write(file, text);
      return file;
    },
    async text(file, offset = 0, room = 100) {
      const node = await find(file);
      const count = node.attributes.size - offset;
      return Buffer.from(
        await fs.read(node, offset, count, () => new Uint8Array(Math.min(count, room)), WHO),
      ).toString();
    },
    set: async (file, wanted) => fs.setAttributes(await find(file), wanted, WHO),
    remove: async (directory, name) => fs.remove(await link(directory, name), WHO),
    rename: async (from, fromName, to, name) =>
      fs.rename(await link(from, fromName), { directory: await find(to), name, replaced: await lookup(to, name) }, WHO),
    link: async (file, directory, name) =>
      fs.link({ directory: await find(directory), name, file: await find(file) }, WHO),
  };
  return drive;
}

const failure = (code) => expect.objectContaining({ code });

/**
 * `open` gives `{ fs, reopen, close }` for an empty tree. `reopen`, which gives the same tree after a restart, and
 * `close` are optional. `lacks` names what the implementation cannot do: 'link', 'symlink', 'mode' or 'times'.
 */
export function describeFileSystem(title, open, { lacks = [] } = {}) {
  async function start() {
    const opened = await open();
    onTestFinished(async () => {
      await opened.fs.close();
      await opened.close?.();
    });
    return { ...driver(opened.fs), root: await opened.fs.root(WHO), reopen: opened.reopen };
  }
  const testIfHas = (ability, ...rest) => lacks.includes(ability) || test(...rest);

  describe(`${title} keeps the contract of a file system:`, () => {
    test('the root is an empty directory, found by its id, and its own parent', async () => {
      const { fs, root, stat, names, lookup } = await start();
      expect([(await stat(root)).type, await names(root), await lookup(root, 'x')]).toEqual([
        'directory',
        [],
        undefined,
      ]);
      expect((await fs.parent(root, WHO)).id).toEqual(root.id);
    });

    test('what is made is listed, looked up and has its parent, under an inode of its own', async () => {
      const { fs, root, mkdir, file, names, lookup, find } = await start();
      const directory = await mkdir(root, 'd');
      const [inner, f] = [await mkdir(directory, 'inner'), await file(directory, 'café')];
      expect(await names(directory)).toEqual(['café', 'inner']);
      expect(await lookup(directory, 'café')).toMatchObject({ id: f.id, attributes: { type: 'regular', size: 5 } });
      expect((await fs.parent(await find(inner), WHO)).id).toEqual(directory.id);
      expect(new Set([root, directory, inner, f].map(({ id }) => `${id.volume} ${id.inode}`)).size).toBe(4);
    });

    test('a name that is taken is not made again', async () => {
      const { root, file, make, mkdir, text } = await start();
      const f = await file(root, 'f', 'kept');
      await expect(make(root, 'f', { type: 'regular' })).rejects.toEqual(failure('EEXIST'));
      await expect(mkdir(root, 'f')).rejects.toEqual(failure('EEXIST'));
      expect(await text(f)).toBe('kept');
    });

    test('data is written at its offset, a hole reads as zeros, and a read fills no more than its room', async () => {
      const { root, file, write, text } = await start();
      const f = await file(root, 'f', 'abcdef');
      await write(f, 'X', 1);
      expect((await write(f, 'Z', 8)).after.size).toBe(9);
      expect([await text(f), await text(f, 4), await text(f, 0, 3)]).toEqual(['aXcdef\0\0Z', 'ef\0\0Z', 'aXc']);
    });

    test('writes to different ranges may be in progress together, and a commit keeps their verifier', async () => {
      const { fs, root, file, write, text, find } = await start();
      const f = await file(root, 'f', '');
      const letters = [...'abcdefghijklmnop'];
      const written = await Promise.all(letters.map((letter, offset) => write(f, letter, offset)));
      const verifier = await fs.commit(await find(f), WHO);
      expect(await text(f)).toBe(letters.join(''));
      expect(written.map((each) => each.verifier)).toEqual(letters.map(() => verifier));
    });

    test('a file is cut and extended', async () => {
      const { root, file, set, text } = await start();
      const f = await file(root, 'f', 'abcdef');
      await set(f, { size: 2 });
      expect((await set(f, { size: 3 })).after.size).toBe(3);
      expect(await text(f)).toBe('ab\0');
    });

    testIfHas('mode', 'a mode is kept, whatever the umask', async () => {
      const { root, make, set, stat } = await start();
      const f = await make(root, 'f', { type: 'regular' }, 0o666);
      expect(f.attributes.mode).toBe(0o666);
      await set(f, { mode: 0o751 });
      expect((await stat(f)).mode).toBe(0o751);
    });

    testIfHas('times', 'one time is set without the other', async () => {
      const { root, file, set, stat } = await start();
      const f = await file(root, 'f');
      const [atime, mtime] = [1e9, 2e9].map((seconds) => ({ seconds, nanoseconds: 0 }));
      await set(f, { atime, mtime: atime });
      await set(f, { mtime });
      expect(await stat(f)).toMatchObject({ atime, mtime });
    });

    test('an id follows its file through renames of it and of a directory above', async () => {
      const { root, mkdir, file, rename, text, lookup } = await start();
      const [a, b] = [await mkdir(root, 'a'), await mkdir(root, 'b')];
      const f = await file(a, 'f', 'text');
      await rename(a, 'f', a, 'g');
      await rename(root, 'a', b, 'c');
      expect([await text(f), (await lookup(a, 'g')).id, await lookup(root, 'a')]).toEqual(['text', f.id, undefined]);
    });

    test('the id of a file that was removed or replaced is stale, though its name is used again', async () => {
      const { root, file, remove, rename, find, text } = await start();
      const [removed, replaced, moved] = [await file(root, 'a'), await file(root, 'b'), await file(root, 'c')];
      await remove(root, 'a');
      await file(root, 'a');
      await rename(root, 'c', root, 'b');
      for (const gone of [removed, replaced]) await expect(find(gone)).rejects.toEqual(failure('ESTALE'));
      expect(await text(moved)).toBe('c');
    });

    test('only an empty directory is removed', async () => {
      const { root, mkdir, file, remove, names } = await start();
      const directory = await mkdir(root, 'd');
      await file(directory, 'f');
      await expect(remove(root, 'd')).rejects.toEqual(failure('ENOTEMPTY'));
      await remove(directory, 'f');
      await remove(root, 'd');
      expect(await names(root)).toEqual([]);
    });

    testIfHas('link', 'a file with two names has one id, which outlives either', async () => {
      const { root, file, link, lookup, remove, text } = await start();
      const f = await file(root, 'first');
      expect((await link(f, root, 'second')).attributes.nlink).toBe(2);
      expect((await lookup(root, 'second')).id).toEqual(f.id);
      await remove(root, 'first');
      expect(await text(f)).toBe('first');
    });

    testIfHas('symlink', 'a symbolic link keeps its target, and is not followed', async () => {
      const { fs, root, mkdir, make, lookup } = await start();
      await mkdir(root, 'd');
      await make(root, 'l', { type: 'symlink', target: 'd' });
      const link = await lookup(root, 'l');
      expect([link.attributes.type, await fs.readLink(link, WHO)]).toEqual(['symlink', 'd']);
    });

    test('its space adds up', async () => {
      const { fs, root } = await start();
      const { bytes, freeBytes, availableBytes } = await fs.space(root, WHO);
      expect(bytes >= freeBytes && freeBytes >= availableBytes && availableBytes >= 0).toBe(true);
    });

    test('an id stays good, after a restart too if the tree outlasts one', async () => {
      const { root, mkdir, file, reopen, fs } = await start();
      const f = await file(await mkdir(root, 'd'), 'f', 'text');
      expect(await driver(reopen ? await reopen() : fs).text(f)).toBe('text');
    });
  });
}
