import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { UNKNOWN_INTERFACE } from '#src/ip/routing/service-network.js';
import { bootLan, bootpRequest, ETH0, ETH1, ip, readBootpReply, SUN3 } from '../../support/boot.js';
import { damagedBytes, fuzz } from '../../support/fuzz.js';

const [DISCOVER, OFFER, REQUEST, DECLINE, ACK, NAK, RELEASE, INFORM] = [1, 2, 3, 4, 5, 6, 7, 8];
const property = (line) => `USER-PROPERTY ${line}\n`;
const FULL =
  SUN3 +
  [
    'BOOT-FILE netboot',
    'BOOT-ROOT /export/root',
    'BOOT-SWAP /export/swap',
    'BOOT-ROUTER 192.0.2.254',
    'YP-DOMAIN-NAME Yosemite',
  ]
    .map(property)
    .join('');

/** Gives a function that asks, and returns the one reply or undefined. */
async function server(namespace = FULL, files = {}) {
  const lan = await bootLan({ namespace, files });
  const ask = async (fields, arrival) => {
    await lan.send(67, bootpRequest(fields), arrival);
    expect(lan.sent.length).toBeLessThan(2);
    return lan.sent.length > 0 ? readBootpReply(lan.sent.pop()) : undefined;
  };
  return Object.assign(ask, { lan });
}

const TOLD = {
  1: ip('255.255.255.0'),
  3: ip('192.0.2.254'),
  12: Buffer.from('sun3'),
  17: Buffer.from('/export/root'),
  40: Buffer.from('Yosemite'),
};

describe('plain BOOTP', () => {
  test('gets one reply of 300 bytes, with the server, the file and no lease', async () => {
    const reply = await (await server())();
    expect(reply).toMatchObject({
      op: 2,
      xid: 'deadbeef',
      yiaddr: '192.0.2.3',
      siaddr: '192.0.2.1',
      sname: 'server',
      file: 'netboot',
    });
    expect([reply.data.length, reply.options]).toEqual([300, TOLD]);
  });

  test('a root path that would overflow the 64 vendor bytes is left out, and the log says so', async () => {
    const ask = await server(SUN3 + property(`BOOT-ROOT /${'x'.repeat(51)}`));
    const { data, options } = await ask();
    expect([data.length, Object.keys(options)]).toEqual([300, ['1', '12']]);
    expect(ask.lan.story.at(-1)).toMatch(/not told its root/);
    expect((await ask({ type: DISCOVER })).options[17].length).toBe(52);
  });

  test('one that just fits is sent', async () => {
    const { data, options } = await (await server(SUN3 + property(`BOOT-ROOT /${'x'.repeat(50)}`)))();
    expect([data.length, options[17].length]).toEqual([300, 51]);
  });

  test("with no file set, the client's own name is echoed", async () => {
    expect((await (await server(SUN3))({ file: 'sashARCS' })).file).toBe('sashARCS');
  });

  test('a name typed at an SGI wins if the folder has it', async () => {
    const ask = await server(FULL, { 'stand/fx': 'x' });
    expect([(await ask({ file: '/stand/fx' })).file, (await ask({ file: 'unix' })).file]).toEqual([
      '/stand/fx',
      'netboot',
    ]);
  });

  test("an SGI's netaddr that does not match is logged", async () => {
    const ask = await server();
    await ask({ ciaddr: '192.0.2.77' });
    expect(ask.lan.story.at(-1)).toMatch(/its address is 192.0.2.77, not 192.0.2.3.*netaddr/);
  });

  test('a request for another server by name is not answered', async () => {
    const ask = await server();
    expect([await ask({ sname: 'other' }), (await ask({ sname: 'Server.example.com' })).op]).toEqual([undefined, 2]);
  });

  test('a NeXT gets its own vendor magic, version 1', async () => {
    const { data } = await (await server())({ magic: 'NeXT' });
    expect([data.length, data.toString('latin1', 236, 242)]).toEqual([300, 'NeXT\x01\0']);
  });

  test('a request with no vendor area is answered', async () => {
    const lan = await bootLan();
    await lan.send(67, bootpRequest().subarray(0, 236));
    expect(readBootpReply(lan.sent[0]).options[1]).toEqual(TOLD[1]);
  });
});

describe('DHCP', () => {
  const chosen = { 50: ip('192.0.2.3'), 54: ip('192.0.2.1') };
  const leased = { ...TOLD, 51: ip('255.255.255.255'), 54: ip('192.0.2.1') };

  test('offers and acknowledges the same each time, with no swap server and no option 67', async () => {
    const ask = await server();
    for (const [type, answer] of [
      [DISCOVER, OFFER],
      [REQUEST, ACK],
      [DISCOVER, OFFER],
      [REQUEST, ACK],
    ]) {
      const reply = await ask({ type, options: { ...(type === REQUEST && chosen), 55: [1, 3, 6, 12, 16, 17, 67] } });
      expect(reply).toMatchObject({ yiaddr: '192.0.2.3', siaddr: '192.0.2.1', file: 'netboot' });
      expect(reply.options).toEqual({ ...leased, 53: Buffer.of(answer) });
      expect(reply.data.length).toBeGreaterThanOrEqual(300);
    }
  });

  test.each([undefined, DISCOVER, REQUEST, INFORM])(
    'a machine that is not listed gets nothing (type %s)',
    async (type) => {
      const ask = await server();
      for (const _ of [1, 2]) expect(await ask({ type, mac: '08:00:20:0a:0b:0c', options: chosen })).toBeUndefined();
      expect(ask.lan.story).toEqual([expect.stringMatching(/not listed.*ADDRESS ETHERNET 08:00:20:0a:0b:0c/)]);
    },
  );

  test("a request for another server's offer, a release and a decline get no answer", async () => {
    const ask = await server();
    expect(await ask({ type: REQUEST, options: { 50: ip('192.0.2.99'), 54: ip('192.0.2.254') } })).toBeUndefined();
    expect(await ask({ type: RELEASE, ciaddr: '192.0.2.3' })).toBeUndefined();
    expect(await ask({ type: DECLINE, options: chosen })).toBeUndefined();
    expect(ask.lan.story).toEqual([
      expect.stringContaining('another DHCP server, 192.0.2.254'),
      expect.stringContaining('declined'),
    ]);
  });

  test('a request for another address gets a NAK, by broadcast', async () => {
    const reply = await (await server())({ type: REQUEST, ciaddr: '192.0.2.99' });
    expect(reply).toMatchObject({ type: NAK, yiaddr: '0.0.0.0', to: '255.255.255.255:68' });
  });

  test('INFORM gets the settings, and neither an address nor a lease', async () => {
    const { type, yiaddr, options } = await (await server())({ type: INFORM, ciaddr: '192.0.2.3' });
    expect([type, yiaddr, options[17], options[51]]).toEqual([ACK, '0.0.0.0', TOLD[17], undefined]);
  });

  test('a reply fits 576 bytes unless the client takes more', async () => {
    const ask = await server(
      SUN3 + property(`BOOT-ROOT /${'r'.repeat(250)}`) + property(`YP-DOMAIN-NAME ${'d'.repeat(60)}`),
    );
    const small = await ask({ type: DISCOVER });
    expect([small.data.length <= 576 - 28, small.options[17].length, small.options[40]]).toEqual([
      true,
      251,
      undefined,
    ]);
    expect((await ask({ type: DISCOVER, options: { 57: [5, 220] } })).options[40].length).toBe(60);
  });

  test('options in an overloaded file field are read, and are not taken for a name', async () => {
    const reply = await (await server(SUN3))({ options: { 52: [1] }, file: '\x35\x01\x01' });
    expect([reply.type, reply.file]).toEqual([OFFER, '']);
  });

  test('a PXE ROM gets the boot file, and iPXE its own', async () => {
    const ask = await server(SUN3 + property('BOOT-FILE undionly.kpxe') + property('BOOT-IPXE-FILE boot.ipxe'));
    const rom = { 60: 'PXEClient:Arch:00000:UNDI:002001', 93: [0, 0] };
    expect((await ask({ type: DISCOVER, options: rom })).file).toBe('undionly.kpxe');
    expect((await ask({ type: DISCOVER, options: { ...rom, 77: 'iPXE' } })).file).toBe('boot.ipxe');
  });

  test('with no file set, only a PXE BIOS is given pxelinux.0', async () => {
    const ask = await server(SUN3, { 'pxelinux.0': 'x' });
    const fileFor = async (vendor) => (await ask({ type: DISCOVER, options: { 60: vendor } })).file;
    expect([
      await fileFor('PXEClient:Arch:00000'),
      await fileFor('PXEClient:Arch:00007'),
      await fileFor('U-Boot.armv7'),
    ]).toEqual(['pxelinux.0', '', '']);
  });

  test("Linux's root path names another server, and ends in the options", async () => {
    const ask = await server(SUN3 + property('BOOT-ROOT 192.0.2.9:/root') + property('BOOT-ROOT-OPTIONS vers=3,tcp'));
    expect(String((await ask({ type: DISCOVER })).options[17])).toBe('192.0.2.9:/root,vers=3,tcp');
  });

  test("Solaris gets its root in Sun's vendor options", async () => {
    const { options } = await (await server())({ type: DISCOVER, options: { 60: 'SUNW.Ultra-5_10' } });
    expect(options[43].toString('latin1')).toBe('\x02\x04\xc0\x00\x02\x01\x03\x06server\x04\x0c/export/root');
  });
});

test.each([
  [{ ciaddr: '192.0.2.3' }, '192.0.2.3:68'],
  [{ ciaddr: '192.0.2.3', giaddr: '192.0.2.254' }, '192.0.2.3:68'],
  [{ ciaddr: '192.0.2.3', giaddr: '192.0.2.254', type: REQUEST }, '192.0.2.254:67'],
  [{ giaddr: '192.0.2.254', flags: 0x8000 }, '192.0.2.254:67'],
  [{ flags: 0x8000 }, '255.255.255.255:68'],
  [{}, '192.0.2.3:68 at 080020010203'],
  [{ type: DISCOVER }, '192.0.2.3:68 at 080020010203'],
])('the reply to %o goes to %s', async (fields, to) => {
  expect((await (await server())(fields)).to).toBe(to);
});

describe('with several networks', () => {
  test('the one that asked gives the address, the mask and the server', async () => {
    const reply = await (await server(`${SUN3}ADDRESS INTERNET 198.51.100.3\n`))({}, { local: ETH1 });
    expect(reply).toMatchObject({
      yiaddr: '198.51.100.3',
      siaddr: '198.51.100.1',
      from: '198.51.100.1',
      options: { 1: ip('255.255.255.128') },
    });
  });

  test('a machine on the wrong one gets no answer, and the log says why', async () => {
    const ask = await server();
    expect(await ask({}, { local: ETH1 })).toBeUndefined();
    expect(ask.lan.story).toEqual([
      expect.stringMatching(/on 198.51.100.0\/25 \(eth1\).*192.0.2.3 is not on that network/),
    ]);
  });

  test("where the system does not say which asked, it is the machine's own", async () => {
    expect((await (await server())({}, { local: UNKNOWN_INTERFACE })).from).toBe('192.0.2.1');
  });

  test('behind a relay, the relay is the router, and gets its own option back', async () => {
    const ask = await server(SUN3.replace('192.0.2.3', '203.0.113.3') + property('BOOT-NETMASK 255.255.255.192'));
    const reply = await ask(
      { type: DISCOVER, giaddr: '203.0.113.1', options: { 82: [1, 1, 7] } },
      { peer: '192.0.2.254' },
    );
    expect(reply).toMatchObject({
      yiaddr: '203.0.113.3',
      siaddr: '192.0.2.1',
      options: { 1: ip('255.255.255.192'), 3: ip('203.0.113.1'), 82: Buffer.of(1, 1, 7) },
    });
  });

  test('RARP names our address there, and is silent to a stranger and on the wrong one', async () => {
    const lan = await bootLan();
    expect(lan.rarp('08:00:20:01:02:03', ETH1, ETH0)).toEqual({ address: 0xc0000203, from: ETH0 });
    expect([lan.rarp('08:00:20:01:02:03', ETH1), lan.rarp('08:00:20:01:02:04', ETH0)]).toEqual([undefined, undefined]);
  });
});

fuzz('a damaged BOOTP request gets a well-formed reply or none', async (settings) => {
  const lan = await bootLan({ namespace: FULL });
  const samples = [
    {},
    { type: DISCOVER, options: { 52: [3], 57: [2, 64], 60: 'SUNW.x', 61: 'id' } },
    { type: REQUEST, options: { 50: ip('192.0.2.3') } },
  ];
  const check = fc.asyncProperty(damagedBytes(samples.map(bootpRequest)), async (bytes) => {
    await lan.send(67, Buffer.from(bytes));
    expect(lan.faults).toEqual([]);
    for (const { data, op } of lan.sent.splice(0).map(readBootpReply))
      expect([op, data.length <= 1472]).toEqual([2, true]);
  });
  await fc.assert(check, settings);
});
