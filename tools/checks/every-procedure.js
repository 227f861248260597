// One good call of every procedure of NFS and MOUNT, and of the portmapper's common ones.
import { connect, LOOPBACK } from '../raw/connection.js';
import { mount } from '../raw/mount.js';
import { MOUNT, NFS, PORTMAP, RPCBIND } from '../raw/programs.js';

const SPARE_PROGRAM = 0x20003600;

async function nfsArguments(nfs, folder) {
  const directory = await nfs.mkdir(nfs.root, folder, { mode: 0o777 });
  const file = await nfs.create(directory, 'file');
  await nfs.call('symlink', { directory, name: 'link', target: 'file' });
  const set = { mode: 0o755 };
  const data = Buffer.from('seven b');
  return {
    getattr: { file },
    setattr: { file, set: { mode: 0o666, size: 3, atime: 'now', mtime: 1e14 } },
    lookup: { directory, name: 'file' },
    access: { file, access: 0x3f },
    readlink: { file: await nfs.lookup(directory, 'link') },
    read: { file, offset: 1, count: 100 },
    write: { file, offset: 2, count: data.length, data },
    create: { directory, name: 'new', set, how: { mode: 0, set } },
    mkdir: { directory, name: 'folder', set },
    symlink: { directory, name: 'another link', target: '../file' },
    mknod: { directory, name: 'pipe', what: { type: 7, set } },
    remove: { directory, name: 'new' },
    rmdir: { directory, name: 'folder' },
    rename: { from: { directory, name: 'file' }, to: { directory, name: 'renamed' } },
    link: { file, directory, name: 'file' },
    readdir: { file: directory, count: 1024 },
    readdirplus: { file: directory, dircount: 1024, count: 4096 },
    commit: { file },
    ...Object.fromEntries(['statfs', 'fsstat', 'fsinfo', 'pathconf'].map((name) => [name, { file: directory }])),
  };
}

const callsOf = (program, argumentsByName) =>
  Object.keys(program.procedures).map((name) => ({ program, name, args: argumentsByName[name] }));

/** Makes the files that the calls need, in new folders of the export. In their order, the calls all succeed. */
export async function goodCalls(exported, label) {
  const calls = [];
  for (const version of [2, 3]) {
    const nfs = await mount(exported, { version });
    calls.push(...callsOf(NFS[version], await nfsArguments(nfs, `${label}-${version}`)));
    nfs.close();
  }
  for (const program of Object.values(MOUNT)) {
    calls.push(...callsOf(program, { mnt: exported, umnt: exported, pathconf: exported }));
  }
  const spare = { program: SPARE_PROGRAM, version: 1, protocol: 17, port: 3600 };
  const binding = { ...spare, netid: 'udp', address: `${LOOPBACK}.14.16` };
  for (const program of [PORTMAP, ...Object.values(RPCBIND)]) {
    const mapping = program === PORTMAP ? spare : binding;
    calls.push(...callsOf(program, { set: mapping, unset: mapping, getport: mapping, getaddr: mapping }));
  }
  return calls;
}

/** Gives each call's program, version and procedure number, with the status or the error that came back. */
export async function callEveryProcedure({ exported, transport }) {
  const connection = await connect(transport, 2049);
  const outcomes = [];
  for (const { program, name, args } of await goodCalls(exported, transport)) {
    const status = await connection.call(program, name, args).then((reply) => reply?.status ?? 0, String);
    outcomes.push({ procedure: [program.number, program.version, program.procedures[name][0]].join(' '), status });
  }
  connection.close();
  return outcomes;
}
