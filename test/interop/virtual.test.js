// A program's object, under the Linux kernel's NFS client.
import { writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { bootLinux, describeWith, ORDINARY_USER, startHost } from '../support/lab.js';

describeWith(['linux', 'git'], 'Linux mounts memfs', () => {
  let host;
  let guest;
  let origin;
  let server;
  beforeAll(async () => {
    host = await startHost();
    origin = host.directory('origin');
    writeFileSync(`${origin}/main.c`, '#include <stdio.h>\n#include "name.h"\nint main(void) { puts(NAME); }\n');
    writeFileSync(`${origin}/real.h`, '#define NAME "built in memory"\n');
    writeFileSync(
      `${origin}/build`,
      '#!/bin/sh -e\nmkdir -p out\ncc -c main.c -o out/main.o\ncc out/main.o -o out/main\n',
      { mode: 0o755 },
    );
    await host.sh(
      `ln -s real.h name.h; head -c 3000000 /dev/urandom > large; git init -q; git add .
       git -c user.name=Test -c user.email=test@localhost commit -q -m First; chown -R ${ORDINARY_USER} .`,
      { cwd: origin },
    );
    guest = await bootLinux(host);
    server = host.start(
      host.script(`
        import { boot } from 'lispm-node';
        import { memfs } from 'memfs';
        const node = await boot({ systems: ['NFS Server'], onLog: ({ level, message }) => console.log(level, message) });
        await node.exportFileSystem('/memory', memfs().fs.promises, { allow: '${guest.address}' });
        console.log('ready');`),
    );
    await server.waitFor(/ready/);
    return () => host.close();
  });

  test.each([2, 3])('an ordinary user clones and builds, by NFS %i', { timeout: 240_000 }, async (version) => {
    const nfs = await guest.mount('/memory', `vers=${version}`);
    const asUser = (script) =>
      nfs.sh(`HOME=/ setpriv --reuid ${ORDINARY_USER} --regid ${ORDINARY_USER} --clear-groups bash -ec '${script}'`);
    expect(await asUser(`git clone -q file://${origin} clone; cd clone; ./build; out/main`)).toBe('built in memory\n');
    await guest.sh('echo 3 > /proc/sys/vm/drop_caches');
    const checks = `cd clone; git fsck --strict; git status --short; cmp large ${origin}/large; flock large stat -c %u:%a build`;
    expect(await asUser(checks)).toBe(`?? out/\n${ORDINARY_USER}:755\n`);
    expect(await asUser('mv clone moved; rm -rf moved; ls -A')).toBe('');
    expect(server.output).not.toMatch(/^(warn|error)/m);
    await nfs.unmount();
  });
});
