/** Login, name lookup and automount maps against ypserv, ypbind and NFS-Ganesha. */
import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { describeWith, startHost } from '../support/lab.js';

const PASSWORD = 'open sesame';

describeWith(['ganesha', 'nis'], 'a site with NIS and two NFS servers', () => {
  /** `lispm` runs our node and a second NFS server. `eniac` is the NIS server and the first. */
  let lispm;
  let eniac;
  let files;
  let homes;
  let serial = 0;

  const hash = (method) => execFileSync('mkpasswd', ['-m', method, PASSWORD], { encoding: 'utf8' }).trim();

  function write(directory, contents) {
    for (const [name, lines] of Object.entries(contents))
      writeFileSync(`${directory}/${name}`, `${lines.join('\n')}\n`);
  }

  function makeDirectory(path, uid, gid, mode) {
    mkdirSync(path);
    chownSync(path, uid, gid);
    chmodSync(path, mode);
  }

  beforeAll(async () => {
    lispm = await startHost();
    eniac = await lispm.addNeighbour();
    files = eniac.directory('files', { mode: 0o777 });
    homes = lispm.directory('homes', { mode: 0o777 });
    for (const name of ['etc', 'dpw']) makeDirectory(`${files}/${name}`, 3001, 300, 0o755);
    makeDirectory(`${files}/staff-only`, 0, 310, 0o770);
    makeDirectory(`${homes}/dpw`, 3001, 300, 0o700);
    write(files, { motd: ['hello'] });
    write(`${files}/etc`, {
      passwd: [
        `mwra:${hash('sha512crypt')}:2001:200::${files}:/bin/sh`,
        `md5:${hash('md5crypt')}:2002:200::/:`,
        `sha256:${hash('sha256crypt')}:2003:200::/:`,
        'shadowed:x:2004:200::/:',
        `locked:!${hash('descrypt')}:2005:200::/:`,
        '+::0:0:::',
      ],
      group: ['lisp:*:200:', '+:'],
      hosts: ['192.0.2.77 printer lp'],
    });
    const maps = eniac.directory('maps');
    write(maps, {
      passwd: [`dpw:${hash('descrypt')}:3001:300:Known to NIS:${files}/dpw:/bin/csh`, 'daemon:*:1:1::/:'],
      group: ['users:*:300:', 'staff:*:310:dpw', 'nogroup:*:-2:'],
      hosts: [`${lispm.address} homeserver`],
      'auto.master': ['/u auto.home -rw', '/- auto.direct', '/net -hosts'],
      'auto.home': [`* homeserver:${homes}:&`],
      'auto.direct': [`/usr/share/dpw homeserver:/not/exported homeserver:${homes}/dpw`],
      'auto.big': Array.from({ length: 3000 }, (_, i) => `key${i} ${'v'.repeat(500)}`),
    });
    await Promise.all([eniac.ganesha(files).then(() => eniac.ypserv('yosemite', maps)), lispm.ganesha(homes)]);
    return () => lispm.close();
  });

  /** Writes a namespace in which ENIAC has these properties. */
  function namespaceWith(properties, more = '') {
    const file = `${lispm.folder}/site-${++serial}.text`;
    const host = ['HOST ENIAC', `ADDRESS INTERNET ${eniac.address}`, 'SERVICE FILE UDP NFS'];
    writeFileSync(file, [...host, ...properties.map((each) => `USER-PROPERTY ${each}`), '', more].join('\n'));
    return file;
  }

  const NIS_SITE = 'SITE YOSEMITE\nUSER-PROPERTY YP-DOMAIN-NAME yosemite\n\n';
  const ownFiles = () => ['passwd', 'group', 'hosts'].map((name) => `RPC-${name}-FILE ${files}/etc/${name}`);

  function run(namespace, commands, password = PASSWORD) {
    const lines = ['Load System NFS Client :Load Dependencies Yes', ...commands].flatMap((line) => ['-c', line]);
    return lispm.lispm(['boot', '--namespace', namespace, ...lines], { env: { LISPM_PASSWORD: password } });
  }

  const copyTo = (pathname) => `Copy File local:${files}/motd ${pathname}`;
  const ownerOf = (path) => `${statSync(path).uid}:${statSync(path).gid}`;

  test('a user known only to NIS writes with that uid, gid and groups, and has a home directory', async () => {
    const { status, stdout, stderr } = await run(namespaceWith([], NIS_SITE), [
      'Login DPW',
      copyTo('eniac:~/from-nis'),
      copyTo(`eniac:${files}/staff-only/from-nis`),
      'Show Directory eniac:~/',
    ]);
    expect([status, stderr]).toEqual([0, '']);
    expect(ownerOf(`${files}/dpw/from-nis`)).toBe('3001:300');
    expect(ownerOf(`${files}/staff-only/from-nis`)).toBe('3001:300');
    expect(stdout).toMatch(/dpw +users .*from-nis/);
  });

  test("users known only to the host's files do, with each kind of hash", async () => {
    const names = ['mwra', 'md5', 'sha256', 'shadowed'];
    const commands = names.flatMap((name) => [`Login ${name}`, copyTo(`eniac:${files}/by-${name}`)]);
    const again = [copyTo(`eniac:${files}/again`), 'Logout', copyTo(`eniac:${files}/by-the-process`)];
    const { status, stderr } = await run(namespaceWith(ownFiles()), [...commands, ...again]);
    expect(stderr).toMatch(/^.*The password of shadowed on ENIAC is shadowed, so it cannot be checked.*\n$/);
    expect(status).toBe(0);
    const owners = [...names, 'the-process'].map((name) => ownerOf(`${files}/by-${name}`));
    expect(owners).toEqual(['2001:200', '2002:200', '2003:200', '2004:200', '0:0']);
  });

  test('a user known only to the namespace does, with the ids for that host', async () => {
    const properties = ['RPC-UID 1', 'RPC-HOST-UID eniac 4001', 'RPC-GID 400', 'RPC-GIDS 310'];
    const user = ['USER KHS', ...properties.map((each) => `USER-PROPERTY ${each}`)].join('\n');
    const { status, stderr } = await run(namespaceWith([], user), [
      'Login khs',
      copyTo(`eniac:${files}/staff-only/khs`),
    ]);
    expect([status, stderr]).toEqual([0, '']);
    expect(ownerOf(`${files}/staff-only/khs`)).toBe('4001:400');
  });

  test.each([
    ['dpw', 'open says me', /Wrong password for dpw on ENIAC/],
    ['locked', PASSWORD, /The entry of locked on ENIAC is locked/],
    ['zed', PASSWORD, /files: not in ENIAC:.*\n.*NIS: not in passwd.byname.*\n.*namespace: .*\n.*RPC-UID/],
  ])('%s is refused, and nothing is written', async (name, password, message) => {
    const commands = [`Login ${name}`, copyTo(`eniac:${files}/refused`)];
    const { status, stderr, output } = await run(namespaceWith(ownFiles(), NIS_SITE), commands, password);
    expect(stderr).toMatch(message);
    expect([status, existsSync(`${files}/refused`), output.includes(password)]).toEqual([1, false, false]);
  });

  test('a passwd file that only the user may read is read with the uid from NIS', async () => {
    write(`${files}/dpw`, { passwd: ['dpw::5001:500::/:'] });
    chownSync(`${files}/dpw/passwd`, 3001, 300);
    chmodSync(`${files}/dpw/passwd`, 0o600);
    const namespace = namespaceWith([`RPC-PASSWD-FILE ${files}/dpw/passwd`], NIS_SITE);
    expect((await run(namespace, ['Login dpw', copyTo(`eniac:${files}/recursive`)])).stderr).toBe('');
    expect(ownerOf(`${files}/recursive`)).toBe('5001:500');
  });

  test('automount maps lead to a second server, which uses YP-DOMAIN-SERVER for want of a ypbind', async () => {
    const site = `${NIS_SITE.trim()}\nUSER-PROPERTY YP-DOMAIN-SERVER eniac`;
    const { status, stderr } = await run(namespaceWith(['NFS-AUTOMOUNT Yes'], site), [
      'Login dpw',
      copyTo('eniac:/u/dpw/indirect'),
      copyTo('eniac:/usr/share/dpw/replicated'),
      copyTo(`eniac:/net/homeserver${homes}/dpw/by-host`),
    ]);
    expect([status, stderr]).toEqual([0, '']);
    for (const name of ['indirect', 'replicated', 'by-host']) {
      expect([ownerOf(`${homes}/dpw/${name}`), readFileSync(`${homes}/dpw/${name}`, 'utf8')]).toEqual([
        '3001:300',
        'hello\n',
      ]);
    }
  });

  test('commands show names and maps, and take names for ids', async () => {
    write(files, { given: [] });
    const { stdout, stderr } = await run(namespaceWith(ownFiles(), NIS_SITE), [
      `Set File Properties eniac:${files}/given :Owner mwra :Group staff`,
      'Show UNIX Name eniac dpw',
      'Show NIS Map eniac',
      'Show NIS Map eniac group.byname',
    ]);
    expect(stderr).toBe('');
    expect(ownerOf(`${files}/given`)).toBe('2001:310');
    expect(
      stdout,
    ).toContain(`User dpw: uid 3001, gid 300, groups 310, home ${files}/dpw, shell /bin/csh, name Known to NIS
  files: not in ENIAC:${files}/etc/passwd
  NIS: found in passwd.byname of the domain yosemite`);
    expect(stdout).toMatch(/^Domain yosemite, from ENIAC\nauto.big\n/m);
    expect(stdout).toMatch(/^nogroup +nogroup:\*:-2:\nstaff +staff:\*:310:dpw\nusers/m);
  });

  test("the library's answers are those of yp-tools", async () => {
    const answers = await lispm.evaluate(
      `const { boot } = await import('lispm-node');
      const node = await boot({ namespace: input });
      await node.command('Load System NFS Client :Load Dependencies Yes');
      const path = node.hostUnixNameLookupAccessPath('eniac');
      const answers = {
        order: await path.yellowPagesOrder('passwd.byname'),
        daemon: await path.yellowPagesLookup('passwd.byname', 'daemon'),
        absent: [await path.yellowPagesLookup('passwd.byname', 'zed')],
        noMap: await path.yellowPagesList('no.such').catch((error) => error.code),
        big: (await path.yellowPagesList('auto.big')).map((pair) => pair.join(' ')).sort(),
        names: [await path.gidToGroupname(-2), await path.hostnameToAddress('LP'), await path.addressToHostname('192.0.2.1')],
      };
      await node.halt();
      return answers;`,
      namespaceWith([...ownFiles(), 'RPC-USE-HOSTS-FILE Yes'], NIS_SITE),
    );
    expect(answers).toEqual({
      order: Number(/order number (\d+)/.exec(await eniac.sh('yppoll passwd.byname'))[1]),
      daemon: (await eniac.sh('ypmatch daemon passwd.byname')).trim(),
      absent: [null],
      noMap: 'ENOENT',
      big: (await eniac.sh('ypcat -k auto.big')).trim().split('\n').sort(),
      names: ['nogroup', '192.0.2.77', 'homeserver'],
    });
  });
});
