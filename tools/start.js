// `npm start`: serves the folder scratch/share, and prints how to mount it. Flags after `--` go to `lispm serve`.
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const share = inProject('scratch/share');

if (mkdirSync(share, { recursive: true })) {
  // As /tmp is, so that anyone on a client can write, a squashed root included.
  chmodSync(share, 0o1777);
  writeFileSync(`${share}/hello.text`, 'Hello from a Lisp Machine.\n');
}
process.argv.splice(2, 0, 'serve', share, '--state', inProject('scratch/state'));
await import('#src/cli/main.js');
