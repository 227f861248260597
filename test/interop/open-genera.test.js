// lispm serve --preset open-genera, with Genera's steps played on a tap-like device, and with real NFS 2 clients.
import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { bootLinux, describeWith, hostForTest, ORDINARY_USER, testWith, until } from '../support/lab.js';

const PRESET = ['--preset', 'open-genera'];
const OWNER = `${ORDINARY_USER}:${ORDINARY_USER}`;
const SITE = `HOST GENERA-HOST\nADDRESS INTERNET 10.0.0.1\n\nHOST GENERA\nNICKNAME VLM\nADDRESS INTERNET 10.0.0.2\n
USER MWRA\nUSER-PROPERTY RPC-UID 501\nUSER-PROPERTY RPC-GID 20\n`;

/** A host with a folder of an ordinary user's. The emulator's device does not exist until `plugIn`. */
async function site(files) {
  const host = await hostForTest();
  const folder = host.directory('symbolics');
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(`${folder}/${path}`), { recursive: true });
    writeFileSync(`${folder}/${path}`, text);
  }
  await host.sh(['chown', '-R', OWNER, folder]);
  const state = host.directory('state', { user: ORDINARY_USER });
  return {
    host,
    folder,
    serve: (...flags) => host.serve([folder, ...PRESET, '--state', state, ...flags]),
    plugIn: () =>
      host.sh(`ip netns add genera; ip link add tun0 type veth peer name vlm netns genera
        ip address add 10.0.0.1/24 dev tun0; ip link set tun0 up
        ip -n genera address add 10.0.0.2/24 dev vlm; ip -n genera link set vlm up; ip -n genera route add default dev vlm`),
    /** Evaluates an expression as Genera. */
    async genera(expression) {
      const script = host.script(`import { askByUdp, withRootMounted } from './test/support/genera.js';
        console.log(JSON.stringify(await (${expression})));`);
      return JSON.parse(await host.sh(['ip', 'netns', 'exec', 'genera', ...script]));
    },
  };
}

describeWith(['host', 'busybox-static', 'libnfs-utils'], '--preset open-genera', () => {
  test.each([[[]], [['--address', '10.0.0.1']]])(
    'Genera boots, reads and writes, on a device that comes later %j',
    async (flags) => {
      const { host, folder, serve, plugIn, genera } = await site({ 'sys.sct/site/old.lisp': 'old' });
      const server = await serve(...flags);
      expect(server.output).toContain(`Genera mounts /, and finds ${folder} at /var/lib/symbolics.`);
      expect(server.output).not.toContain('sudo mount');
      expect(
        await host.sh(
          `grep -hE '^(Uid|Gid|Groups)' $(grep -la 'open-gener[a]' /proc/[0-9]*/cmdline | sed s/cmdline/status/)`,
        ),
      ).toMatch(/^Uid:(\t1234){4}\nGid:(\t1234){4}\nGroups:\s*$/);
      await plugIn();

      for (const broadcast of ['255.255.255.255', '10.0.0.255']) {
        const { from, value } = await genera(`askByUdp('${broadcast}', 37)`);
        expect([from, Math.abs(value - Date.now() / 1000) < 60]).toEqual(['10.0.0.1', true]);
      }
      const year = String(new Date().getFullYear());
      expect((await genera(`askByUdp('10.0.0.255', 13)`)).value).toContain(year);
      expect(await host.sh('ip netns exec genera busybox rdate -p 10.0.0.1')).toContain(year);

      const seen = await genera(`withRootMounted(async ({ list, read, write, rename, outcome }) => {
      const site = '/var/lib/symbolics/sys.sct/site';
      await rename(site + '/old.lisp', site + '/old.lisp.~1~');
      await write(site + '/old.lisp', 'new');
      return {
        tree: await Promise.all(['/', '/..', '/etc', '/var', '/var/lib', '/var/lib/symbolics/..', site].map(list)),
        passwd: await read('/etc/passwd'),
        group: await read('/etc/group'),
        refused: await Promise.all([read('/etc/mtab'), read('/etc/shadow'), write('/var/x', '')].map(outcome)),
      };
    })`);
      expect(seen).toEqual({
        tree: [
          ['etc', 'var'],
          ['etc', 'var'],
          ['group', 'hosts', 'passwd'],
          ['lib'],
          ['symbolics'],
          ['symbolics'],
          ['old.lisp', 'old.lisp.~1~'],
        ],
        passwd: `lisp-machine::${OWNER}:Lisp Machine:/var/lib/symbolics:\n`,
        group: `lisp-machine:*:${ORDINARY_USER}:\n`,
        refused: ['ENOENT', 'ENOENT', 'EACCES'],
      });
      expect(statSync(`${folder}/sys.sct/site/old.lisp`)).toMatchObject({ uid: ORDINARY_USER, size: 3 });
      await server.waitFor(/10\.0\.0\.2 asked for the time.*10\.0\.0\.2 mounted \//s);
      expect((await host.run('nfs-ls nfs://10.0.0.1/')).output).toContain('MNT3ERR_ACCES');
      // With --address, a host on another network is cut off before it can ask.
      const elsewhere = await host.run('nfs-ls nfs://192.0.2.1/');
      expect(elsewhere.output).toContain('Failed to mount');
      expect(elsewhere.output.includes('MNT3ERR_ACCES')).toBe(flags.length === 0);
    },
  );

  test("a folder without sys.sct is / itself, its own /etc files win, and the others follow the namespace's file", async () => {
    const { host, folder, serve, plugIn, genera } = await site({ 'etc/group': 'mine:*:7:\n', 'cdrom/readme': '' });
    const namespace = `${host.folder}/site.text`;
    writeFileSync(namespace, SITE);
    await plugIn();
    const server = await serve('--namespace', namespace);
    const look = () =>
      genera(`withRootMounted(({ list, read }) =>
      Promise.all([list('/'), list('/etc'), read('/etc/group'), read('/etc/hosts'), read('/etc/passwd')]))`);
    const [top, etc, group, hosts, passwd] = await look();
    expect([top, etc, group]).toEqual([['cdrom', 'etc'], ['group', 'hosts', 'passwd'], 'mine:*:7:\n']);
    expect(hosts.replaceAll('\t', ' ')).toBe('127.0.0.1 localhost\n10.0.0.1 genera-host\n10.0.0.2 genera vlm\n');
    expect(passwd).toMatch(/^mwra:\*:501:20:.*\nlisp-machine::.*:\/:\n$/);
    expect(await genera(`withRootMounted(({ remove, outcome }) => outcome(remove('/etc/passwd')))`)).toBe('EROFS');

    writeFileSync(namespace, `${SITE}\nUSER LATER\n`);
    server.signal('SIGHUP');
    await until('the new user', async () => (await look())[4].includes(`later:*:${OWNER}`));
    expect(readdirSync(`${folder}/etc`)).toEqual(['group']);
  });

  test('handles outlast a restart, and any flag overrides the preset', async () => {
    const { host, serve, plugIn, genera } = await site({ 'sys.sct/f': 'text' });
    await plugIn();
    const first = await serve();
    const handles = await genera(`withRootMounted(({ nfs }) =>
      Promise.all(['/etc/hosts', '/var/lib/symbolics/sys.sct/f'].map(async (path) => (await nfs.walk(path)).toString('hex'))))`);
    await first.stop();
    const second = await serve('--read-only', '--time=no');
    const again = await genera(`withRootMounted(({ nfs, write, outcome }) => Promise.all([
      ...${JSON.stringify(handles)}.map(async (hex) => String(await nfs.read(Buffer.from(hex, 'hex'), 0, 4))),
      outcome(write('/var/lib/symbolics/new', '')), askByUdp('10.0.0.1', 37, 600)]))`);
    expect(again).toEqual(['127.', 'text', 'EROFS', null]);
    await second.stop();

    await serve('--allow', '127.0.0.1', '--as', '/usr/opt', '--all-squash', '7:8');
    const local = await host.evaluate(`const { withRootMounted } = await import('./test/support/genera.js');
      const here = { to: '127.0.0.1', from: '127.0.0.1' };
      return withRootMounted(({ read }) => Promise.all(['/usr/opt/sys.sct/f', '/etc/passwd'].map(read)), here);`);
    expect(local).toEqual(['text', 'lisp-machine::7:8:Lisp Machine:/usr/opt:\n']);
  });

  test('it stays root only when asked to, and serves exactly one folder', async () => {
    const host = await hostForTest();
    const folder = host.directory();
    const refusals = [
      [[folder], 2, 'does not stay root unless you ask'],
      [[], 2, 'serves one folder'],
      [[folder, folder], 2, 'serves one folder'],
      [[`${folder}/missing`], 1, 'no such file or directory'],
      [[folder, '--user', 'root', '--as', '/etc/x'], 2, 'outside /etc'],
    ];
    for (const [args, status, words] of refusals) {
      expect(await host.lispm(['serve', ...args, ...PRESET])).toMatchObject({
        status,
        stderr: expect.stringContaining(words),
      });
    }
    const server = await host.serve([folder, ...PRESET, '--user', 'root']);
    expect(server.output).toContain('10.0.0.2(rw,all_squash,insecure,anonuid=0,anongid=0)');
  });
});

testWith(['uboot', 'linux'], 'U-Boot reads the tree by NFS 2 over UDP, and Linux works in it by NFS 2', async () => {
  const { host, folder, serve } = await site({ 'sys.sct/world': 'x'.repeat(100_000), 'rel-8-5/readme': '' });
  symlinkSync('/var/lib/symbolics/sys.sct', `${folder}/rel-8-5/sys.sct`);
  await serve('--allow', '192.0.2.0/24', '--as', folder);
  await host.sh(['uboot-client', `${folder}/sys.sct/world`]);
  const nfs = await (await bootLinux(host)).mount('/', 'vers=2,nolock');
  const shown = await nfs.sh(`cd .${folder}; echo saved > sys.sct/new; readlink rel-8-5/sys.sct; cd - > /dev/null
    cut -d: -f1 etc/passwd; find . -type f | wc -l; ls`);
  expect(shown).toBe('/var/lib/symbolics/sys.sct\nlisp-machine\n6\netc\nvar\n');
  expect([readFileSync(`${folder}/sys.sct/new`, 'utf8'), statSync(`${folder}/sys.sct/new`).uid]).toEqual([
    'saved\n',
    ORDINARY_USER,
  ]);
});
