import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { describeWith, ORDINARY_USER, startHost } from '../support/lab.js';

const USER = `${ORDINARY_USER}:${ORDINARY_USER}`;
const WAYS = [
  ['with koffi', {}],
  ['without koffi', { LISPM_NO_FFI: '1' }],
];

describeWith(['host', 'nfs-common', 'rpcbind'], 'serve --user', () => {
  let host;
  let neighbour;

  beforeAll(async () => {
    host = await startHost();
    neighbour = await host.addNeighbour();
    return () => host.close();
  });

  const stateFolder = () => `${host.directory(undefined, { user: ORDINARY_USER })}/state`;
  const answers = async (from, address, transport) =>
    (await from.run(['timeout', '2', 'rpcinfo', '-T', transport, address, '100000', '2'])).status === 0;

  test.each(WAYS)('keeps port 111 through a change of exports, %s', async (_, env) => {
    const [share, state, file] = [host.directory(), stateFolder(), `${host.directory()}/exports`];
    writeFileSync(file, `${share} 127.0.0.1(rw)\n`);
    const server = await host.serve(['--exports', file, '--user', USER, '--state', state], { env });
    const threads = readdirSync(`/proc/${server.pid}/task`).map((id) => `/proc/${server.pid}/task/${id}/status`);
    const ids = threads
      .flatMap((file) => readFileSync(file, 'utf8').match(/(?<=^(Uid|Gid|Groups|CapPrm):).*/gm))
      .join(' ');
    expect(new Set(ids.match(/\b[\da-f]+\b/g))).toEqual(new Set(['0000000000000000', String(ORDINARY_USER)]));
    expect(await answers(host, '127.0.0.1', 'udp')).toBe(true);
    expect(await answers(neighbour, '192.0.2.1', 'tcp')).toBe(false);

    writeFileSync(file, `${share} 192.0.2.0/24(rw)\n`);
    await server.signal('SIGHUP');
    await server.waitFor(/read again/);
    expect(await answers(neighbour, '192.0.2.1', 'udp')).toBe(true);
    expect(await neighbour.sh('showmount -e 192.0.2.1')).toContain(share);
    expect((await server.stop()).status).toBe(0);
    const owners = ['', ...readdirSync(state, { recursive: true })].map((name) => statSync(`${state}/${name}`).uid);
    expect(new Set(owners)).toEqual(new Set([ORDINARY_USER]));
  });

  test.each(WAYS)('keeps its ports through a restart of IP-TCP, %s', async (_, env) => {
    const body = `
      const { boot } = await import('lispm-node');
      const { promisify } = await import('node:util');
      const run = promisify((await import('node:child_process')).exec);
      const node = await boot({ user: '${USER}', state: '${stateFolder()}', systems: ['NFS Server'], time: true });
      await node.machine.loader.threads.worker('ip-tcp').terminate();
      await node.machine.loader.serial.run(async () => {});
      const ask = 'rpcinfo -T udp 127.0.0.1 100003 3 && rpcinfo -T tcp 127.0.0.1 100003 3 && wc -c < /dev/tcp/127.0.0.1/13';
      const { stdout } = await run(ask, { shell: 'bash', cwd: '/' });
      await node.halt();
      console.log(process.getuid(), stdout);`;
    const said = await host.sh(host.script(body), { env });
    expect(said).toMatch(RegExp(`^${ORDINARY_USER} .*ready and waiting\n.*ready and waiting\n26\n`));
  });

  test('refuses at start-up what would fail later', async () => {
    const [share, file] = [host.directory(), `${host.directory()}/exports`];
    writeFileSync(file, `${share} 127.0.0.1(rw)\n`);
    chmodSync(file, 0o600);
    const refusal = async (...args) => {
      const { status, stderr } = await host.lispm(['serve', ...args]);
      return `${status} ${stderr}`;
    };
    expect(await refusal('--exports', file, '--user', USER, '--state', stateFolder())).toMatch(
      /^1 .*cannot read .*exports \(which SIGHUP reads again\)/,
    );
    expect(await refusal(share, '--user', USER, '--state', host.directory(undefined, { mode: 0o777 }))).toMatch(
      /^1 .*belongs to uid 0/,
    );
    expect(await refusal(share, '--user', 'nobody')).toMatch(/^1 .*state folder .*--state/);
    expect(await refusal(share, '--user', 'no-such-user')).toMatch(/^1 .*no such user/);
    const { stderr } = await host.lispm(['serve', share, '--user', 'nobody'], { user: ORDINARY_USER });
    expect(stderr).toContain('only root can become another user');
  });
});
