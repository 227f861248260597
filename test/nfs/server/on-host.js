/** For scripts that run the server on a private host, with mounts of their own. */
import { beforeAll } from 'vitest';
import { startHost } from '../../support/lab.js';

export const PRELUDE = `
  const fs = await import('node:fs');
  const { execSync } = await import('node:child_process');
  const { exportRules } = await import('#src/nfs/server/exports/index.js');
  const { ok, settable3, startService } = await import('./test/support/nfs-service.js');
  const site = await startService();
  const { directory } = site;
  const sh = (command) => execSync(command, { cwd: site.folder, stdio: 'pipe' }).toString();
  const statusOf = async (reply) => (await reply).status;
  const textOrStatus = (file) => site.nfs.text(file).catch(() => site.nfs.statusOf(file));
  const find = async (path) => site.nfs.find(await site.nfs.mount(directory), path);
  const closeFiles = () => new Promise((resolve) => setTimeout(resolve, 50)).then(() => site.server.service.close());`;

/** In a `describe`. Gives the function that runs a script after the prelude, on a host that its tests share. */
export function scriptRunner() {
  let host;
  beforeAll(async () => {
    host = await startHost();
    return () => host.close();
  });
  return (body, options = {}) =>
    host.evaluate(PRELUDE + body, null, {
      ...options,
      env: { TMPDIR: host.directory(undefined, options), ...options.env },
    });
}
