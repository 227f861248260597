// The client, without threads, against a tiny pretend NFS 4 server, one of whose replies is damaged.
import * as fs from 'node:fs';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { LispmError } from '#src/index.js';
import { Namespace } from '#src/namespace/namespace.js';
import { Settings } from '#src/namespace/settings.js';
import { Layout } from '#src/nfs/client/paths/layout.js';
import { FileService } from '#src/nfs/client/service.js';
import { nfs4 } from '#src/nfs/protocol/nfs4.js';
import { XdrError } from '#src/xdr/cursor.js';
import { decode, encode } from '#src/xdr/index.js';
import { hostObject, survey } from '../../support/file-scenarios.js';
import { damagedBytes, fuzz } from '../../support/fuzz.js';
import { scratchFolder } from '../../support/node.js';

const REPLY = nfs4.entries.compound.values;
const NAMES = ['x', 'file', 'link'];
const TYPES = ['directory', 'regular', 'symlink'];
const time = { seconds: -1, nanoseconds: 0 };

const about = (id) => ({
  ...{ type: TYPES[id], size: 4, fsid: { major: 1, minor: 2 }, file: Uint8Array.of(id), fileid: id, mode: 0o755 },
  ...{
    maxRead: 512,
    maxWrite: 512,
    nlink: 1,
    owner: 'kim@example.org',
    group: '0',
    atime: time,
    ctime: time,
    mtime: time,
  },
});

/** Each result has the members of every operation's. A codec takes those that it needs. */
function pretend({ operations }) {
  const results = [];
  let current = 0;
  for (const { op, file, name, data, offset, fore, back } of operations) {
    if (op === 'putfh') current = (file[0] ?? 0) % NAMES.length;
    if (op === 'open') current = 1;
    if (op === 'lookup') current = name.endsWith('.tmp') ? 1 : NAMES.indexOf(name);
    if (current < 0) return { status: 'NOENT', tag: '', operations: [...results, { op, status: 'NOENT' }] };
    const change = { atomic: true, before: 1, after: 2 };
    const none = new Uint8Array(0);
    results.push({
      ...{ op, status: 'OK', attributes: about(current), target: 'file', supported: 63, access: 63, change },
      ...{ clientId: 1, protection: 'none', minorId: 0, majorId: none, scope: none, implementation: [], fore, back },
      ...{ session: [1, 2, 3, 4], sequence: 1, slot: 0, highestSlot: 0, targetSlot: 0, flags: 0 },
      ...{ stateid: { sequence: 1, other: new Uint8Array(12).fill(1) }, set: [], delegation: { type: 'none' } },
      ...{ eof: true, data: Buffer.from('text').subarray(offset), count: data?.length, committed: 'unstable' },
      ...{ verifier: 7, fromChange: change, toChange: change },
      entries: [1, 2].map((id) => ({ cookie: id + 2, name: NAMES[id], attributes: about(id) })),
    });
  }
  return { status: 'OK', tag: '', operations: results };
}

const { objects } = Namespace.parse(hostObject('H', 'TCP', { 'NFS-VERSION': 4 }), 'the test');
const settings = new Settings({ objects, variables: {}, localHost: 'LISPM' });

let folder;
beforeAll(() => {
  folder = scratchFolder();
});

/** Copies a tree from the server and writes a file to it. `alter` is given each reply's bytes and number. */
async function exercise(alter) {
  fs.rmSync(`${folder}/in`, { recursive: true, force: true });
  let replies = 0;
  let rooms = 0;
  const answer = async (_module, entry, args, options) => {
    if (entry.number === 0) return undefined;
    const values = decode(REPLY, alter(Buffer.from(encode(REPLY, pretend(args))), replies++));
    options?.inPlace?.(values);
    return values;
  };
  const layout = new Layout({
    settings: () => settings,
    agent: () => ({ transport: 'tcp', start: (...call) => ({ finish: () => answer(...call) }) }),
    reserve: async (length) => ({ bytes: new Uint8Array(length), release: () => rooms--, taken: rooms++ }),
    names: {
      credential: async () => ({ uid: 0, gid: 0, gids: [] }),
      userIds: async () => [1],
      groupIds: async () => [],
    },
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
  await layout.servers.unmountAll();
  return { errors, rooms };
}

async function goodReplies() {
  const replies = [];
  await exercise((bytes, number) => replies.push({ number, bytes }) && bytes);
  return replies;
}

test('the pretend server works when nothing is damaged', async () => {
  expect(await exercise((bytes) => bytes)).toEqual({ errors: [], rooms: 0 });
  expect(survey(folder)).toEqual({ 'in/file': 'text', 'in/link': '-> file' });
});

fuzz(
  'the decoder of NFS 4 replies throws only its own error',
  async (options) => {
    const samples = (await goodReplies()).map(({ bytes }) => bytes);
    const isHarmless = (bytes) => {
      try {
        return Array.isArray(decode(REPLY, bytes).operations);
      } catch (error) {
        return error instanceof XdrError;
      }
    };
    fc.assert(fc.property(damagedBytes(samples), isHarmless), options);
  },
  { runs: 2000 },
);

fuzz(
  'a damaged NFS 4 reply gives an error of ours, frees its rooms, and writes nothing outside the target',
  async (options) => {
    const damaged = fc
      .constantFrom(...(await goodReplies()))
      .chain((reply) => damagedBytes([reply.bytes]).map((bytes) => ({ ...reply, bytes })));
    const isHarmless = async ({ number, bytes }) => {
      const { errors, rooms } = await exercise((good, each) => (each === number ? bytes : good));
      for (const error of errors) if (!(error instanceof LispmError)) throw error;
      expect(rooms).toBe(0);
      expect(fs.readdirSync(folder).filter((name) => name !== 'in')).toEqual([]);
    };
    await fc.assert(fc.asyncProperty(damaged, isHarmless), options);
  },
  { runs: 100, cost: 20 },
);
