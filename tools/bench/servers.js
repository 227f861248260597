// The servers under measurement. Each has a private host, and a folder on the same disk.
import { readdirSync, readFileSync } from 'node:fs';
import { startHost } from '../lab/host.js';
import { until } from '../lab/program.js';
import { usage } from './usage.js';

export const OURS = 'lispm';
export const OURS_ASYNC = 'lispm --async';
export const GANESHA = 'Ganesha';

const NOT_THE_SERVER = ['bash', 'sh', 'cat', 'rpcbind', 'rpc.statd'];

const FLAGS = ['--allow', '127.0.0.1', '--allow', '192.0.2.0/24', '--no-root-squash'];

const STARTERS = {
  [OURS]: (host, exported) => host.serve([exported, ...FLAGS]),
  [OURS_ASYNC]: (host, exported) => host.serve([exported, ...FLAGS, '--async']),
  [GANESHA]: (host, exported) => host.ganesha(exported),
};

async function startPeer(command, host, exported) {
  const peer = host.start(['bash', '-c', command, 'peer', exported]);
  const serves = async () => (await host.run('showmount -e 127.0.0.1')).stdout.includes(exported);
  await until(() => `"${command}" to export ${exported}:\n${peer.output}`, serves, 20);
}

function serverProcesses(host) {
  const folders = readdirSync(host.outside('/proc')).filter(Number);
  return folders
    .map((pid) => host.outside(`/proc/${pid}`))
    .filter((folder) => !NOT_THE_SERVER.includes(readFileSync(`${folder}/comm`, 'utf8').trim()));
}

/** `which` is OURS, GANESHA, or a peer's `[NAME=]COMMAND`. */
export async function startServer(which, host, exported = host.directory('export')) {
  const [, name = which in STARTERS ? which : 'peer', command] = /^(?:([\w.-]+)=)?(.*)$/s.exec(which);
  await (STARTERS[which] ?? startPeer.bind(null, command))(host, exported);
  const processes = serverProcesses(host);
  return { name, host, exported, usage: () => usage(...processes) };
}

export async function withHost(use) {
  const host = await startHost();
  return use(host).finally(() => host.close());
}

export function withServers([first, ...rest], use, started = []) {
  if (!first) return use(started);
  return withHost(async (host) => withServers(rest, use, [...started, await startServer(first, host)]));
}
