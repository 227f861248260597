// A mounted export, for checks that speak NFS call by call: no cache, no retry, no permission check of its own.
import { connect, connectTo, failure, ROOT } from './connection.js';
import { ERRORS, MOUNT, NFS } from './programs.js';

export const UNSTABLE = 0;
export const FILE_SYNC = 2;
const GUARDED = 1;

function succeeded(name, reply) {
  if (!reply?.status) return reply;
  const code = ERRORS[reply.status] ?? `status ${reply.status}`;
  throw failure(code, `${name} answered ${code}.`);
}

/**
 * `port` is that of NFS and MOUNT, in place of asking the portmapper. `connection` carries the NFS calls, where they
 * must take another way. Other options are those of `connect`.
 */
export async function mount(path, { version = 3, transport = 'tcp', port, connection, ...how } = {}) {
  const program = MOUNT[version === 3 ? 3 : 1];
  const reach = (wanted) => (port ? connect(transport, port, how) : connectTo(wanted, transport, how));
  const mountd = await reach(program);
  const { file } = succeeded('mnt', await mountd.call(program, 'mnt', path).finally(() => mountd.close()));
  return new Mount(connection ?? (await reach(NFS[version])), version, file, ROOT);
}

class Mount {
  constructor(connection, version, root, user) {
    Object.assign(this, { connection, version, root, user });
  }

  as(user) {
    return new Mount(this.connection, this.version, this.root, user);
  }

  under(root) {
    return new Mount(this.connection, this.version, root, this.user);
  }

  /** Throws an error whose `code` names any status but success. */
  async call(name, args) {
    return succeeded(name, await this.connection.call(NFS[this.version], name, args, this.user));
  }

  async lookup(directory, name) {
    return (await this.call('lookup', { directory, name })).file;
  }

  async walk(path) {
    let file = this.root;
    for (const name of path.split('/').filter(Boolean)) file = await this.lookup(file, name);
    return file;
  }

  async attributes(file) {
    return (await this.call('getattr', { file })).attributes;
  }

  /** On version 3 it fails if the name is taken. Version 2 cannot ask for that. */
  async create(directory, name, set = { mode: 0o644 }) {
    return (await this.call('create', { directory, name, set, how: { mode: GUARDED, set } })).file;
  }

  async mkdir(directory, name, set = { mode: 0o755 }) {
    return (await this.call('mkdir', { directory, name, set })).file;
  }

  write(file, offset, data, stable = FILE_SYNC) {
    return this.call('write', { file, offset, data, count: data.length, stable });
  }

  async read(file, offset, count) {
    return (await this.call('read', { file, offset, count })).data;
  }

  /** Every entry but . and .., by `readdir` or `readdirplus`. */
  async list(file, procedure = 'readdir', count = 8192) {
    const all = [];
    for (let page = { entries: [] }; !page.eof; ) {
      const { cookie } = page.entries.at(-1) ?? {};
      page = await this.call(procedure, { file, cookie, verifier: page.verifier, count, dircount: count });
      if (page.entries.length === 0 && !page.eof) throw new Error(`${procedure} gave no entry and no end.`);
      all.push(...page.entries);
    }
    return all.filter(({ name }) => name !== '.' && name !== '..');
  }

  close() {
    this.connection.close();
  }
}
