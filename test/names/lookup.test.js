import { afterEach, describe, expect, test, vi } from 'vitest';
import { UnixNameLookupAccessPath } from '#src/names/access-path.js';
import { boundTo, NIS_SITE, namesWith, nisServer } from '../support/names.js';

const NOBODY = 4294967294;
const user = (name, ...properties) => `USER ${name}\n${properties.map((each) => `USER-PROPERTY ${each}\n`).join('')}\n`;

const MAPS = {
  'passwd.byname': {
    mwra: 'mwra:hash2:2:20:In NIS:/nis/mwra:/bin/csh',
    dpw: 'dpw:hash3:3:30:In NIS:/nis/dpw:/bin/csh',
    'jos\udce9': 'jos\udce9::4:40:::',
  },
  'passwd.byuid': { 3: 'dpw:hash3:3:30:::', '-2': 'nobody:*:-2:-2::/:' },
  'group.byname': { staff: 'staff:*:10:mwra,dpw', '+': '+:' },
  'group.bygid': { 10: 'staff:*:10:mwra,dpw' },
  'hosts.byname': { s2: '192.0.2.12\ts2 mailhost' },
  'hosts.byaddr': { '192.0.2.12': '192.0.2.12\ts2 mailhost' },
};
const FILES = {
  'H:/etc/passwd': 'mwra:hash1:1:10:In the file:/u0/mwra:/bin/sh\n',
  'H:/etc/group': 'wheel:pw:0:root,mwra\n',
  'H:/etc/hosts': '192.0.2.99 S2 # moved\n',
};
const USERS = user('MWRA', 'RPC-UID 7', 'RPC-GID 70', 'RPC-GIDS 77') + user('KHS', 'RPC-UID 8', 'RPC-GIDS 88');

function site(changes = {}) {
  const servers = { S1: { NIS: nisServer(MAPS) } };
  const lab = namesWith({ namespace: NIS_SITE + USERS, files: FILES, servers, ...changes });
  return { ...lab, path: new UnixNameLookupAccessPath('H', () => lab.names) };
}

afterEach(() => vi.useRealTimers());

test.each([
  ['usernameToPassword', 'mwra', 'hash1'],
  ['usernameToUid', 'mwra', 1],
  ['usernameToUid', 'dpw', 3],
  ['usernameToUid', 'khs', 8],
  ['usernameToUid', 'josé', 4],
  ['usernameToUid', 'DPW', undefined],
  ['usernameToUid', 'constructor', undefined],
  ['usernameToGid', 'khs', NOBODY],
  ['usernameToGecos', 'mwra', 'In the file'],
  ['usernameToHomedir', 'dpw', '/nis/dpw'],
  ['usernameToShell', 'dpw', '/bin/csh'],
  ['usernameToGids', 'mwra', [0, 10]],
  ['usernameToGids', 'khs', [88]],
  ['uidToUsername', 8, 'khs'],
  ['uidToUsername', -2, 'nobody'],
  ['uidToUsername', NOBODY, 'nobody'],
  ['groupnameToGroup', 'staff', { name: 'staff', password: '*', gid: 10, usernames: ['mwra', 'dpw'] }],
  ['groupnameToGid', 'wheel', 0],
  ['groupnameToPassword', 'wheel', 'pw'],
  ['groupnameToUsernames', 'wheel', ['root', 'mwra']],
  ['gidToGroupname', 10, 'staff'],
  ['hostnameToHost', 'S2', { name: 's2', aliases: ['mailhost'], address: '192.0.2.12' }],
  ['addressToHostname', '192.0.2.12', 's2'],
])('%s(%j) is %j', async (lookup, key, value) => {
  expect(await site().path[lookup](key)).toEqual(value);
});

describe('sources', () => {
  const uidWith = (properties, variables) =>
    site({ namespace: `${NIS_SITE}${USERS}HOST H\n${properties}`, variables }).path.usernameToUid('mwra');

  test('each can be switched off, and the next answers', async () => {
    const noFile = 'USER-PROPERTY RPC-USE-FILE No\n';
    expect(await uidWith(noFile)).toBe(2);
    expect(await uidWith(`${noFile}USER-PROPERTY RPC-USE-YP No`)).toBe(7);
    const off = { 'use-yellow-pages-for-unix-name-lookup': false, 'use-namespace-for-unix-name-lookup': false };
    expect(await uidWith(noFile, off)).toBeUndefined();
  });

  test('the files are where the properties say, and the hosts file is read only if asked for', async () => {
    const moved = ['PASSWD-FILE /p', 'GROUP-FILE /g', 'HOSTS-FILE /h', 'USE-HOSTS-FILE Yes'];
    const namespace = `HOST H\n${moved.map((each) => `USER-PROPERTY RPC-${each}`).join('\n')}`;
    const { path } = site({ namespace, files: { 'H:/p': 'a::5:5', 'H:/g': 'b::6:', 'H:/h': '192.0.2.7 C' } });
    const answers = [path.usernameToUid('a'), path.groupnameToGid('b'), path.hostnameToAddress('c')];
    expect(await Promise.all(answers)).toEqual([5, 6, '192.0.2.7']);
    expect(await site().path.hostnameToAddress('s2')).toBe('192.0.2.12');
  });

  test('an answer says why each earlier source gave none', async () => {
    expect((await site().path.explain('username', 'khs')).passedOver).toEqual([
      { source: 'files', reason: 'not in H:/etc/passwd' },
      { source: 'NIS', reason: 'not in passwd.byname of the domain yosemite' },
    ]);
  });

  test('"-" keeps a user of NIS out, and "+" changes all but the ids', async () => {
    const { path } = site({ files: { 'H:/etc/passwd': '-dpw\n+mwra::0:0::/local:\n+:*:0:0:::/bin/false' } });
    expect((await path.explain('uid', 3)).passedOver[1].reason).toBe('kept out by the line -dpw of H:/etc/passwd');
    expect(await path.usernameToPasswd('mwra')).toMatchObject({ uid: 2, homedir: '/local', shell: '/bin/csh' });
    expect(await path.usernameToPasswd('josé')).toMatchObject({ uid: 4, password: '', shell: '/bin/false' });
    expect(await path.uidToUsername(0)).toBeUndefined();
  });

  test('so do the lines for netgroups, which may hold each other', async () => {
    const netgroup = { guests: '(s1,-,) visitors', visitors: 'guests ( , dpw, yosemite)', all: '(,,)' };
    const servers = { S1: { NIS: nisServer({ ...MAPS, netgroup }) } };
    const { path } = site({ servers, files: { 'H:/etc/passwd': '-@absent\n-@guests\n+@all::::::/bin/rsh' } });
    expect(await path.usernameToUid('dpw')).toBeUndefined();
    expect(await path.usernameToShell('mwra')).toBe('/bin/rsh');
  });

  test("the namespace's gids are not given to a user whom the host knows", async () => {
    const { path } = site({ namespace: USERS, files: { ...FILES, 'H:/etc/group': 'wheel::0:' } });
    expect(await path.usernameToGids('mwra')).toEqual([]);
  });
});

describe('caches', () => {
  test('answers are kept by host until the settings are published again', async () => {
    const { names, reads, calls, publish } = site({ namespace: `${NIS_SITE}HOST H\nNICKNAME E` });
    await Promise.all(['H', 'e', 'h'].map((host) => names.userNames(host, [1, 3, 99])));
    expect(reads).toHaveLength(1);
    expect(calls.filter((call) => call.endsWith('match'))).toHaveLength(2);
    publish();
    expect(await names.userNames('H', [1, 3, 99])).toEqual(['mwra', 'dpw', undefined]);
    expect(reads).toHaveLength(2);
  });

  test('silent sources are waited for once in a thousand names, and are tried again after a minute', async () => {
    vi.useFakeTimers();
    const servers = {};
    const { names, reads, calls } = site({ servers, files: { 'H:/etc/passwd': () => new Promise(() => {}) } });
    const listing = names.userNames('H', [...Array(1000).keys()]);
    await vi.advanceTimersByTimeAsync(5000);
    expect((await listing).filter(Boolean)).toEqual(['mwra', 'khs']);
    expect(await names.groupNames('H', [10])).toEqual([undefined]);
    expect([reads.length, calls]).toEqual([1, ['H YPBIND domain', 'S1 NIS domain']]);
    servers.S1 = { NIS: nisServer(MAPS) };
    await vi.advanceTimersByTimeAsync(60_001);
    expect(await names.groupNames('H', [10])).toEqual(['staff']);
  });
});

describe('credentials', () => {
  const timeOut = () => Promise.reject(Object.assign(new Error('no answer'), { code: 'ETIMEDOUT' }));

  test.each([
    ['the passwd file is down', { files: { 'H:/etc/passwd': timeOut } }, 'cannot read /etc/passwd: no answer'],
    ['NIS is down', { servers: {} }, expect.stringContaining('No NIS server')],
    ['the host offers neither', { namespace: USERS, files: {} }, undefined],
  ])('the check of a password is told of any outage when %s', async (_, changes, outage) => {
    const { names, checks } = site({ user: 'khs', ...changes });
    expect(await names.credential('H')).toMatchObject({ uid: 8 });
    expect(checks).toEqual([{ host: 'H', user: 'khs', hash: '', outage }]);
  });

  test("they are the process's own until someone logs in, and cost no lookup", async () => {
    const { names, reads, calls } = site();
    expect(await names.credential('H')).toMatchObject({ uid: process.geteuid(), gid: process.getegid() });
    expect([...reads, ...calls]).toEqual([]);
  });

  test('the files are read with the uid from NIS, and then give the uid', async () => {
    const { names, reads, checks } = site({ user: 'MWRA' });
    expect(await names.credential('H')).toMatchObject({ uid: 1, gid: 10, gids: [0, 10] });
    expect(reads[0]).toMatchObject({ file: 'H:/etc/passwd', uid: 2, gid: 20, gids: [10] });
    expect(checks).toEqual([{ host: 'H', user: 'MWRA', hash: 'hash1' }]);
    expect(await names.homeDirectory('H')).toBe('/u0/mwra');
  });

  test.each([
    ['from the namespace', USERS, 7],
    ['of nobody', '', NOBODY],
  ])('or with the uid %s', async (_, namespace, uid) => {
    const { names, reads } = site({ user: 'mwra', namespace });
    expect((await names.credential('H')).uid).toBe(1);
    expect(reads.map((read) => read.uid)).toEqual([uid, uid]);
  });

  test('they carry at most 16 groups', async () => {
    const gids = [...Array(20).keys()];
    const { names } = site({ user: 'u', namespace: user('U', 'RPC-UID 1', 'RPC-GID 0', `RPC-GIDS ${gids.join(' ')}`) });
    expect((await names.credential('H')).gids).toEqual(gids.slice(1, 17));
  });

  test('the error for an unknown user names the three sources and the property to add', async () => {
    const message = /user zed on H\.\n {2}files: .*\n {2}NIS: .*\n {2}namespace: .*\n.*Create .* USER ZED :Set RPC-UID/;
    await expect(site({ user: 'zed' }).names.credential('H')).rejects.toThrow(message);
    await expect(site({ user: 'khs' }).names.homeDirectory('H')).rejects.toThrow(/no home directory on H.*RPC-HOMEDIR/);
  });
});

describe('the NIS server', () => {
  const other = nisServer({ m: { k: 'from the other' } });
  const fallback = { NIS: nisServer({ m: { k: 'from S1' } }) };
  const ask = (servers, namespace = NIS_SITE) => site({ servers, namespace }).path.yellowPagesLookup('m', 'k');

  test("is the one that the host's ypbind names, before YP-DOMAIN-SERVER", async () => {
    const servers = { H: { YPBIND: boundTo(0xc0000205) }, '192.0.2.5': { NIS: other }, S1: fallback };
    expect(await ask(servers)).toBe('from the other');
    expect(await ask({ ...servers, '192.0.2.5': {} })).toBe('from S1');
    expect(await ask({ ...servers, H: { YPBIND: { domain: () => ({ status: 'failed' }) } } })).toBe('from S1');
  });

  test('is the host itself when its ypbind names loopback', async () => {
    expect(await ask({ H: { YPBIND: boundTo(0x7f000001), NIS: other } })).toBe('from the other');
  });

  test("is asked for the host's domain before the site's", async () => {
    const namespace = `${NIS_SITE}HOST H\nUSER-PROPERTY YP-DOMAIN-NAME tahoe`;
    await expect(ask({ S1: fallback }, namespace)).rejects.toThrow(/domain tahoe .*S1: it does not serve that domain/);
    await expect(ask({}, '')).rejects.toThrow(/Neither H nor its site has .* YP-DOMAIN-NAME/);
  });

  test('is found again when it stops answering', async () => {
    const servers = { H: { YPBIND: boundTo(0xc0000205) }, '192.0.2.5': { NIS: other }, S1: fallback };
    const { path } = site({ servers });
    expect(await path.yellowPagesLookup('m', 'k')).toBe('from the other');
    delete servers['192.0.2.5'];
    expect(await path.yellowPagesLookup('m', 'k')).toBe('from S1');
  });

  test('is sought afresh for a map that is asked for by name, however lately it was down', async () => {
    const servers = {};
    const { path } = site({ servers });
    expect(await path.usernameToUid('dpw')).toBeUndefined();
    servers.S1 = fallback;
    expect(await path.yellowPagesLookup('m', 'k')).toBe('from S1');
  });

  test('without TCP is walked with FIRST and NEXT, unless it goes round in a circle', async () => {
    expect(await site().path.yellowPagesList('group.byname')).toEqual(Object.entries(MAPS['group.byname']));
    const circle = { ...other, next: () => ({ status: 'ok', key: 'k', value: '' }) };
    await expect(site({ servers: { S1: { NIS: circle } } }).path.yellowPagesList('m')).rejects.toThrow(/never ends/);
  });
});
