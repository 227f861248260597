// Which READs are left to a disk thread, because the kernel could make the server's own thread wait.
import { release } from 'node:os';
import { expect, test } from 'vitest';
import { describeWith } from '../../support/lab.js';
import { scriptRunner } from './on-host.js';

describeWith(['host', 'e2fsprogs'], 'a READ', () => {
  const run = scriptRunner();
  /** Where each of two reads of a file's start is done. The file is cached, and was read after its last change. */
  const placesAfter = (change, options = 'relatime') =>
    run(`
      sh('truncate -s 64M image; mkfs.ext4 -q image; mount -o loop,${options} image export');
      sh('cd export; head -c 40M /dev/zero > f; chmod 644 f; sync f; touch -a -d tomorrow f; ${change}');
      await site.restart();
      const file = await find('f');
      const places = [];
      site.server.disk.readFile = (request, read) => places.splice(-1, 1, 'pool') && read(request);
      while (places.length < 2) {
        places.push('at once');
        ok(await site.nfs.read(file));
      }
      return places;`);
  const evict = (mib) => `dd if=f of=/dev/null iflag=nocache bs=2M skip=${mib / 2} count=1`;

  test.each([
    ['of a cached file', 'true', ['at once', 'at once']],
    ['that no reading ahead could follow', evict(30), ['at once', 'at once']],
    ["that opens another user's file, which may have an ACL", 'chown 7 f', ['pool', 'at once']],
    ['that stores an access time', 'touch -m -d @2000 f; touch -a -d @1000 f; sleep 0.05', ['pool', 'at once']],
  ])('%s', async (_, change, places) => {
    expect(await placesAfter(change)).toEqual(places);
  });

  test.each([
    ['noatime', 'touch -a -d @1000 f', 'at once'],
    ['relatime', 'touch -a -d @1000 f; mount -o remount,bind,ro .', 'at once'],
    ['strictatime', 'true', 'pool'],
  ])('on a mount with %s, after "%s", is done: %s', async (options, change, place) => {
    expect(await placesAfter(`${change}; sleep 0.3`, options)).toEqual([place, place]);
  });

  test('goes to the pool if the kernel might read ahead of it, on a kernel that would', async () => {
    const [major, minor] = release().split('.').map(Number);
    const place = major * 100 + minor >= 605 ? 'pool' : 'at once';
    expect(await placesAfter(evict(10))).toEqual([place, place]);
  });
});
