import { describe, expect, test } from 'vitest';
import { Namespace } from '#src/namespace/namespace.js';
import { Settings } from '#src/namespace/settings.js';
import { Variables } from '#src/namespace/variables.js';

function settingsOf(text, variables = {}) {
  const snapshot = { objects: Namespace.parse(text).objects, variables: new Variables(variables).values };
  return new Settings(structuredClone({ ...snapshot, localHost: 'LOCAL' }));
}

/** A site with a property, and the host OWN with one of its own. */
function site(siteProperty, hostProperty, variables) {
  return settingsOf(`SITE S\nUSER-PROPERTY ${siteProperty}\n\nHOST OWN\nUSER-PROPERTY ${hostProperty}`, variables);
}

describe('hosts', () => {
  const settings = settingsOf(`HOST ENIAC\nNICKNAME E\nADDRESS INTERNET 192.0.2.1\nADDRESS INTERNET 192.0.2.2
    USER-PROPERTY NFS-REMOTE-FILESYSTEM /u0 S1:/export/u0
    USER-PROPERTY NFS-REMOTE-FILESYSTEM "/u1 S2:/u1"`);

  test.each(['eniac', 'e', '192.0.2.2'])('%s finds the host', (name) => {
    expect(settings.host(name)).toMatchObject({ name: 'ENIAC', address: '192.0.2.1', services: [] });
  });

  test('any other name is a UNIX host with NFS', () => {
    expect(settings.findHost('constructor')).toBeUndefined();
    expect(settings.host('nas.example')).toMatchObject({ name: 'nas.example', systemType: 'UNIX42' });
    expect(settings.host('192.0.2.9').services).toContain('FILE UDP NFS');
  });

  test('remote file systems', () => {
    expect(settings.remoteFilesystems('E')).toEqual([
      { mountPoint: '/u0', host: 'S1', path: '/export/u0' },
      { mountPoint: '/u1', host: 'S2', path: '/u1' },
    ]);
  });

  test("a host's SITE attribute chooses among sites", () => {
    const sites = 'SITE A\nUSER-PROPERTY YP-DOMAIN-NAME a\n\nSITE B\nUSER-PROPERTY YP-DOMAIN-NAME b\n\n';
    const domains = (text) => ['H', 'OTHER'].map((host) => settingsOf(sites + text).property(host, 'YP-DOMAIN-NAME'));
    expect(domains('HOST H\nSITE B')).toEqual(['b', 'a']);
    expect(domains('HOST H\nSITE A\n\nHOST LOCAL\nSITE B')).toEqual(['a', 'b']);
  });
});

test("the guide's defaults", () => {
  const settings = settingsOf('');
  const names = ['NFS-GENERATION-RETENTION-COUNT', 'RPC-PASSWD-FILE', 'RPC-GROUP-FILE', 'RPC-HOSTS-FILE'];
  expect(names.map((name) => settings.property('H', name))).toEqual([5, '/etc/passwd', '/etc/group', '/etc/hosts']);
  expect(settings.timeouts('H')).toEqual({ call: 29_000, retransmit: [1000, 2000, 4000, 8000, 14_000], idle: 180_000 });
  const isUsed = (source) => settings.switchedOffBy('H', source) === undefined;
  expect(['file', 'yellow-pages', 'namespace', 'hosts-file'].map(isUsed)).toEqual([true, true, true, false]);
});

test.each([
  ['call', 'udp-call-timeout', 'RPC-UDP-CALL-TIMEOUT'],
  ['call', 'udp-call-timeout', 'RPC-UDP-CALL-TIMEOUTS'],
  ['retransmit', 'udp-call-retransmit-timeouts', 'RPC-UDP-CALL-RETRANSMIT-TIMEOUTS'],
  ['idle', 'udp-rpc-connection-idle-timeout', 'RPC-UDP-CONNECTION-IDLE-TIMEOUT'],
])('%s: rpc:*%s*, then %s of the host, of the site, then the default variable', (field, variable, property) => {
  const seconds = (settings, host) => Number(settings.timeouts(host)[field]) / 1000;
  const fallback = { [`default-${variable}`]: 240 };
  const both = (variables) => site(`${property} 180`, `${property} 120`, variables);
  expect(seconds(both({ ...fallback, [variable]: 60 }), 'OWN')).toBe(1);
  expect(seconds(both(fallback), 'OWN')).toBe(2);
  expect(seconds(both(fallback), 'OTHER')).toBe(3);
  expect(seconds(settingsOf('', fallback), 'OTHER')).toBe(4);
});

test.each([
  ['file', 'RPC-USE-FILE'],
  ['hosts-file', 'RPC-USE-HOSTS-FILE'],
  ['yellow-pages', 'RPC-USE-YELLOW-PAGES'],
  ['yellow-pages', 'RPC-USE-YP'],
  ['namespace', 'RPC-USE-NAMESPACE'],
])('%s: nil switches it off, or else %s of the host, of the site, then the default variable', (source, property) => {
  const master = `rpc:*use-${source}-for-unix-name-lookup*`;
  const fallback = `rpc:*default-use-${source}-for-unix-name-lookup*`;
  const both = (variables) => site(`${property} never`, `${property} Yes`, variables);
  expect(both({ [master]: false }).switchedOffBy('OWN', source)).toBe(`${master} is nil`);
  expect(both({ [fallback]: false }).switchedOffBy('OWN', source)).toBeUndefined();
  expect(both({ [fallback]: true }).switchedOffBy('OTHER', source)).toMatch(/^RPC-USE-.* is No$/);
  expect(settingsOf('', { [fallback]: false }).switchedOffBy('OTHER', source)).toBe(`${fallback} is nil`);
  expect(settingsOf('', { [fallback]: true }).switchedOffBy('OTHER', source)).toBeUndefined();
});

test("a user's properties for one host beat the defaults, whichever of its names they use", () => {
  const properties = ['UID 1', 'GID -2', 'GIDS 3, 4', 'HOMEDIR /a', 'HOST-UID e 5', 'HOST-GID ENIAC 6'];
  const more = ['HOST-GIDS "192.0.2.1 7 8"', 'HOST-HOMEDIR E "/b c"'];
  const lines = [...properties, ...more].map((property) => `USER-PROPERTY RPC-${property}`);
  const settings = settingsOf(`HOST ENIAC\nNICKNAME E\nADDRESS INTERNET 192.0.2.1\n\nUSER MWRA\n${lines.join('\n')}`);
  expect(settings.users('S1')).toMatchObject([{ name: 'mwra', uid: 1, gid: 4294967294, gids: [3, 4], homedir: '/a' }]);
  expect(settings.users('eniac')).toMatchObject([{ uid: 5, gid: 6, gids: [7, 8], homedir: '/b c' }]);
});

describe('variables', () => {
  test.each([
    ['RPC:*UDP-CALL-TIMEOUT*', '600.', 600],
    ['*udp-call-timeout*', 'NIL', false],
    ['udp-call-retransmit-timeouts', "'(30 60)", [30, 60]],
    ['udp-call-retransmit-timeouts', '30 60', [30, 60]],
    ['udp-call-retransmit-timeouts', '60,120,240', [60, 120, 240]],
    ['udp-call-retransmit-timeouts', [30], [30]],
    ['rpc::*default-use-hosts-file-for-unix-name-lookup*', 't', true],
  ])('%s takes %j', (name, given, value) => {
    const variables = new Variables();
    variables.set(name, given);
    expect(variables.get(name)).toEqual(value);
  });

  test.each([
    ['udp-call-timeout', '0', /rpc:\*udp-call-timeout\* takes nil or a whole number of 60ths/],
    ['udp-call-timeout', 1.5, /not "1.5"/],
    ['default-udp-call-timeout', 'nil', /not "nil"/],
    ['default-udp-call-retransmit-timeouts', [], /takes one or more/],
    ['use-file-for-unix-name-lookup', 'maybe', /takes t or nil/],
    ['toString', 't', /There is no variable "toString"/],
  ])('%s refuses %j', (name, given, message) => {
    const variables = new Variables();
    expect(() => variables.set(name, given)).toThrow(message);
    expect(variables.values).toEqual({});
  });
});
