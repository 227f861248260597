// The guides to serving and copying files, followed step by step from an installed package.
import { expect, test } from 'vitest';
import { bootLinux, describeWith } from '../support/lab.js';
import { installedPackage } from './install.js';
import { newReader, READER_NEEDS } from './reader.js';

/** Another host, known as `nas`, whose /srv/media belongs to `owner` and holds one file. */
async function addNas(host, owner) {
  const nas = await host.addNeighbour();
  await host.sh(`echo ${nas.address} nas >> /etc/hosts`);
  await nas.sh(`mount --bind ${nas.directory()} /srv; mkdir -m 755 /srv/{backup,media,secure}
    echo Buy tapes > /srv/media/notes.txt; chmod 644 /srv/media/notes.txt; chown -R ${owner} /srv/media`);
  return nas;
}

describeWith([...READER_NEEDS, 'linux', 'ganesha'], 'the guide', { timeout: 180_000 }, () => {
  const installed = installedPackage();

  test('Getting started', async () => {
    const you = await newReader(installed, 'docs/getting-started.md');
    await you.runUpTo('$ lispm serve');
    const server = await you.start('$ lispm serve');
    await you.run('$ lispm cat');
    await server.pressControlC();
    const manual = await you.sh("lispm -c 'Load System NFS Documentation' -c 'Show Documentation share-a-folder'");
    expect(manual).toMatch(/\(docs\/guides\/share-a-folder\.md\).*\$ mkdir ~\/share.*When it fails/s);
  });

  test('Share a folder with an old machine', async () => {
    const you = await newReader(installed, 'docs/guides/share-a-folder.md');
    const old = await bootLinux(you.host);
    await old.sh('mount -t tmpfs tmpfs /var/lib/nfs; mkdir /var/lib/nfs/{sm,sm.bak}; rpcbind; rpc.statd --no-notify');
    await you.runUpTo('$ sudo lispm serve');
    await you.warning('lispm serve ~/share', 'The portmapper is not on port 111');
    const server = await you.start('$ sudo lispm serve');
    for (const step of ['mount', 'cat', 'echo']) await you.run(`old# ${step}`, old);
    await you.log(server);
    await you.runUpTo('old# umount');
    await you.sh('! lispm ls nfs://127.0.0.1/share');
    await you.explains(server, 'Refused …');
    await you.run('old# umount', old);
    await you.run('$ lispm stop');
    expect((await server.ended).status).toBe(0);
  });

  test('Copy files from and to a NAS', async () => {
    const you = await newReader(installed, 'docs/guides/copy-files.md');
    const nas = await addNas(you.host, '1000:1000');
    await nas.sh('chown 1026:100 /srv/backup');
    await nas.ganesha('/srv/backup', '/srv/secure:PrivilegedPort = true;', '/srv/media');
    await you.runUpTo('$ lispm -c');
    await you.run('$ lispm -c');
    expect(await nas.sh('cat /srv/media/photos/*')).toBe('first\nsecond\n');

    await you.mistake('lispm ls nfs://192.0.2.1/', 'connection refused');
    await you.mistake('lispm ls nfs://nas/media', 'it is not in a directory that … exports');
    await you.mistake('lispm cp photos nfs://nas/srv/media/', 'the copy is not recursive');
    await you.mistake('lispm ls nfs://nas/srv/secure', 'reserved port');
    await you.sh('sudo lispm ls nfs://nas/srv/secure');
    await you.mistake('lispm cp notes.txt nfs://nas/srv/backup/', 'permission denied');
    await you.sh("lispm cp notes.txt 'nfs://nas/srv/backup/?uid=1026&gid=100'");
  });

  test('Put an old machine in front of an NFS 4 server', async () => {
    const you = await newReader(installed, 'docs/guides/nfs4-gateway.md');
    const [nas, old] = await Promise.all([addNas(you.host, '1026:100'), bootLinux(you.host)]);
    await nas.ganesha4('/srv/media');
    await you.runUpTo('$ sudo lispm serve');
    await you.mistake('sudo lispm serve nfs://nas/srv/music', 'no such file or directory');
    await you.warning('sudo lispm serve nfs://127.0.0.1:2050/srv/media', 'The gateway cannot reach');
    const gateway = await you.start('$ sudo lispm serve');
    for (const step of ['mount', 'cat', 'echo']) await you.run(`old# ${step}`, old);
    await you.run('$ lispm cat');
    expect(await nas.sh('stat -c %u:%g /srv/media/reply.txt')).toBe('1026:100\n');
    await gateway.pressControlC();
  });

  test('Serve a file system from a program', async () => {
    const you = await newReader(installed, 'docs/guides/serve-from-a-program.md');
    const client = await bootLinux(you.host);
    await you.runUpTo('$ npm install');
    // That needs the registry, and test/package tries it. A link to the installed package stands in below.
    you.notRun('$ npm install');
    await you.write('notes.mjs');
    await you.mistake('node notes.mjs', "Cannot find package 'lispm-node'");
    await you.sh('ln -s /usr/local/lib/node_modules .');
    const program = await you.start('$ node notes.mjs');
    await you.run('$ lispm cat');
    for (const step of ['mount', 'echo', 'rm', 'ls', 'umount']) await you.run(`client# ${step}`, client);
    await you.log(program);
    await you.mistake('node notes.mjs', 'another program has that port');
    await you.mistake('lispm mkdir nfs://127.0.0.1:20490/notes/folder', 'does not support that');
    await program.pressControlC();
  });
});
