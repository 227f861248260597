import { expect } from 'vitest';
import { fuzz } from '../support/fuzz.js';
import { describeWith, hostForTest, ORDINARY_USER as user } from '../support/lab.js';

describeWith(['host'], 'a live node', () => {
  fuzz(
    'spoilt calls to every program cause no fault, hang or leaked slot',
    async (settings) => {
      const host = await hostForTest();
      await host.sh('echo 0 > /proc/sys/net/ipv4/ip_unprivileged_port_start');
      const exported = host.directory('export', { user });
      await host.sh(['mount', '-t', 'tmpfs', '-o', `size=1g,uid=${user},gid=${user}`, 'tmpfs', exported]);
      const check = ['tools/checks/bad-arguments.js', 'sendBadArguments', { exported, ...settings }];
      const { counts, faults } = await host.call(...check, { user });
      expect(faults).toEqual([]);
      for (const count of Object.values(counts)) expect(count).toBeGreaterThan(0);
    },
    { runs: 6000 },
  );
});
