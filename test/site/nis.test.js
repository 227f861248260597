import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { ypbind, ypserv } from '#src/names/nis/protocol.js';
import { verifyPassword } from '#src/names/password-tasks.js';
import { exportRules } from '#src/nfs/server/exports/index.js';
import { PORTMAP } from '#src/rpc/portmap/protocol.js';
import { encode } from '#src/xdr/index.js';
import { until } from '../support/lab.js';
import { agentTo, bootNode, scratchFolder } from '../support/node.js';

const domain = 'yosemite';
const NAMESPACE = `SITE YOSEMITE
USER-PROPERTY YP-DOMAIN-NAME yosemite

USER MWRA
USER-PROPERTY RPC-UID 1001
USER-PROPERTY RPC-GID 100
`;
const SHORT_WAIT = { timeout: 300 };

async function nisNode({ files = {}, ...options } = {}) {
  const folder = scratchFolder();
  const put = (name, text) => {
    writeFileSync(join(folder, 'new'), text);
    renameSync(join(folder, 'new'), join(folder, name));
  };
  for (const [name, text] of Object.entries({ 'site.text': NAMESPACE, ...files })) put(name, text);
  const namespace = join(folder, 'site.text');
  const node = await bootNode({ systems: ['NIS Server'], host: 'S1', namespace, nisSource: folder, ...options });
  const nis = ypserv.client(agentTo(node, 'udp'));
  return {
    node,
    folder,
    put,
    nis,
    match: async (map, key) => (await nis.match({ domain, map, key })).value,
    order: async () => (await nis.order({ domain, map: 'passwd.byname' })).order,
    callIt: (program, version, procedure, bytes = new Uint8Array(), options = undefined) =>
      PORTMAP.client(agentTo(node, 'udp')).callIt({ program, version, procedure, arguments: bytes }, options),
  };
}

const domainArgument = (name) => encode(ypserv.entries.domain.arguments, name);
const isSilent = (call) =>
  call.then(
    () => false,
    ({ code }) => code === 'ETIMEDOUT',
  );

describe('a running NIS Server', () => {
  const crowd = Array.from({ length: 2000 }, (_, i) => `key${i} server:/export/home/${i}\n`).join('');
  let site;
  beforeAll(async () => {
    const files = { passwd: 'ada:*:7:7::/:/bin/csh\n', 'auto.crowd': crowd };
    site = await nisNode({ files, systems: ['NIS Server', 'NFS Server'] });
  });

  test.each(['udp', 'tcp'])('answers every procedure over %s', async (transport) => {
    const nis = ypserv.client(agentTo(site.node, transport));
    const request = { domain, map: 'passwd.byuid' };
    const mwra = { status: 'ok', key: '1001', value: 'mwra:*:1001:100:::' };
    const ada = { status: 'ok', key: '7', value: 'ada:*:7:7::/:/bin/csh' };
    expect([await nis.domain(domain), await nis.domain('Yosemite'), await nis.domainNonack(domain)]).toEqual([
      true,
      false,
      true,
    ]);
    expect(await nis.match({ ...request, key: '7' })).toEqual({ status: 'ok', value: ada.value });
    expect(await nis.first(request)).toEqual(mwra);
    expect(await nis.next({ ...request, key: '1001' })).toEqual(ada);
    expect((await nis.next({ ...request, key: '7' })).status).toBe('nomore');
    expect(await nis.all(request)).toEqual([mwra, ada]);
    expect(await nis.master(request)).toEqual({ status: 'ok', peer: 's1' });
    expect(Math.abs((await nis.order(request)).order - Date.now() / 1000)).toBeLessThan(600);
    expect((await nis.maplist(domain)).maps.join(' ')).toBe(
      'passwd.byname passwd.byuid group.byname group.bygid hosts.byname hosts.byaddr netid.byname ypservers auto.crowd',
    );
  });

  test('says which of the domain, the map and the key it lacks', async () => {
    const { nis } = site;
    const answers = await Promise.all([
      nis.match({ domain: 'other', map: 'passwd.byname', key: 'ada' }),
      nis.match({ domain, map: 'shadow.byname', key: 'ada' }),
      nis.match({ domain, map: 'passwd.byname', key: 'ADA' }),
      nis.next({ domain, map: 'passwd.byname', key: 'nobody' }),
      nis.first({ domain, map: 'group.byname' }),
    ]);
    expect(answers.map(({ status }) => status)).toEqual(['nodom', 'nomap', 'nokey', 'nokey', 'nomore']);
    expect(await isSilent(nis.domainNonack('other', SHORT_WAIT))).toBe(true);
  });

  test('refuses an ALL that one reply cannot hold, and never sends a part of it', async () => {
    const request = { domain, map: 'auto.crowd' };
    expect(await site.nis.all(request)).toEqual([{ status: 'yperr', key: '', value: '' }]);
    expect(await ypserv.client(agentTo(site.node, 'tcp')).all(request)).toHaveLength(2000);
  });

  test('answers as a ypbind that is bound to itself', async () => {
    const binder = ypbind.client(agentTo(site.node, 'udp'));
    const { status, address, port } = await binder.domain(domain);
    expect([status, address, Buffer.from(port).readUInt16BE()]).toEqual(['bound', 0x7f000001, site.node.ports.portmap]);
    expect(await binder.domain('other')).toEqual({ status: 'failed', error: 'noserver' });
  });

  test('CALLIT reaches NULL and DOMAIN_NONACK', async () => {
    const found = await site.callIt(ypserv.number, 2, 2, domainArgument(domain));
    expect([found.port, ...found.values]).toEqual([site.node.ports.portmap, 0, 0, 0, 1]);
    expect((await site.callIt(ypserv.number, 2, 0)).values).toHaveLength(0);
  });

  test('CALLIT reaches nothing else: not the maps, a binding or the exports', async () => {
    const calls = [
      [ypserv.number, 2, 2, domainArgument('other')],
      [ypserv.number, 2, 2, Uint8Array.of(1)],
      [ypserv.number, 2, 1, domainArgument(domain)],
      [ypserv.number, 2, 11, domainArgument(domain)],
      [ypbind.number, 2, 1, domainArgument(domain)],
      [100_005, 1, 5, undefined],
    ];
    const silences = await Promise.all(calls.map((call) => isSilent(site.callIt(...call, SHORT_WAIT))));
    expect(silences).toEqual(calls.map(() => true));
  });

  test('a trace shows no value of a map', async () => {
    const lines = [];
    site.node.machine.events.on('trace', (line) => lines.push(line));
    await site.node.command('Trace RPC');
    onTestFinished(() => site.node.command('Trace RPC Off'));
    await site.match('passwd.byname', 'ada');
    await until('the call and its reply', () => lines.length >= 2);
    expect(lines.join('\n')).toMatch(/NIS.*match/i);
    expect(lines.join('\n')).not.toContain('ada:*');
  });

  test('comes back with its maps when its thread dies', async () => {
    await site.node.machine.loader.threads.worker('nis-server').terminate();
    expect(await until('an answer', () => site.match('passwd.byuid', '7').catch(() => undefined))).toMatch(/^ada:/);
    await site.node.machine.loader.serial.run(() => {});
  });

  test('Show NIS Maps counts the entries', async () => {
    const { text } = await site.node.command('Show NIS Maps');
    expect(text).toMatch(/^Domain yosemite, master s1, order \d+\.\n.*\npasswd.byname +2\n/);
  });
});

test('a host that the exports do not allow finds no domain, until they do', async () => {
  const folder = scratchFolder();
  const exports = exportRules(folder, { allow: ['127.0.0.2'] });
  const { node, nis, callIt } = await nisNode({ exports, address: '127.0.0.1' });
  expect(await nis.domain(domain)).toBe(false);
  expect((await nis.all({ domain, map: 'passwd.byname' }))[0].status).toBe('nodom');
  expect((await nis.maplist(domain)).maps).toEqual([]);
  expect((await ypbind.client(agentTo(node, 'udp')).domain(domain)).status).toBe('failed');
  const calls = [0, 2].map((procedure) => callIt(ypserv.number, 2, procedure, domainArgument(domain), SHORT_WAIT));
  expect(await Promise.all(calls.map(isSilent))).toEqual([true, true]);
  await node.machine.setExports(exportRules(folder, { allow: ['127.0.0.1'] }));
  expect(await nis.domain(domain)).toBe(true);
  await node.machine.setExportsOf(folder, () => exports);
  expect(await nis.domain(domain)).toBe(false);
  await node.machine.setExportsOf(folder, (old) => [...old, ...exportRules(folder, { allow: ['127.0.0.1'] })]);
  expect(await nis.domain(domain)).toBe(true);
});

test('each kind of change rebuilds the maps and raises the order, and a bad one loses nothing', async () => {
  const { node, folder, put, match, order } = await nisNode();
  const orders = [await order()];

  vi.stubEnv('LISPM_PASSWORD', 'cons');
  onTestFinished(() => vi.unstubAllEnvs());
  await node.command('Set Password mwra');
  const [, hash] = (await match('passwd.byname', 'mwra')).split(':');
  expect([hash.length, verifyPassword({ password: 'cons', hash })]).toEqual([13, true]);
  orders.push(await order());
  await node.command('Save Namespace');

  put('hosts', '192.0.2.9 edsac\n');
  await until('the new file to be seen', () => match('hosts.byname', 'edsac'));
  orders.push(await order());

  await node.machine.reread();
  orders.push(await order());

  put('site.text', NAMESPACE.replace('1001', '1002'));
  await node.machine.reread();
  expect(await match('passwd.byname', 'mwra')).toBe('mwra:*:1002:100:::');
  orders.push(await order());
  expect(orders).toEqual([...new Set(orders)].sort((a, b) => a - b));

  await node.command('Edit Namespace Object USER mwra :Set RPC-GID 5');
  put('site.text', NAMESPACE);
  put('hosts', '\x7fELF\0\0\0');
  await expect(node.machine.reread()).rejects.toThrow(`${folder}/hosts: it is not a text file`);
  expect(await match('passwd.byname', 'mwra')).toBe('mwra:*:1002:5:::');
  expect(await match('hosts.byname', 'edsac')).toBe('192.0.2.9\tedsac');
});

test('Set Password changes nothing without a user and a password', async () => {
  const { node, match } = await nisNode();
  onTestFinished(() => vi.unstubAllEnvs());
  await expect(node.command('Set Password ada')).rejects.toThrow('Create Namespace Object USER ADA');
  vi.stubEnv('LISPM_PASSWORD', undefined);
  await expect(node.command('Set Password mwra')).rejects.toThrow('LISPM_PASSWORD');
  vi.stubEnv('LISPM_PASSWORD', '');
  await expect(node.command('Set Password mwra')).rejects.toThrow('empty');
  expect(await match('passwd.byname', 'mwra')).toMatch(/^mwra:\*:/);
});

test('a world brings the service back', async () => {
  const { node, folder } = await nisNode({ nisDomain: 'tahoe', files: { group: 'staff:*:10:\n' } });
  const world = join(folder, 'site.ilod');
  await node.machine.saveWorld(world);
  const nis = ypserv.client(agentTo(await bootNode({ world, systems: [] }), 'udp'));
  expect((await nis.match({ domain: 'tahoe', map: 'group.bygid', key: '10' })).value).toBe('staff:*:10:');
});

test('without a domain the system does not load, and says what to give', async () => {
  const node = await bootNode();
  await expect(node.loadSystem('NIS Server')).rejects.toThrow(/--nis-domain.*YP-DOMAIN-NAME/);
  expect(node.systems).not.toContain('NIS Server');
});
