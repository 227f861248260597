/** Name lookup with no network: the hosts, their files and their NIS servers are objects that the test gives. */
import { textToBytes } from '#src/base/bytes.js';
import { namesService } from '#src/names/service.js';
import { Namespace } from '#src/namespace/namespace.js';
import { Settings } from '#src/namespace/settings.js';
import { Variables } from '#src/namespace/variables.js';

/** The handlers of a ypserv 2 that has `maps`, each an object of keys and values. */
export function nisServer(maps, domain = 'yosemite') {
  const from = (map, start) => {
    const pair = maps[map] && Object.entries(maps[map])[start];
    return { status: pair ? 'ok' : maps[map] ? 'nomore' : 'nomap', key: pair?.[0], value: pair?.[1] };
  };
  return {
    domain: (name) => name === domain,
    match: ({ map, key }) =>
      maps[map]
        ? { status: Object.hasOwn(maps[map], key) ? 'ok' : 'nokey', value: maps[map][key] }
        : { status: 'nomap' },
    first: ({ map }) => from(map, 0),
    next: ({ map, key }) => from(map, Object.keys(maps[map]).indexOf(key) + 1),
  };
}

export const boundTo = (address) => ({ domain: () => ({ status: 'bound', address, port: Uint8Array.of(3, 0) }) });

/**
 * `files` is { 'HOST:/path': contents, or a function }, and `servers` is { HOST: { NIS, YPBIND } } of handlers.
 * What was read, called, checked and warned of is kept in arrays.
 */
export function namesWith({ namespace = '', variables, user, files = {}, servers = {} }) {
  const seen = { reads: [], calls: [], checks: [], warnings: [] };
  const snapshot = { objects: Namespace.parse(namespace).objects, variables: new Variables(variables).values, user };
  let settings;
  const publish = () => {
    settings = new Settings({ ...snapshot, localHost: 'LOCAL' });
  };
  publish();
  const names = namesService({
    settings: () => settings,
    warn: (message) => seen.warnings.push(message),
    checkPassword: async (check) => seen.checks.push(check),
    async readHostFile(host, path, credential) {
      seen.reads.push({ file: `${host}:${path}`, ...credential });
      const contents = files[`${host}:${path}`];
      if (contents === undefined) throw new Error('no export holds it');
      return typeof contents === 'function' ? contents() : Buffer.isBuffer(contents) ? contents : textToBytes(contents);
    },
    async listHostDirectory(host, path) {
      const inside = Object.keys(files).filter((file) => file.startsWith(`${host}:${path}/`));
      if (inside.length === 0) throw new Error('no export holds it');
      return inside.map((file) => file.split('/').at(-1));
    },
    agent: (host) => ({
      start: (module, entry, args) => ({
        async finish() {
          const procedure = Object.keys(module.entries).find((name) => module.entries[name] === entry);
          seen.calls.push(`${host} ${module.name} ${procedure}`);
          const handler = servers[host]?.[module.name]?.[procedure];
          if (!handler) throw new Error(`${host} did not answer`);
          return handler(args);
        },
      }),
    }),
  });
  return { names, publish, ...seen };
}

export const NIS_SITE = 'SITE S\nUSER-PROPERTY YP-DOMAIN-NAME yosemite\nUSER-PROPERTY YP-DOMAIN-SERVER S1\n\n';
