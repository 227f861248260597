// A killed process loses nothing that it gave the kernel, so only the order of its system calls shows that
// data reached the disk before the reply left.
import { FILE_SYNC, mount, UNSTABLE } from '../raw/mount.js';

const WRITES = ['pwrite64', 'pwritev'];
const SYNCS = ['fsync', 'fdatasync'];
const SENDS = ['sendmsg', 'sendmmsg', 'sendto'];
const DATA_SYNC = 1;

// The limit on strings is also strace's limit on arrays, and one sendmmsg has up to 32 replies.
export const straceInto = (file) => [
  ...['strace', '--seccomp-bpf', '-f', '-qq', '-y', '-xx', '-s', '32', '-o', file],
  ...['-e', `trace=${[...WRITES, ...SYNCS, ...SENDS]}`],
];

/** Makes calls that promise stable storage, many at once. Gives each one's xid, file and the data that it covers. */
export async function makePromises({ exported }) {
  const promises = [];
  for (const version of [2, 3]) {
    const nfs = await mount(exported, { version, transport: 'udp' });
    const names = [`one-${version}`, `two-${version}`];
    const files = await Promise.all(names.map((name) => nfs.create(nfs.root, name)));
    const writeOnce = async (index) => {
      const [name, file] = [names[index % 2], files[index % 2]];
      const data = Buffer.from(`${version}${index}`.padEnd(8));
      const stable = version === 2 ? FILE_SYNC : [FILE_SYNC, DATA_SYNC, UNSTABLE][index % 3];
      if (stable === UNSTABLE) await nfs.write(file, index * 8, data, stable);
      const reply = stable === UNSTABLE ? nfs.call('commit', { file }) : nfs.write(file, index * 8, data, stable);
      promises.push({ xid: nfs.connection.xid, path: `${exported}/${name}`, data: data.toString('hex') });
      await reply;
    };
    for (let burst = 0; burst < 3; burst++) {
      await Promise.all(Array.from({ length: 12 }, (_, index) => writeOnce(burst * 12 + index)));
    }
    nfs.close();
  }
  return promises;
}

/** Each system call, with the lines of the trace on which it began and ended. Its strings are in hexadecimal. */
function systemCalls(trace) {
  const calls = [];
  const latest = new Map();
  for (const [number, line] of trace.split('\n').entries()) {
    const [, thread, name] = /^(\d+) +(?:(\w+)\(|<\.\.\. )/.exec(line) ?? [];
    if (!thread) continue;
    if (name) latest.set(thread, calls[calls.push({ name, text: '', began: number }) - 1]);
    const call = latest.get(thread);
    call.text += line.replaceAll('\\x', '');
    if (/\) += \d+$/.test(line)) call.ended = number;
  }
  return calls;
}

/** The promises for which the trace does not show a write, then a whole sync of that file, then the reply. */
export function brokenPromises(trace, promises) {
  const calls = systemCalls(trace);
  const find = (names, ...texts) =>
    calls.filter(({ name, text }) => names.includes(name) && texts.every((part) => text.includes(part)));
  return promises.filter(({ xid, path, data }) => {
    const file = `<${Buffer.from(path).toString('hex')}>`;
    const [write] = find(WRITES, file, `"${data}"`);
    const [reply] = find(SENDS, `"${xid.toString(16).padStart(8, '0')}00000001`);
    return !find(SYNCS, file).some((sync) => write?.ended < sync.began && sync.ended < reply?.began);
  });
}
