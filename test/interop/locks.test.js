/** Two Linux kernels with default mounts, one on NFS 3 (NLM 4) and one on NFS 2 (NLM 1). */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { bootLinux, describeWith, startCapture, startHost, until } from '../support/lab.js';

/** A client that locks by messages, as BSD and macOS do. It waits for a lock, takes it and gives it up. */
const BY_MESSAGES = `
  const { boot } = await import('lispm-node');
  const { nlm4 } = await import('#src/nfs/locks/protocol.js');
  const { clientOver } = await import('./test/support/nfs-service.js');
  const node = await boot({ systems: ['IP-TCP'], address: '0.0.0.0' });
  const agent = node.hostUdpTransportAgent('192.0.2.1');
  const [nfs, server] = [clientOver(agent), nlm4.client(agent)];
  const credential = { machineName: 'bsd', uid: 0, gid: 0, gids: [] };
  const handle = await nfs.find(await nfs.mount(input.share), 'messages');
  const lock = { callerName: 'bsd', handle, ownerHandle: Buffer.from('bsd'), svid: 42, offset: 0n, length: 0n };
  const request = { cookie: Buffer.from('cookie'), block: true, exclusive: true, lock, reclaim: false, state: 1 };
  const unlocked = new Promise((unlockResult) => node.serve(nlm4.server({
    testResult: () => server.lockMessage(request, { credential }),
    lockResult: async () => (await import('node:fs')).writeFileSync(input.flag, ''),
    async grantedMessage({ cookie }) {
      await server.grantedResult({ cookie, status: 'granted' });
      await server.unlockMessage(request, { credential });
    },
    unlockResult,
  })).then(() => server.testMessage(request, { credential })));
  await unlocked;
  await node.halt();`;

/**
 * Counts accepted replies that hold a cookie of one word and the status 3, without the cost of starting tshark.
 * A packet is captured on each interface that it crosses, so they are told apart by their xid.
 */
const timesBlocked = ({ file }) =>
  new Set(readFileSync(file, 'hex').match(/.{8}00000001(00000000){4}00000004.{8}00000003/g)).size;

describeWith(['linux', 'sqlite3', 'tshark'], 'Linux clients that lock', () => {
  let host, server, share, serveArguments, three, two;
  let holds = 0;

  async function client(number, options) {
    const kernel = await bootLinux(host, { number });
    return { ...(await kernel.mount(share, options)), kernel };
  }

  /** Has `flock` take a lock and keep it. It resolves with a way to let go. */
  async function hold(mount, flock) {
    const name = `hold-${++holds}`;
    const taken = `${mount.kernel.share}/${name}`;
    // The last test leaves its holder running until the host closes.
    const ended = mount.run(`mkfifo /run/${name}; ${flock} sh -c 'touch ${taken}; cat /run/${name}'`).catch(() => {});
    await until('the lock to be taken', () => existsSync(taken));
    return () => Promise.all([mount.sh(`: > /run/${name}`), ended]);
  }

  const canLock = async (mount, words) =>
    (await mount.sh(`flock -n -E 75 ${words} echo yes || test $? = 75`)) === 'yes\n';

  beforeAll(async () => {
    host = await startHost();
    share = host.directory('share', { mode: 0o777 });
    writeFileSync(`${host.folder}/site.text`, 'SITE LAB\nUSER-PROPERTY NFS-LOCK-GRACE-PERIOD 8\n');
    serveArguments = [share, '--allow', '192.0.2.0/24', '--no-root-squash', '--namespace', 'site.text'];
    server = await host.serve(serveArguments);
    [three, two] = await Promise.all([client(2, 'vers=3'), client(3, 'vers=2')]);
    return () => host.close();
  });

  test('exclude each other with flock, and share a shared lock', async () => {
    for (const [holder, other] of [
      [three, two],
      [two, three],
    ]) {
      const letGo = await hold(holder, 'flock -x plain');
      expect([await canLock(other, '-x plain'), await canLock(other, '-s plain')]).toEqual([false, false]);
      await letGo();
    }
    const letGo = await hold(three, 'flock -s plain');
    expect([await canLock(two, '-x plain'), await canLock(two, '-s plain')]).toEqual([false, true]);
    await letGo();
    expect(await canLock(two, '-x plain')).toBe(true);
  });

  test('are called back when a lock that they wait for comes free, and cancel a wait that they give up', async () => {
    const capture = await startCapture(host);
    let waits = 0;
    const nextWait = () => {
      waits++;
      return until('a wait to begin', () => timesBlocked(capture) >= waits);
    };
    for (const [holder, waiter] of [
      [three, two],
      [two, three],
    ]) {
      const letGo = await hold(holder, 'flock queue');
      const givenUp = waiter.run('echo $$ > /run/waiter; exec flock queue true');
      await nextWait();
      await Promise.all([waiter.sh('kill $(< /run/waiter)'), givenUp]);
      const waited = waiter.sh('flock queue true');
      await nextWait();
      await letGo();
      await waited;
    }
    await capture.stop();
    const replies = await capture.fields(
      'nlm && rpc.msgtyp == 1 && rpc.procedure in {3, 5}',
      'ip.src',
      'rpc.programversion',
      'rpc.procedure',
      'nlm.stat',
    );
    // One segment may hold several replies. Procedure 3 is CANCEL, and 5 is GRANTED.
    const each = replies.flatMap(([source, versions, procedures, statuses]) =>
      procedures.split(',').map((procedure, i) => `${source} ${versions[0]} ${procedure} ${statuses.split(',')[i]}`),
    );
    expect([...new Set(each.filter((reply) => / [35] \d$/.test(reply)))]).toEqual([
      '192.0.2.1 1 3 0',
      '192.0.2.3 1 5 0',
      '192.0.2.1 4 3 0',
      '192.0.2.2 4 5 0',
    ]);
  });

  test('lose no SQLite transaction when both write at once', async () => {
    await three.sh('sqlite3 db "create table counter (n); insert into counter values (0)"');
    const count = 'for i in {1..15}; do echo "update counter set n = n + 1;"; done | sqlite3 -cmd ".timeout 50000" db';
    await Promise.all([three.sh(count), two.sh(count)]);
    expect(await two.sh('sqlite3 db "select n from counter; pragma integrity_check"')).toBe('30\nok\n');
  });

  test('exclude a client that locks by messages, as tshark reads them', async () => {
    const bsd = await host.addNeighbour();
    const letGo = await hold(three, 'flock messages');
    const capture = await startCapture(host, `host ${bsd.address}`);
    const flag = `${bsd.folder}/blocked`;
    const finished = bsd.evaluate(BY_MESSAGES, { share, flag });
    await Promise.race([finished, until('the wait to begin', () => existsSync(flag))]);
    await letGo();
    await finished;
    await capture.stop();
    const calls = await capture.fields(
      'nlm && ip.src == 192.0.2.1',
      'rpc.procedure',
      'nlm.stat',
      'nlm.test_stat.stat',
      'nlm.lock.svid',
    );
    // TEST_RES denied, LOCK_RES blocked, GRANTED_MSG for process 42, UNLOCK_RES granted.
    expect([...new Set(calls.map((row) => row.filter(Boolean).join(' ')))]).toEqual([
      expect.stringMatching(/^11 1\b/),
      '12 3',
      '10 42',
      '14 0',
    ]);
  });

  test('keep their locks through kill -9 and a restart of the server', async () => {
    const letGo = await Promise.all([hold(three, 'flock kept-3'), hold(two, 'flock kept-2')]);
    await server.stop('SIGKILL');
    server = await host.serve(serveArguments);
    await server.waitFor(/grace period is over/);
    expect([await canLock(two, 'kept-3'), await canLock(three, 'kept-2')]).toEqual([false, false]);
    await Promise.all(letGo.map((each) => each()));
    expect([await canLock(two, 'kept-3'), await canLock(three, 'kept-2')]).toEqual([true, true]);
  });

  test('lose their locks when sm-notify tells of their own restart', async () => {
    await hold(three, 'flock orphan');
    expect(await canLock(two, 'orphan')).toBe(false);
    await three.sh('sm-notify -f -d');
    expect(await canLock(two, 'orphan')).toBe(true);
  });
});
