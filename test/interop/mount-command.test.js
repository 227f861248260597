// What `lispm serve` prints, typed into a real Linux as it stands; and the systemd unit's way to port 111.
import { readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { bootLinux, describeWith, ORDINARY_USER, startHost } from '../support/lab.js';

describeWith(['linux'], 'the printed mount command works', () => {
  let host;
  let guest;

  beforeAll(async () => {
    host = await startHost();
    guest = await bootLinux(host);
    return () => host.close();
  });

  async function mountAsPrinted(options) {
    const folder = host.directory(undefined, { user: ORDINARY_USER });
    writeFileSync(`${folder}/motd`, folder);
    const server = await host.serve([folder, '--allow', guest.address], options);
    const [, mountOptions, source] = /^ {2}sudo mount -t nfs -o (\S+) (\S+) \/mnt$/m.exec(server.stdout);
    const nfs = await guest.mount(source, mountOptions);
    expect(await nfs.sh('flock motd cat motd')).toBe(folder);
    await nfs.unmount();
    expect((await server.stop()).status).toBe(0);
    return mountOptions;
  }

  test('without privilege', async () => {
    expect(await mountAsPrinted({ user: ORDINARY_USER })).toMatch(/port=.*nolock/);
  });

  test('on port 111, with only the capability that the systemd unit gives', async () => {
    const unit = readFileSync(new URL('../../images/lispm.service', import.meta.url), 'utf8');
    const capability = `+${/^AmbientCapabilities=CAP_(\w+)$/m.exec(unit)[1].toLowerCase()}`;
    const user = [`--reuid=${ORDINARY_USER}`, `--regid=${ORDINARY_USER}`, '--clear-groups', '--no-new-privs'];
    const under = ['setpriv', ...user, `--inh-caps=${capability}`, `--ambient-caps=${capability}`];
    const env = { XDG_STATE_HOME: host.directory('state', { user: ORDINARY_USER }) };
    expect(await mountAsPrinted({ under, env })).toBe('vers=3');
  });

  test("beside the system's rpcbind", async () => {
    await host.rpcbind();
    expect(await mountAsPrinted()).toBe('vers=3');
  });
});
