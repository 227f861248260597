// The client against the oddities of other people's servers, played by a go-between in front of ours.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { defineRemoteModule } from '#src/index.js';
import { mount3, nfs3, status } from '#src/nfs/protocol/index.js';
import { struct } from '#src/xdr/index.js';
import { startClient, startGoBetween, startServer } from '../../support/client.js';
import { placeIn, plant, survey } from '../../support/file-scenarios.js';
import { agentTo, bootNode, scratchFolder } from '../../support/node.js';

const BYTES = randomBytes(200_000);
const QUICK = { transport: 'UDP', 'RPC-UDP-CALL-RETRANSMIT-TIMEOUTS': '12 12 30' };

let exported, server, between, node, files, run, remote, disk;

/** A server without the procedures in `lacking`, whose LINK is refused by a reply that ends after its status. */
async function startSparseServer(lacking) {
  const sparse = await bootNode();
  for (const module of [mount3, nfs3]) {
    const real = module.client(agentTo(server, 'tcp', { from: sparse }));
    const names = Object.keys(module.entries).filter((name) => !lacking.includes(name));
    const handlers = Object.fromEntries(
      names.map((name) => [name, (args, { credential }) => real[name](args, { credential })]),
    );
    const entries = { ...module.entries };
    if (handlers.link) {
      entries.link = { ...entries.link, values: struct({ status }) };
      handlers.link = () => ({ status: 'NOTSUPP' });
    }
    await sparse.serve(defineRemoteModule({ ...module, entries }).server(handlers));
  }
  return sparse;
}

function limitDatagrams(limit) {
  between.tricks.write = (args, passOn, call) => (args.data.length > limit ? call.drop() : passOn());
  between.tricks.read = async (_, passOn, call) => {
    const reply = await passOn();
    return reply.data.length > limit ? call.drop() : reply;
  };
}

beforeAll(async () => {
  exported = scratchFolder();
  server = await startServer(exported);
  between = await startGoBetween(server);
  node = await startClient({
    ODD: { server: between },
    NARROW: { server: between, ...QUICK },
    FRAGILE: { server: between, ...QUICK },
    OLD: { server: between, ...QUICK, 'NFS-VERSION': 2 },
    SHORT: { server: await startSparseServer(['export']) },
    SPARSE: { server: await startSparseServer(['link', 'readdirplus']) },
  });
  files = node.files;
});

beforeEach(() => {
  Object.assign(between, { tricks: {}, calls: [] });
  ({ run, remote, disk } = placeIn(node, 'ODD', exported, scratchFolder()));
});

test('data beyond the count of a READ is no part of the file', async () => {
  plant(disk, { f: 'hello' });
  between.tricks.read = async (args, passOn) => {
    const reply = await passOn();
    return { ...reply, data: Buffer.concat([reply.data], args.count + 8) };
  };
  expect(await files.createReadStream(`${remote}/f`).toArray()).toEqual([Buffer.from('hello')]);
});

test('a count beyond the data is an error', async () => {
  plant(disk, { f: 'hello' });
  between.tricks.read = async (_, passOn) => ({ ...(await passOn()), data: Buffer.from('he') });
  await expect(files.readFile(`${remote}/f`)).rejects.toMatchObject({ code: 'EPROTO' });
});

test.each(['SHORT', 'SPARSE'])('the server %s takes new files, and keeps backups', async (host) => {
  for (const text of ['one', 'two']) await files.writeFile(`${host}:${disk}/f`, text);
  expect(survey(disk)).toEqual({ f: 'two', 'f.~1~': 'one' });
  expect(await run(`Show Directory ${host}:${disk}/`)).toMatch(/2 files/);
  await expect(files.link(`${host}:${disk}/f`, `${host}:${disk}/g`)).rejects.toMatchObject({ code: 'ENOTSUP' });
});

test('a server without EXPORT is said to keep no list', async () => {
  await expect(files.exports('SHORT')).rejects.toMatchObject({
    code: 'ENOTSUP',
    message: expect.stringMatching(/keeps no list/),
  });
  expect(await run('Check Host short')).toMatch(/keeps no list.*not tried/s);
});

test.each([
  ['NARROW', 8192],
  ['FRAGILE', 1024],
  ['OLD', 1024],
])('%s, whose datagrams carry %i bytes, is read and written, and Check Host names the size', async (host, limit) => {
  limitDatagrams(limit);
  await files.writeFile(`${host}:${disk}/f`, BYTES);
  expect(fs.readFileSync(`${disk}/f`).equals(BYTES)).toBe(true);
  expect((await files.readFile(`${host}:${disk}/f`)).equals(BYTES)).toBe(true);
  const report = (await run(`Check Host ${host}`)).replace(/\s+/g, ' ');
  expect(report.match(/NFS-TRANSFER-SIZE \d+/g)).toEqual(Array(2).fill(`NFS-TRANSFER-SIZE ${limit}`));
});

test("Check Host's WRITE is of the full size, and changes nothing", async () => {
  const before = survey(exported);
  await run('Check Host odd');
  expect(between.calls.filter(({ name }) => name === 'write').map(({ args }) => args.count)).toEqual([1 << 20]);
  expect(survey(exported)).toEqual(before);
});

test("a URL's ports, version and ids are used, with no portmapper", async () => {
  plant(disk, { f: 'text' });
  const port = between.ports.portmap;
  const seen = [];
  between.tricks.read = (_, passOn, { credential }) => seen.push(credential) && passOn();
  fs.chmodSync(exported, 0o755);
  fs.chmodSync(disk, 0o755);
  const url = `nfs://127.0.0.1:${port}${disk}/f?version=2&mountport=${server.ports.nfs}&uid=4321&gid=8765`;
  expect(await files.readFile(url, 'utf8')).toBe('text');
  expect(seen.at(-1)).toMatchObject({ uid: 4321, gid: 8765, gids: [] });
  expect(between.calls.find(({ name }) => name === 'read').args).toHaveProperty('totalCount');
  expect(between.calls.map(({ name }) => name)).not.toContain('mnt');
});
