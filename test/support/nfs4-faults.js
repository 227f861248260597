// What the client must make of each fault of an NFS 4 server. These run on a private host, beside NFS-Ganesha.
// Each is given a new node's `files`, a `relay` in between, `remote`, which is `disk` there, and a `local` folder.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { boot } from '#src/index.js';
import { until } from '../../tools/lab/program.js';
import { hostObject, placeIn, plant, survey } from './file-scenarios.js';
import { answering, failing, holds, on, startRelay } from './nfs4-relay.js';

const BYTES = randomBytes(6_000_000);
const isWhole = (path) => assert(fs.readFileSync(path).equals(BYTES), `${path} differs`);
const sequenceOf = ({ operations: [{ slot, sequence }] }) => ({ slot, sequence });

/** The server runs the call, and the connection breaks before the reply. */
const cutAfterwards = (_, passOn, cut) => passOn().then(cut);

async function copyThereAndBack({ files, remote, disk, local }, arm) {
  fs.writeFileSync(`${local}/out`, BYTES);
  arm('write');
  await files.copyFile(`local:${local}/out`, `${remote}/f`);
  arm('read');
  await files.copyFile(`${remote}/f`, `local:${local}/back`);
  for (const copy of [`${disk}/f`, `${local}/back`]) isWhole(copy);
  assert.deepEqual(fs.readdirSync(disk), ['f']);
}

/** Plays a trick on the fourth READ or WRITE, by when the file is open. */
function inMidCopy(op, trick) {
  let calls = 0;
  return (args, passOn, cut) => (holds(args, op) && ++calls === 4 ? trick(args, passOn, cut) : passOn());
}

const destroySession = (args, passOn) =>
  passOn({ ...args, operations: [{ op: 'destroySession', session: args.operations[0].session }] });

export const FAULTS = {
  async 'a call that is cut off is sent again in its slot, and happens once'({ files, relay, remote, disk }) {
    await files.readdir(remote);
    const changes = {
      create: () => files.mkdir(`${remote}/a`),
      rename: () => files.rename(`${remote}/a`, `${remote}/b`),
      remove: () => files.rmdir(`${remote}/b`),
    };
    for (const [op, change] of Object.entries(changes)) {
      const statuses = [];
      const noting = (passOn) => async () => {
        const reply = await passOn();
        statuses.push(reply.status);
        return reply;
      };
      relay.trick = on(op, 2, (args, passOn, cut) =>
        statuses.length === 0 ? cutAfterwards(args, noting(passOn), cut) : noting(passOn)(),
      );
      await change();
      const [first, second] = relay.sent(op).map(sequenceOf);
      assert.deepEqual([statuses, second], [['OK', 'OK'], first]);
    }
    assert.deepEqual(survey(disk), {});
  },

  async 'a connection that breaks in mid-copy loses nothing'(place) {
    await copyThereAndBack(place, (op) => {
      place.relay.trick = inMidCopy(op, cutAfterwards);
    });
    assert.equal(place.relay.sent('exchangeId').length, 1);
  },

  async 'a reply that the server did not keep is asked for as a new call'({ files, relay, remote, disk }) {
    plant(disk, { f: 'text' });
    relay.trick = on('read', 1, answering('putfh', { status: 'RETRY_UNCACHED_REP' }));
    assert.equal(await files.readFile(`${remote}/f`, 'utf8'), 'text');
  },

  async 'DELAY and GRACE are waited out, and DELAY at SEQUENCE keeps its number'({ files, relay, remote, disk }) {
    await files.readdir(remote);
    relay.trick = on('create', 2, answering('sequence', { status: 'DELAY' }));
    await files.mkdir(`${remote}/a`);
    assert.equal(new Set(relay.sent('create').map((args) => JSON.stringify(sequenceOf(args)))).size, 1);
    for (const [op, status] of [
      ['write', 'DELAY'],
      ['open', 'GRACE'],
    ]) {
      relay.trick = failing(2, op, status);
      await files.writeFile(`${remote}/${op}`, status);
    }
    assert.deepEqual(survey(disk), { 'a/': '', write: 'DELAY', open: 'GRACE' });
  },

  async 'DELAY after a file is made does not make it twice, or leave it open'({ files, relay, remote, disk }) {
    relay.trick = on('create', 1, answering('getattr', { status: 'DELAY' }));
    await files.mkdir(`${remote}/a`);
    relay.trick = on('open', 1, answering('getattr', { status: 'DELAY' }));
    await files.writeFile(`${remote}/f`, 'text');
    assert.deepEqual([relay.sent('create').length, relay.sent('open').length], [1, 1]);
    assert.equal(relay.sent('close').filter((args) => !holds(args, 'open')).length, 1);
    assert.deepEqual(survey(disk), { 'a/': '', f: 'text' });
  },

  async 'a session that is lost in mid-copy is made anew'(place) {
    await copyThereAndBack(place, (op) => {
      place.relay.trick = inMidCopy(op, (args, passOn) => destroySession(args, passOn).then(() => passOn()));
    });
    assert.equal(place.relay.sent('createSession').length, 3);
  },

  async 'a change whose reply goes with its session is not taken for a failure'({ files, relay, remote, disk }) {
    plant(disk, { f: 'text' });
    relay.trick = on('remove', 1, async (args, passOn, cut) => {
      await passOn();
      await destroySession(args, passOn);
      cut();
    });
    await files.unlink(`${remote}/f`);
    assert.deepEqual([survey(disk), relay.sent('remove').length], [{}, 3]);
  },

  async 'a server that loses every session gives an error, and the old file stays'({ files, relay, remote, disk }) {
    plant(disk, { f: 'old' });
    relay.trick = on('write', Infinity, answering('sequence', { status: 'BADSESSION' }));
    await assert.rejects(files.writeFile(`${remote}/f`, 'new'), { code: 'EIO', message: /keeps losing our session/ });
    assert.deepEqual(survey(disk), { f: 'old' });
  },

  async 'an OPEN that has expired or been revoked in mid-copy is made again'(place) {
    const statuses = { write: 'EXPIRED', read: 'ADMIN_REVOKED' };
    await copyThereAndBack(place, (op) => {
      place.relay.trick = inMidCopy(op, answering(op, { status: statuses[op] }));
    });
    // One makes the file, and each direction has two.
    assert.equal(place.relay.sent('open').length, 5);
  },

  async 'a server that insists on OPEN gets one for a small file too'({ files, relay, remote, disk }) {
    const refusing = (op) => answering(op, { status: 'BAD_STATEID' });
    relay.trick = (args, passOn) => {
      const { op, stateid } = args.operations.at(-1);
      const isAnonymous = ['read', 'write'].includes(op) && stateid.other.every((byte) => byte === 0);
      return isAnonymous ? refusing(op)(args, passOn) : passOn();
    };
    await files.writeFile(`${remote}/f`, 'text');
    assert.deepEqual([survey(disk), await files.readFile(`${remote}/f`, 'utf8')], [{ f: 'text' }, 'text']);
  },

  async 'the lease is renewed while a file is open, and one that expires all the same loses nothing'({
    files,
    relay,
    remote,
    disk,
  }) {
    plant(disk, { f: '0123' });
    const file = await files.open(`${remote}/f`, 'r+');
    const isRenewal = ({ operations }) => operations.length === 1 && operations[0].op === 'sequence';
    await until('two renewals', () => relay.calls.filter(isRenewal).length >= 2);
    // As a network that is down for longer than the lease of two seconds.
    const outage = sleep(3000);
    relay.trick = (_, passOn) => outage.then(() => passOn());
    await outage;
    await file.write('ab', 1);
    await file.close();
    assert.deepEqual(survey(disk), { f: '0ab3' });
    assert(relay.sent('createSession').length > 1, 'the lease did not expire');
  },

  async 'what was written under a verifier that has changed is written again'(place) {
    const lost = ({ operations }) => ({
      status: 'OK',
      count: operations.at(-1).data.length,
      committed: 'unstable',
      verifier: 1,
    });
    await copyThereAndBack(place, () => {
      place.relay.trick = on('write', 2, (args, passOn) => answering('write', lost(args))(args, passOn));
    });
  },

  async 'the slot of a call that was given up is put in order before its next'({ files, relay, remote, disk }) {
    plant(disk, { f: 'text' });
    await files.readdir(remote);
    for (const [name, isReceived] of [
      ['a', true],
      ['b', false],
    ]) {
      const controller = new AbortController();
      relay.trick = on('read', 1, async (_, passOn) => {
        if (isReceived) await passOn();
        controller.abort();
      });
      await assert.rejects(files.readFile(`${remote}/f`, { signal: controller.signal }), { name: 'AbortError' });
      await files.mkdir(`${remote}/${name}`);
    }
    assert.deepEqual([survey(disk), relay.sent('createSession').length], [{ f: 'text', 'a/': '', 'b/': '' }, 1]);
  },

  async "a session's limits on slots, operations and bytes are kept"({ files, relay, remote, disk }) {
    const limits = { maxRequests: 2, maxOperations: 6, maxRequestBytes: 8192, maxReplyBytes: 8192 };
    relay.trick = on('createSession', 1, async (_, passOn) => {
      const reply = await passOn();
      Object.assign(reply.operations[0].fore, limits);
      return reply;
    });
    const names = Array.from({ length: 100 }, (_, index) => `file-${index}`);
    plant(disk, Object.fromEntries(names.map((name) => [`a/b/c/${name}`, ''])));
    const bytes = BYTES.subarray(0, 100_000);
    await files.writeFile(`${remote}/f`, bytes);
    assert((await files.readFile(`${remote}/f`)).equals(bytes));
    assert.equal((await files.readdir(`${remote}/a/b/c`, { withFileTypes: true })).length, names.length);
    assert.equal(Math.max(...relay.calls.map(({ operations }) => operations.length)), limits.maxOperations);
    assert.equal(Math.max(...relay.calls.map(({ operations }) => operations[0].slot ?? 0)), limits.maxRequests - 1);
    assert(Math.max(relay.longestCall, relay.longestReply) <= 8192);
  },

  async 'a server that asks for fewer slots gets fewer calls at once'(place) {
    place.relay.trick = async (_, passOn) => {
      const reply = await passOn();
      reply.operations[0].targetSlot = 0;
      return reply;
    };
    await copyThereAndBack(place, () => undefined);
    assert.equal(place.relay.mostInFlight, 1);
  },

  async 'a small file is copied in one call, but an open one shows what has changed since'({
    files,
    relay,
    remote,
    disk,
    local,
  }) {
    plant(disk, { f: 'one' });
    await files.copyFile(`${remote}/f`, `local:${local}/f`);
    assert.deepEqual([survey(local), relay.sent('read').map((args) => holds(args, 'getattr'))], [{ f: 'one' }, [true]]);
    const file = await files.open(`${remote}/f`);
    await file.stat();
    fs.writeFileSync(`${disk}/f`, 'two');
    assert.equal((await file.read(Buffer.alloc(3), 0, 3, 0)).buffer.toString(), 'two');
  },

  async 'PERM for a mere look at a file says that the export shuts us out'({ files, relay, remote }) {
    await files.readdir(remote);
    relay.trick = on('lookup', Infinity, answering('getattr', { status: 'PERM' }));
    await assert.rejects(files.readdir(remote), { code: 'EACCES', message: /does not let us in/ });
  },

  async 'a referral is an error that says so'({ files, relay, remote, disk }) {
    plant(disk, { 'elsewhere/': '' });
    await files.readdir(remote);
    relay.trick = on('lookup', Infinity, answering('getattr', { status: 'MOVED' }));
    await assert.rejects(files.readdir(`${remote}/elsewhere`), {
      code: 'EREMOTE',
      message: /refers us to another server/,
    });
  },

  async 'owners that come as name@domain go through name lookup, both ways'({ files, relay, remote, disk }) {
    // The namespace gives BIN the uid 7002. The server's own passwd has bin as 2, and sys as 3.
    plant(disk, { known: '', unknown: '', number: '', fresh: '' });
    const owners = { known: 2, unknown: 3, number: 4321, fresh: 0 };
    for (const [name, uid] of Object.entries(owners)) fs.chownSync(`${disk}/${name}`, uid, 0);
    const stats = await Promise.all(Object.keys(owners).map((name) => files.stat(`${remote}/${name}`)));
    assert.deepEqual(
      stats.map(({ uid }) => uid),
      [7002, 4294967294, 4321, 0],
    );
    await assert.rejects(files.chown(`${remote}/fresh`, 4294967294, 0), { code: 'EINVAL' });
    await files.chown(`${remote}/fresh`, 7002, 0);
    // DAEMON has not been seen there, so it is first given by number.
    relay.trick = failing(1, 'setattr', 'BADOWNER');
    await files.chown(`${remote}/number`, 7001, 0);
    assert.deepEqual(
      ['fresh', 'number'].map((name) => fs.statSync(`${disk}/${name}`).uid),
      [2, 1],
    );
  },
};

const USERS = 'USER DAEMON\nUSER-PROPERTY RPC-UID 7001\n\nUSER BIN\nUSER-PROPERTY RPC-UID 7002\n';

/** Gives "passed" or the error, for each fault. */
export async function runFaults({ exported, scratch }) {
  const outcomes = {};
  for (const [title, fault] of Object.entries(FAULTS)) {
    const relay = await startRelay(2049);
    const namespace = `${scratch}/site.text`;
    fs.writeFileSync(namespace, hostObject('PEER', 'TCP', { 'NFS-PORT': relay.port, 'NFS-VERSION': 4 }) + USERS);
    const node = await boot({ systems: ['NFS Client'], namespace, portmapPort: 0 });
    const place = { ...placeIn(node, 'peer', exported, scratch), files: node.files, relay };
    outcomes[title] = await fault(place).then(
      () => 'passed',
      (error) => error.stack,
    );
    await node.halt();
    relay.close();
  }
  return outcomes;
}
