// The server runs in User-Mode Linux, whose kernel is sure to have quotas.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { PRELUDE } from '../nfs/server/on-host.js';
import { bootLinux, hostForTest, testWith } from '../support/lab.js';

const SCRIPT = `${PRELUDE}
  sh('truncate -s 32M image; mkfs.ext4 -q -O quota image; mount -o loop,usrquota,grpquota image export; chmod 777 export');
  sh('setquota -u 1000 0 512 0 2 export; setquota -g 77 0 256 0 0 export');
  const root = await find('.');
  const [user, member] = [site.as({ uid: 1000 }), site.as({ uid: 1001, gids: [77] })];
  async function fill(client, name, attributes) {
    const { file } = ok(await client.create(root, name, attributes));
    for (let kib = 0; ; kib += 64) {
      const status = await statusOf(client.write(file, Buffer.alloc(65536), 'unstable', kib << 10));
      if (status !== 'OK' || kib === 1024) return [kib, status];
    }
  }
  console.log(JSON.stringify({
    user: await fill(user, 'own'),
    directory: await statusOf(user.mkdir(root, 'directory')),
    files: [await statusOf(user.create(root, 'second')), await statusOf(user.create(root, 'third'))],
    root: await statusOf(site.nfs.write(await find('own'), Buffer.alloc(1 << 20))),
    group: await fill(member, 'shared', { gid: 77 }),
    unlimited: await fill(member, 'large'),
    given: await statusOf(member.set(await find('large'), { gid: 77 })),
  }));
  process.exit();`;

testWith(
  ['linux', 'e2fsprogs', 'quota'],
  "a root server holds its callers to their users' and groups' quotas",
  async () => {
    const guest = await bootLinux(await hostForTest());
    writeFileSync(`${guest.share}/script`, SCRIPT);
    await guest.sh('modprobe -d /run -a loop quota_v2');
    const command = `'${process.execPath}' --input-type=module < ${guest.share}/script`;
    expect(JSON.parse(await guest.sh(command, { cwd: fileURLToPath(new URL('../..', import.meta.url)) }))).toEqual({
      user: [512, 'DQUOT'],
      directory: 'DQUOT',
      files: ['OK', 'DQUOT'],
      root: 'OK',
      group: [256, 'DQUOT'],
      unlimited: [1024, 'OK'],
      given: 'DQUOT',
    });
  },
);
