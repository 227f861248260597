/**
 * Real peers for tests.
 *
 *   describeWith(['ganesha', 'tshark'], 'Copy File against Ganesha', () => {
 *     let host;
 *     beforeAll(async () => { host = await startHost(); return () => host.close(); });
 *     test('...', async () => { ... });
 *   });
 *
 * Needs (tools/lab/needs.js): root, host (a private host), ganesha, linux, uboot, nis, rpcgen, cc, or a Debian
 * package by name. A test that lacks one is skipped with the reason, or fails if LISPM_REQUIRE_PEERS is set.
 *   describeWith(needs, title, body)     testWith(needs, title, options?, body)
 *
 * A private host has its own network, mounts and processes. It is 127.0.0.1 and 192.0.2.1 to itself. The test's own
 * process stays outside: it shares the files, and reaches the network only through commands run on the host.
 *   startHost()                          close() ends all that runs there and removes its folder
 *   hostForTest()                        the same, closed when the running test ends
 *   host.directory(name?, { user, mode })   a new folder under host.folder, at one path inside and outside
 *   host.addNeighbour()                  another host on the same Ethernet: 192.0.2.11, then .12
 *
 * A command is an array of words, or a string for `bash -e`. Options: { user: ORDINARY_USER, cwd, env, input }.
 * Each user has a HOME of its own there, so lispm needs no --state.
 *   host.run(command, options)           { status, signal, stdout, stderr, output }
 *   host.sh(command, options)            its standard output; throws unless it succeeds
 *   host.start(command, options)         a program: waitFor(pattern), signal(name), stop(signal?), ended, output,
 *                                        stdin, pid. A signal reaches only its first process: use words, or `exec`.
 *   host.lispm(args, options)            run([...LISPM, ...args])
 *   host.serve(args, options)            starts `lispm serve`, and returns the program once it is serving.
 *                                        The option `under` holds words to put first, such as strace's.
 *   host.script(source)                  the command that runs a module, which may import 'lispm-node', '#src/...'
 *                                        and './test/support/...'
 *   host.call(module, name, argument)    calls a function that a module of the project exports, there
 *   host.evaluate(body, input, options)  runs the body of an async function there, with `input` and the same imports
 *                                        through `await import()`, and returns its result through JSON
 *
 * Peers:
 *   host.rpcbind()
 *   host.ganesha(dir, 'dir2:Access_Type = RO;')   { stop, start, restart }; stop is kill -9
 *   host.ganesha4([dir], settings?)      the same with only NFS 4, and no portmapper
 *   host.ypserv(domain, dir)             ypserv and ypbind, with maps from dir's passwd, group, hosts and auto.*
 *   host.sh(['uboot-client', file])      the scripts of tools/lab are on the path
 *   bootLinux(host, { number })          a kernel at 192.0.2.2 (or .number, up to 8) that sees our files read-only:
 *                                        run(text), sh(text), powerOff(), and mount(export, 'vers=3,nolock'), which
 *                                        gives { path, run, sh, unmount }. Commands may overlap.
 *   startCapture(host, pcapFilter?)      { file, stop(), fields(displayFilter, ...names) }, decoded by tshark
 *   until(what, ask)                     polls until `ask` gives something truthy
 */
import { describe, onTestFinished, test } from 'vitest';
import { startHost } from '../../tools/lab/host.js';
import { firstLacking } from '../../tools/lab/needs.js';

export { decode, startCapture } from '../../tools/lab/capture.js';
export { bootLinux } from '../../tools/lab/guest.js';
export { LISPM, NODE, ORDINARY_USER, startHost } from '../../tools/lab/host.js';
export { until } from '../../tools/lab/program.js';

function declareWith(declare, needs, title, ...rest) {
  const lack = firstLacking(needs);
  if (!lack) return declare(title, ...rest);
  return test(title, ({ skip }) => {
    if (process.env.LISPM_REQUIRE_PEERS) throw new Error(`This test needs ${lack}.`);
    console.warn(`Skipped: needs ${lack}.`);
    skip(`needs ${lack}`);
  });
}

export const describeWith = (...args) => declareWith(describe, ...args);
export const testWith = (...args) => declareWith(test, ...args);

export async function hostForTest() {
  const host = await startHost();
  onTestFinished(() => host.close());
  return host;
}
