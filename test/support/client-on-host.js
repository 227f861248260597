// The parts of the client's interoperation tests that run on a private host, through `host.evaluate`.
import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { boot } from '#src/index.js';
import { placeIn, SCENARIOS } from './file-scenarios.js';

async function withClient(namespaceText, use) {
  const namespace = `${process.env.HOME}/site-${process.pid}.text`;
  fs.writeFileSync(namespace, namespaceText);
  const node = await boot({ systems: ['NFS Client'], namespace, portmapPort: 0 });
  try {
    return await use(node);
  } finally {
    await node.halt();
  }
}

/** Runs every scenario against the host PEER, and returns for each "passed" or its error. */
export function runScenarios({ namespace, exported, scratch }) {
  return withClient(namespace, async (node) => {
    const outcomes = {};
    for (const [title, scenario] of Object.entries(SCENARIOS)) {
      outcomes[title] = await scenario(placeIn(node, 'peer', exported, scratch)).then(
        () => 'passed',
        (error) => error.stack,
      );
    }
    return outcomes;
  });
}

/** Runs each copy, and `interruption` once its temporary file in `watched` has data. Says if that came in time. */
export function copyWithInterruptions({ namespace, copies, interruption }) {
  return withClient(namespace, async (node) => {
    const interrupted = [];
    for (const { from, to, watched } of copies) {
      let isDone = false;
      const copying = node.files.copyFile(from, to).finally(() => {
        isDone = true;
      });
      const sizeOf = (name) => fs.statSync(`${watched}/${name}`, { throwIfNoEntry: false })?.size;
      while (!isDone && !fs.readdirSync(watched).some((name) => name.endsWith('.tmp') && sizeOf(name) > 1e6))
        await sleep(2);
      await promisify(execFile)('bash', ['-ec', interruption.stop]);
      interrupted.push(!isDone);
      await promisify(execFile)('bash', ['-ec', interruption.start]);
      await copying;
    }
    return interrupted;
  });
}
