import { expect } from 'vitest';
import { hostForTest, testWith, until } from '../support/lab.js';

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
