// A private host: `isolate` kept alive, with commands run inside it. test/support/lab.js describes its use.
import { chmodSync, chownSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { Program, until } from './program.js';

export const ORDINARY_USER = 1234;
export const NODE = '/run/lispm/node';
export const LISPM = [NODE, '/run/lispm/dist/src/cli/main.js'];
/** `lispm serve` prints a mount command once it serves. */
export const SERVING = /mount .*\n/;

const PATH = '/run/lispm/tools/lab:/usr/sbin:/usr/bin:/sbin:/bin';
const FIRST_NEIGHBOUR = 11;

export async function startHost(number = 1) {
  const isolate = fileURLToPath(new URL('isolate', import.meta.url));
  // Not under TMPDIR, which may be closed to other users, or in memory.
  const folder = mkdtempSync('/var/tmp/lispm-lab-');
  chmodSync(folder, 0o755);
  // The host lasts until its input closes, so it ends with this process however that ends. In a session of its
  // own it outlives a Control-C for long enough to remove its folder.
  const keep = ['sh', '-c', 'echo ready; cat; rm -rf --one-file-system "$0"', folder];
  const env = { PATH, HOST_NUMBER: String(number), LAB_NODE: process.execPath };
  const keeper = new Program('isolate', ['setsid', isolate, ...keep], env);
  await keeper.waitFor(/^ready$/m);
  return new Host(keeper, number, folder);
}

class Host {
  #keeper;
  #neighbours = [];
  #serial = 0;

  constructor(keeper, number, folder) {
    this.#keeper = keeper;
    this.pid = keeper.pid;
    this.address = `192.0.2.${number}`;
    this.folder = folder;
  }

  directory(name = `directory-${++this.#serial}`, { user = 0, mode = 0o755 } = {}) {
    const path = `${this.folder}/${name}`;
    mkdirSync(path, { recursive: true });
    chownSync(path, user, user);
    chmodSync(path, mode);
    return path;
  }

  /** The path by which this process reaches a file on the host's private mounts. */
  outside(path) {
    return `/proc/${this.pid}/root${path}`;
  }

  start(command, { user = 0, cwd = this.folder, env } = {}) {
    const argv = typeof command === 'string' ? ['bash', '-o', 'pipefail', '-ec', command] : command.map(String);
    const enter = ['nsenter', `--target=${this.pid}`, '--net', '--mount', '--pid', '--uts', '--ipc', `--wdns=${cwd}`];
    const become = user ? ['setpriv', `--reuid=${user}`, `--regid=${user}`, '--clear-groups'] : [];
    const HOME = this.directory(`home-${user}`, { user });
    const name = typeof command === 'string' ? command : argv.join(' ');
    return new Program(name, [...enter, ...become, ...argv], { PATH, HOME, LANG: 'C.UTF-8', ...env });
  }

  run(command, { input, ...options } = {}) {
    const program = this.start(command, options);
    program.stdin.end(input);
    return program.ended;
  }

  async sh(command, options) {
    return outputOf(command, await this.run(command, options));
  }

  lispm(args, options) {
    return this.run([...LISPM, ...args], options);
  }

  async serve(args, { under = [], ...options } = {}) {
    const server = this.start([...under, ...LISPM, 'serve', ...args], options);
    await server.waitFor(SERVING);
    return server;
  }

  script(source) {
    const path = `/run/lispm/script-${++this.#serial}.js`;
    writeFileSync(this.outside(path), source);
    return [NODE, path];
  }

  async evaluate(body, input, options) {
    const result = `${this.directory(undefined, { user: options?.user })}/result.json`;
    const source = `const input = ${JSON.stringify(input)};
      const value = await (async () => {\n${body}\n})();
      (await import('node:fs')).writeFileSync(${JSON.stringify(result)}, JSON.stringify(value ?? null));`;
    await this.sh(this.script(source), options);
    return JSON.parse(readFileSync(result, 'utf8'));
  }

  /** Calls an exported function of one of the project's modules there, with one argument. */
  call(module, name, argument, options) {
    return this.evaluate(`return (await import('./${module}')).${name}(input);`, argument, options);
  }

  async rpcbind() {
    await this.sh('pidof -q rpcbind || rpcbind');
    await until('rpcbind', async () => (await this.run('rpcinfo -p 127.0.0.1')).status === 0);
  }

  ganesha(...exports) {
    return this.#ganesha(['ganesha', ...exports]);
  }

  /** `settings` are the variables that the script `ganesha4` lists. */
  ganesha4(exports, settings) {
    return this.#ganesha(['ganesha4', ...[exports].flat()], settings);
  }

  async #ganesha(command, env) {
    const start = () => this.sh(command, { env });
    const stop = () =>
      this.sh('read -r pid < /run/ganesha/pid; kill -KILL $pid; while [[ -e /proc/$pid ]]; do sleep 0.02; done');
    await start();
    return { start, stop, restart: () => stop().then(start) };
  }

  async ypserv(domain, directory) {
    await this.sh(['ypserv-peer', domain, directory]);
  }

  async addNeighbour() {
    const number = FIRST_NEIGHBOUR + this.#neighbours.length;
    const neighbour = await startHost(number);
    this.#neighbours.push(neighbour);
    // Only this machine's process table holds both hosts, so enter nothing but the network.
    const link = ['ip', 'link', 'add', `veth${number}`, 'type', 'veth', 'peer', 'veth0', 'netns', neighbour.pid];
    outputOf(link, await new Program('ip', ['nsenter', `--target=${this.pid}`, '--net', ...link], { PATH }).ended);
    await this.sh(`ip link set veth${number} master lan up`);
    await neighbour.sh('ip link set veth0 master lan up');
    const forwards = async (host) => /veth.*state forwarding/.test(await host.sh('bridge link'));
    await until('the link', async () => (await forwards(this)) && forwards(neighbour));
    return neighbour;
  }

  async close() {
    await Promise.all(this.#neighbours.map((neighbour) => neighbour.close()));
    await this.#keeper.stop('SIGKILL');
    await rm(this.folder, { recursive: true, force: true });
  }
}

/** The standard output of a command that must have succeeded. */
export function outputOf(command, { status, signal, stdout, output }) {
  if (status === 0) return stdout;
  throw new Error(`${[command].flat().join(' ')}\nended with ${signal ?? `status ${status}`}:\n${output.slice(-8000)}`);
}
