// Builds another commit of this project, so that it can be measured beside the working tree.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { NODE } from '../lab/host.js';

/** Returns the commit's short name, the words that run its `lispm`, and its `NAME=COMMAND` as a peer. */
export function buildCommit(commit) {
  const git = (...args) => execFileSync('git', args, { maxBuffer: 1 << 30 });
  const name = git('rev-parse', '--short', '--verify', '--end-of-options', `${commit}^{commit}`).toString().trim();
  const folder = mkdtempSync('/var/tmp/lispm-against-');
  chmodSync(folder, 0o755);
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  console.error(`Building ${name}.`);
  execFileSync('tar', ['-x', '-C', folder], { input: git('archive', name) });
  execFileSync(process.execPath, ['tools/set-up.js'], { cwd: folder, stdio: ['ignore', 2, 2] });
  const lispm = [NODE, `${folder}/dist/src/cli/main.js`];
  const flags = '--allow 127.0.0.1 --allow 192.0.2.0/24 --no-root-squash';
  return { name, lispm, peer: `${name}=exec ${lispm.join(' ')} serve "$1" ${flags}` };
}
