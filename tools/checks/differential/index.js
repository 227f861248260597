// Runs the differential check against a server on a private host, which exports `exported` without squashing root.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const COMPARE = 'tools/checks/differential/compare.js';

/** With `mounted`, the operations go through that Linux client's mount. Without, they go as bare calls. */
export async function differential(host, { guest, mounted, ...options }) {
  const settings = { ...options, plan: `${host.directory()}/plan.json` };
  await host.call(COMPARE, 'prepare', settings);
  const { differences, datagrams } = guest
    ? await replayInGuest(guest, { plan: settings.plan, mountPoint: mounted.path })
    : await host.call(COMPARE, 'replayAsCalls', settings);
  return { ...(await host.call(COMPARE, 'conclude', { ...settings, differences })), datagrams };
}

async function replayInGuest(guest, settings) {
  const script = `${guest.share}/replay.mjs`;
  writeFileSync(
    script,
    `import { replayOnMount } from ${JSON.stringify(fileURLToPath(new URL('compare.js', import.meta.url)))};
    console.log(JSON.stringify(await replayOnMount(${JSON.stringify(settings)})));`,
  );
  return JSON.parse(await guest.sh(`'${process.execPath}' ${script}`));
}
