import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { mountSlowDisk, SLOW_DISK_NEEDS } from '../../tools/lab/slow-disk.js';
import { bootLinux, hostForTest, testWith, until } from '../support/lab.js';

const KINDS = {
  'a frozen file system': {
    needs: ['e2fsprogs'],
    make: (path) => `truncate -s 64M image; mkfs.ext4 -q image; mount -o loop image ${path}`,
    commands: (path) => ({ stall: `fsfreeze -f ${path}`, resume: `fsfreeze -u ${path}` }),
  },
  'a FUSE mount that hangs': {
    needs: ['bindfs', 'fuse3'],
    make: (path) => `mkdir store; bindfs -o attr_timeout=0,entry_timeout=0 store ${path}; pidof bindfs > pid`,
    commands: () => ({ stall: 'kill -STOP $(cat pid)', resume: 'kill -CONT $(cat pid)' }),
  },
};

for (const [kind, { needs, make, commands }] of Object.entries(KINDS)) {
  testWith(['host', ...needs], `${kind} holds up only its own calls, is logged, and recovers`, async () => {
    const host = await hostForTest();
    const exported = host.directory('export');
    const path = host.directory('export/inner');
    await host.sh(make(path));
    const server = await host.serve([exported, '--no-root-squash']);
    const options = { exported, stuck: 'inner', seconds: 3, ...commands(path) };
    const { rounds, outcomes } = await host.call('tools/checks/stuck.js', 'workBesideStuck', options);
    expect(rounds).toBeGreaterThan(0);
    expect(outcomes).toEqual(['EJUKEBOX', 'OK']);
    expect(server.output).toContain(`The file system at ${path} has not answered`);
    await until('the log', () => server.output.includes(`${path} is answering again`));
    await server.stop();
    await host.sh(['umount', path]);
  });
}

testWith(SLOW_DISK_NEEDS, 'reads from a disk that hangs hold up no other export, and go on with it', async () => {
  const host = await hostForTest();
  const [contents, other] = [host.directory(), host.directory()];
  // With so many holes, the map of its blocks is on the disk too.
  const fd = openSync(`${contents}/file`, 'w');
  for (let block = 0; block < 2000; block++) writeSync(fd, 'data', block << 14);
  closeSync(fd);
  const { path } = await mountSlowDisk(host, contents);
  await host.serve([path, other, '--no-root-squash']);
  const signals = { stall: 'kill -STOP $(pidof slow-disk)', resume: 'kill -CONT $(pidof slow-disk)' };
  const result = await host.call('tools/checks/stuck.js', 'readBesideHung', { hung: path, other, ...signals });
  expect(result).toEqual({ meanwhile: 'answered', lengths: Array(20).fill(4096) });
});

testWith(
  ['host', 'e2fsprogs', 'libnfs-utils'],
  'SIGTERM ends a server that waits for a frozen file system',
  async () => {
    const host = await hostForTest();
    const exported = host.directory('export');
    await host.sh(KINDS['a frozen file system'].make(exported));
    const server = await host.serve([exported, '--no-root-squash']);
    const pid = (await host.sh('pidof node')).trim();
    await host.sh(['fsfreeze', '-f', exported]);
    try {
      host.start(['nfs-cp', '/etc/hosts', `nfs://127.0.0.1${exported}/hosts`]);
      await server.waitFor(/has not answered/);
      await host.sh(['kill', pid]);
      // The kernel keeps a thread that is inside a frozen file system, so the process stays as a zombie.
      await until('the end', () => /\) Z /.test(readFileSync(host.outside(`/proc/${pid}/stat`), 'utf8')), 30);
    } finally {
      await host.sh(['fsfreeze', '-u', exported]);
    }
    expect((await server.ended).output).toContain('The halt was not clean');
  },
);

testWith(
  ['linux'],
  'a server that is mounted inside its own export hides that mount, and goes on serving',
  async () => {
    const host = await hostForTest();
    const main = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));
    const guest = await bootLinux(host);
    const found = await guest.sh(`mkdir -p /run/export/mnt; echo text > /run/export/file
      '${process.execPath}' '${main}' serve /run/export --no-root-squash > /run/log 2>&1 &
      until grep -q mount /run/log; do kill -0 $!; sleep 0.2; done
      guest-mount 127.0.0.1:/run/export vers=3,nolock /run/export/mnt
      cd /run/export/mnt; sleep 0.3; cp file copy; timeout -s KILL 30 find . | sort`);
    expect(found).toBe('.\n./copy\n./file\n');
  },
  180_000,
);
