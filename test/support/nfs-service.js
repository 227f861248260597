/**
 * The NFS Server without threads or sockets. Calls go through the real stubs and codecs, and can come from any
 * address as any user. The disk pool's tasks run here, where a test can watch them or make them fail.
 */
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { addressNumber } from '#src/base/address.js';
import * as diskTasks from '#src/fs/host/tasks/index.js';
import { Settings } from '#src/namespace/settings.js';
import { mount1, mount2, mount3, nfs2, nfs3 } from '#src/nfs/protocol/index.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { NfsService } from '#src/nfs/server/service.js';
import { decode, encode } from '#src/xdr/index.js';

const DISK_TASKS = { ...diskTasks };

export const KEEP = 0xffffffff;
const KEEP_TIME = { seconds: KEEP, microseconds: KEEP };

export const settable2 = (given) => ({
  ...{ mode: KEEP, uid: KEEP, gid: KEEP, size: KEEP, atime: KEEP_TIME, mtime: KEEP_TIME },
  ...given,
});
export const settable3 = (given) => ({ atime: { how: 'unchanged' }, mtime: { how: 'unchanged' }, ...given });

export const settingsWith = (objects = []) => new Settings({ objects, variables: {}, localHost: 'LISPM' });

export function ok(values) {
  if (values.status !== 'OK') throw new Error(`The server answered ${values.status}.`);
  return values;
}

/** The stubs of every version over one agent, with NFS 3's common calls in short. */
export function clientOver(agent) {
  const v3 = nfs3.client(agent);
  const mount = mount3.client(agent);
  const client = {
    v2: nfs2.client(agent),
    v3,
    mount1: mount1.client(agent),
    mount2: mount2.client(agent),
    mount3: mount,
    mount: async (path) => ok(await mount.mnt(path)).file,
    statusOf: async (file) => (await v3.getattr({ file })).status,
    stat: async (file) => ok(await v3.getattr({ file })).attributes,
    lookup: (directory, name) => v3.lookup({ directory, name }),
    async find(directory, path) {
      let file = directory;
      for (const name of path.split('/')) file = ok(await client.lookup(file, name)).file;
      return file;
    },
    set: (file, given, guard) => v3.setattr({ file, attributes: settable3(given), guard }),
    create: (directory, name, given, mode = 'guarded') =>
      v3.create({ where: { directory, name }, how: { mode, attributes: settable3(given) } }),
    mkdir: (directory, name, given) => v3.mkdir({ where: { directory, name }, attributes: settable3(given) }),
    symlink: (directory, name, target) => v3.symlink({ where: { directory, name }, attributes: settable3(), target }),
    link: (file, directory, name) => v3.link({ file, where: { directory, name } }),
    remove: (directory, name) => v3.remove({ directory, name }),
    rmdir: (directory, name) => v3.rmdir({ directory, name }),
    rename: (from, fromName, to, toName) =>
      v3.rename({ from: { directory: from, name: fromName }, to: { directory: to, name: toName } }),
    write(file, text, stable = 'fileSync', offset = 0) {
      const data = Buffer.from(text);
      return v3.write({ file, offset, count: data.length, stable, data });
    },
    commit: (file) => v3.commit({ file, offset: 0, count: 0 }),
    read: (file, offset = 0, count = 8192) => v3.read({ file, offset, count }),
    text: async (file) => Buffer.from(ok(await client.read(file)).data).toString(),
    page: (directory, cookie = 0, count = 4096) => v3.readdir({ directory, cookie, verifier: 0, count }),
    async list(directory) {
      const names = [];
      for (let cookie = 0, eof = false; !eof; ) {
        const page = ok(await client.page(directory, cookie));
        names.push(...page.entries.map(({ name }) => name));
        [cookie, eof] = [page.entries.at(-1)?.cookie, page.eof];
      }
      return names.filter((name) => name !== '.' && name !== '..').sort();
    },
  };
  return client;
}

/** A scratch folder holding `export` and `state`. `remove` deletes it, whatever modes its contents have. */
export function scratchFolders() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'lispm-nfs-')));
  const directory = join(folder, 'export');
  mkdirSync(directory);
  chmodSync(directory, 0o777);
  return {
    folder,
    directory,
    state: join(folder, 'state'),
    path: (name) => join(directory, name),
    /** Writes a file on the host, with the directories above it. */
    put(name, text = name) {
      mkdirSync(dirname(join(directory, name)), { recursive: true });
      writeFileSync(join(directory, name), text);
    },
    remove() {
      execFileSync('chmod', ['-R', 'u+rwx', folder]);
      rmSync(folder, { recursive: true });
    },
  };
}

export class TestService {
  logged = [];
  dropped = 0;
  /** Stands in for a disk task of the same name, which it is given after the task's argument. */
  disk = {};

  constructor(stateDirectory, opener, system) {
    const run = async (task, argument) => {
      await nextTurn();
      const real = DISK_TASKS[task];
      if (argument.stable && this.disk.syncFile) {
        // The sync of a stable write is part of its task, and is taken apart here so that it can be watched.
        const wrote = real({ ...argument, stable: false });
        return { ...wrote, syncFailure: await this.disk.syncFile({ file: argument.file, fd: wrote.fd }) };
      }
      return this.disk[task] ? this.disk[task](argument, real) : real(argument);
    };
    this.service = new NfsService({
      stateDirectory,
      opener,
      system,
      log: (entry) => this.logged.push(entry),
      run,
    });
  }

  setExports(rules, options) {
    return this.service.setExports(rules, settingsWith(), options);
  }

  export(directory, options) {
    return this.setExports(exportRules(directory, { squash: 'none', ...options }));
  }

  /** `uid: null` calls with null authentication. */
  call({ uid = 0, gid = uid, gids = [], address = '127.0.0.1', port = 700, transport = 'tcp' } = {}) {
    return {
      xid: 1,
      transport,
      address,
      peer: addressNumber(address),
      port,
      credential: uid === null ? undefined : { machineName: 'test', uid, gid, gids },
      maxValueBytes: transport === 'udp' ? 65_000 : 1_050_000,
      reserve: (bytes) => new Uint8Array(bytes),
      drop: () => this.dropped++,
    };
  }

  handler(module, entry) {
    const { handlers } = this.service.servers.find((server) => server.module.entries === module.entries);
    return handlers[Object.keys(module.entries).find((name) => module.entries[name] === entry)];
  }

  as(caller) {
    const start = (module, entry, args) => {
      const sent = decode(entry.arguments, encode(entry.arguments, args));
      const result = (async () => this.handler(module, entry)(sent, this.call(caller)))();
      return { finish: async () => decode(entry.values, encode(entry.values, await result)) };
    };
    return clientOver({ start });
  }
}

/** A service that exports a new folder, with root unsquashed. `close` ends it and removes the folder. */
export async function startService({ opener, ...options } = {}) {
  const { remove, ...folders } = scratchFolders();
  const services = [];
  const site = {
    ...folders,
    as: (caller) => site.server.as(caller),
    /** A new server on the same state. The old one is told nothing, as if it had been killed a moment later. */
    async restart() {
      await site.server?.service.state.flush();
      site.server = new TestService(folders.state, opener);
      services.push(site.server.service);
      await site.server.export(folders.directory, options);
      site.nfs = site.server.as();
    },
    async close() {
      await Promise.all(services.map((service) => service.close()));
      remove();
    },
  };
  await site.restart();
  site.root = await site.nfs.mount(folders.directory);
  return site;
}
