// The client, without threads, against a tiny pretend server, one of whose replies is damaged.
import * as fs from 'node:fs';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { LispmError } from '#src/index.js';
import { Namespace } from '#src/namespace/namespace.js';
import { Settings } from '#src/namespace/settings.js';
import { Layout } from '#src/nfs/client/paths/layout.js';
import { parseMtab } from '#src/nfs/client/paths/mtab.js';
import { FileService } from '#src/nfs/client/service.js';
import { decode, encode } from '#src/xdr/index.js';
import { hostObject, survey } from '../../support/file-scenarios.js';
import { damagedBytes, damagedText, fuzz } from '../../support/fuzz.js';
import { scratchFolder } from '../../support/node.js';

const NAMES = ['', 'file', 'link'];
const TYPES = ['directory', 'regular', 'symlink'];
const handleOf = (id) => new Uint8Array(32).fill(id);

/** Values with the fields of every reply of both versions. A codec takes those that it needs. */
function pretend(version, procedure, args) {
  if (procedure === 'export') return [{ directory: '/x', groups: [] }];
  const name = args?.name ?? args?.where?.name;
  const id = name === undefined ? (args?.file?.[0] ?? 0) % 3 : Math.max(NAMES.indexOf(name), 1);
  const time = { seconds: 1, microseconds: 0, nanoseconds: 0 };
  const about = (id) => ({
    file: handleOf(id),
    attributes: {
      ...{ type: TYPES[id], mode: 0o755, nlink: 1, uid: 0, gid: 0, size: 4, used: 4, blocks: 1, blocksize: 512 },
      ...{
        rdev: version === 3 ? { major: 0, minor: 0 } : 0,
        fsid: 0,
        fileid: id,
        atime: time,
        mtime: time,
        ctime: time,
      },
    },
  });
  const sizes = ['read', 'write'].flatMap((way) =>
    ['Maximum', 'Preferred', 'Multiple'].map((kind) => [way + kind, 512]),
  );
  return {
    status: procedure === 'lookup' && !NAMES.includes(name) ? 'NOENT' : 'OK',
    ...about(id),
    ...Object.fromEntries(sizes),
    ...{ readdirPreferred: 512, maxFileSize: 1000, timeDelta: time, properties: 0, flavors: [1], change: {} },
    ...{
      transferSize: 512,
      blockSize: 512,
      blocks: 1,
      freeBlocks: 1,
      availableBlocks: 1,
      fromChange: {},
      toChange: {},
    },
    ...{ target: 'file', count: args?.count ?? 0, eof: true, committed: 'unstable', verifier: 7 },
    data: Buffer.from('text').subarray(args?.offset ?? 0),
    entries: [1, 2].map((id) => ({ name: NAMES[id], fileid: id, cookie: id, ...about(id) })),
  };
}

const settings = [2, 3].map((version) => {
  const { objects } = Namespace.parse(hostObject('H', 'UDP', { 'NFS-VERSION': version }), 'the test');
  return new Settings({ objects, variables: {}, localHost: 'LISPM' });
});

let folder;
beforeAll(() => {
  folder = scratchFolder();
});

/** Copies a tree from the server and writes a file to it. `alter` is given each reply's bytes and number. */
async function exercise(version, alter) {
  let replies = 0;
  let rooms = 0;
  const answer = async (module, entry, args, options) => {
    const procedure = Object.keys(module.entries).find((name) => module.entries[name] === entry);
    const bytes = encode(entry.values, pretend(module.version, procedure, args));
    const values = decode(entry.values, alter(Buffer.from(bytes), replies++));
    options?.inPlace?.(values);
    return values;
  };
  const layout = new Layout({
    settings: () => settings[version - 2],
    agent: () => ({ transport: 'udp', start: (...call) => ({ finish: () => answer(...call) }) }),
    reserve: async (length) => ({ bytes: new Uint8Array(length), release: () => rooms--, taken: rooms++ }),
  });
  const service = new FileService(() => layout);
  const everything = (host, directory) => ({ host, directory: [...directory, '**'], file: '*' });
  const jobs = {
    copy: [
      everything('H', ['x']),
      everything('LOCAL', [...folder.split('/').slice(1), 'in']),
      { directoryMode: 0o755 },
    ],
    writeFile: [{ host: 'H', directory: ['x'], file: 'new' }, Buffer.from('new'), 0o644, false],
  };
  const errors = [];
  for (const [name, args] of Object.entries(jobs))
    await service.perform({ id: 1, name, args }).catch((error) => errors.push(error));
  return { errors, rooms, replies };
}

function clear() {
  fs.rmSync(`${folder}/in`, { recursive: true, force: true });
}

for (const version of [2, 3]) {
  test(`the pretend server of version ${version} works when nothing is damaged`, async () => {
    const { errors } = await exercise(version, (bytes) => bytes);
    expect(errors).toEqual([]);
    expect(survey(folder)).toEqual({ 'in/file': 'text', 'in/link': '-> file' });
    clear();
  });
}

fuzz(
  'a damaged reply gives an error of ours, frees its rooms, and writes nothing outside the target',
  async (options) => {
    const replies = [];
    for (const version of [2, 3])
      await exercise(version, (bytes, number) => replies.push({ version, number, bytes }) && bytes);
    const damaged = fc
      .constantFrom(...replies)
      .chain((reply) => damagedBytes([reply.bytes]).map((bytes) => ({ ...reply, bytes })));
    const isHarmless = async ({ version, number, bytes }) => {
      clear();
      const { errors, rooms } = await exercise(version, (good, each) => (each === number ? bytes : good));
      for (const error of errors) if (!(error instanceof LispmError)) throw error;
      expect(rooms).toBe(0);
      expect(fs.readdirSync(folder).filter((name) => name !== 'in')).toEqual([]);
    };
    await fc.assert(fc.asyncProperty(damaged, isHarmless), options);
  },
  { runs: 400, cost: 20 },
);

const MTAB = '/dev/sd0a / 4.2 rw 1 1\nmark-i:/export/my\\040home /home nfs rw,hard 0 0\nme:(pid9) /net nfs rw 0 0\n';

test('the NFS mounts of an mtab are read', () => {
  expect(parseMtab(MTAB)).toEqual([{ host: 'mark-i', path: '/export/my home', mountPoint: '/home' }]);
});

fuzz(
  'a damaged mtab gives only full paths',
  fc.property(damagedText([MTAB]), (text) =>
    parseMtab(text).every(({ path, mountPoint }) => path[0] + mountPoint[0] === '//'),
  ),
);
