// A client node, our own server, and a go-between that makes that server misbehave. All on loopback, in this process.
import { writeFileSync } from 'node:fs';
import { defineRemoteModule } from '#src/index.js';
import { mount1, mount3, nfs2, nfs3 } from '#src/nfs/protocol/index.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { hostObject } from './file-scenarios.js';
import { agentTo, bootNode, scratchFolder } from './node.js';

export function startServer(directories, options = {}) {
  const exports = [directories].flat().flatMap((directory) => exportRules(directory, { squash: 'none' }));
  return bootNode({ systems: ['NFS Server'], exports, ...options });
}

/** `hosts` has, for each name, `{ server, transport, ...user properties }`. `more` is further namespace text. */
export function startClient(hosts, more = '') {
  const objects = Object.entries(hosts).map(([name, { server, transport = 'TCP', ...properties }]) =>
    hostObject(name, transport, { 'RPC-PORTMAP-PORT': server.ports.portmap, ...properties }),
  );
  const namespace = `${scratchFolder()}/site.text`;
  writeFileSync(namespace, objects.join('') + more);
  return bootNode({ systems: ['NFS Client'], namespace });
}

/**
 * A node that passes each call on to `server`, and remembers no replies. While `tricks.read` is set, every READ goes
 * to it instead, as `(args, passOn, call)`; and so for each procedure. `calls` lists `{ name, args, xid }` as they come.
 */
export async function startGoBetween(server) {
  const node = Object.assign(await bootNode(), { tricks: {}, calls: [] });
  for (const module of [mount1, mount3, nfs2, nfs3]) {
    const real = module.client(agentTo(server, 'tcp', { from: node }));
    const names = Object.keys(module.entries);
    const handler = (name) => (args, call) => {
      const passOn = (changed = args) => real[name](changed, { credential: call.credential });
      node.calls.push({ name, args, xid: call.xid });
      return node.tricks[name] ? node.tricks[name](args, passOn, call) : passOn();
    };
    const entries = Object.fromEntries(names.map((name) => [name, { ...module.entries[name], once: false }]));
    const forgetful = defineRemoteModule({ ...module, entries });
    await node.serve(forgetful.server(Object.fromEntries(names.map((name) => [name, handler(name)]))));
  }
  return node;
}

/** A trick that is played on the first `count` calls only. */
export function times(count, trick) {
  let played = 0;
  return (args, passOn, call) => (played++ < count ? trick(args, passOn, call) : passOn());
}
