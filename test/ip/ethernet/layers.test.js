import { describe, expect, test } from 'vitest';
import { MAX_ARP_ENTRIES } from '#src/ip/ethernet/arp.js';
import { checksum } from '#src/ip/ethernet/checksum.js';
import { RESERVED_PORTS } from '#src/ip/ethernet/ports.js';
import { MAX_REASSEMBLY_BYTES } from '#src/ip/ethernet/reassembly.js';
import { bytesFor } from '../../../tools/checks/random.js';
import {
  arp,
  EVERYONE,
  frame,
  GUEST,
  GUEST_HARDWARE,
  hex,
  icmp,
  ip,
  numberOf,
  OUR_HARDWARE,
  US,
  udp,
  udpBytes,
} from './frames.js';
import { testStation } from './station.js';

const ECHO = hex('1234 0001 616263');

/** A station with UDP port 69 open. */
function listening(address) {
  const [station, heard] = [testStation(address), []];
  station.stack.udp.bind(69, {
    receive: ({ payload, ...rest }) => heard.push({ ...rest, data: Buffer.concat(payload) }),
  });
  return { ...station, heard };
}

function fragmentsOf(data, id = 1) {
  const bytes = udpBytes(700, 69, data);
  const offsets = Array.from({ length: Math.ceil(bytes.length / 1480) }, (_, index) => 1480 * index);
  const more = (offset) => offset + 1480 < bytes.length;
  return offsets.map((offset) => ip(17, bytes.subarray(offset, offset + 1480), { id, offset, more: more(offset) }));
}

test("the checksum is that of RFC 1071's example, however the bytes are cut", () => {
  const bytes = hex('0001 f203 f4f5 f6f7');
  for (const at of bytes.keys()) expect(checksum([bytes.subarray(0, at), bytes.subarray(at)])).toBe(0xffff - 0xddf2);
});

describe('Ethernet', () => {
  test('frames for others, and of IPv6 or SIMH, are ignored', () => {
    const { stack, give, drops } = testStation();
    const others = [icmp(8, ECHO, { toHardware: '52:54:00:00:00:09' }), frame(0x86dd, ECHO), frame(0x9000, ECHO)];
    expect(give(...others)).toEqual([]);
    expect([stack.station.counters.ignored, drops]).toEqual([3, {}]);
  });

  test('every truncation of a frame is dropped and counted', () => {
    for (const whole of [arp(), icmp(8, ECHO), udp(700, 69, 'abc')]) {
      const { give, drops } = listening();
      expect(give(...Array.from(whole.keys(), (length) => whole.subarray(0, length)))).toEqual([]);
      expect(drops).toEqual({ malformed: whole.length });
    }
  });

  test("padding is not taken for data, and a wrong bit anywhere in a packet's sums is caught", () => {
    const { give, heard, drops } = listening();
    const flipped = (bytes, at) => Buffer.from(bytes).fill(bytes.at(at) ^ 1, at, at + 1);
    expect(
      give(flipped(udp(700, 69, 'abc'), 22), flipped(udp(700, 69, 'abc'), 43), flipped(icmp(8, ECHO), 40)),
    ).toEqual([]);
    give(Buffer.concat([udp(700, 69, 'abc'), Buffer.alloc(15, 7)]));
    expect([heard.map(({ data }) => `${data}`), drops]).toEqual([['abc'], { checksum: 3 }]);
  });
});

describe('ARP', () => {
  test('a request for our address is answered in a frame of 60 bytes, and no other is', () => {
    const { stack, give } = testStation();
    const reply = { operation: 2, sender: OUR_HARDWARE, from: US, target: GUEST_HARDWARE, to: GUEST };
    expect(give(arp(), arp({ to: '192.0.2.9' }))).toMatchObject([{ ...reply, toHardware: GUEST_HARDWARE, size: 60 }]);
    expect(stack.arp.entries).toEqual([{ address: GUEST, hardware: GUEST_HARDWARE, age: 0 }]);
  });

  test('a packet waits for the answer, which is asked for again once it is two minutes old', () => {
    const { stack, sent, give, wait } = testStation();
    for (const _ of ['first', 'again']) {
      stack.udp.send(69, numberOf(GUEST), 700, [Buffer.from('abc')]);
      expect(sent()).toMatchObject([{ operation: 1, to: GUEST, toHardware: EVERYONE }]);
      expect(give(arp({ operation: 2 }))).toMatchObject([{ toHardware: GUEST_HARDWARE, toPort: 700 }]);
      expect(wait(120_000)).toEqual([]);
    }
  });

  test('three unanswered requests make a host unreachable', () => {
    const { stack, wait, drops } = testStation();
    const faults = [];
    const port = stack.udp.bind(RESERVED_PORTS, {
      peer: { address: numberOf(GUEST), port: 111 },
      fail: faults.push.bind(faults),
    });
    stack.udp.send(port, numberOf(GUEST), 111, [ECHO]);
    expect(wait(3000)).toHaveLength(3);
    expect([faults, drops]).toEqual([['EHOSTUNREACH'], { unresolved: 1 }]);
  });

  test('the table is bounded, and a claim to our address is logged', () => {
    const { stack, give, log } = testStation('10.0.0.1/8');
    for (let n = 0; n < 3000; n++) give(arp({ from: `10.1.${n >> 8}.${n & 255}`, to: '10.0.0.1' }));
    expect(stack.arp.entries).toHaveLength(MAX_ARP_ENTRIES);
    give(arp({ from: '10.0.0.1' }));
    expect(log).toEqual([expect.stringMatching(/52:54:00:12:34:56 on the cable claims our address, 10.0.0.1/)]);
  });
});

test('RARP answers for the target hardware address, names us as sender, and is silent about strangers', () => {
  const { stack, give } = testStation();
  stack.rarp.resolve = (hardware) => (hardware === 0x080020010203 ? numberOf(GUEST) : undefined);
  const ask = (target) => arp({ type: 0x8035, operation: 3, from: '0.0.0.0', to: '0.0.0.0', target });
  expect(give(ask('08:00:20:01:02:03'), ask(GUEST_HARDWARE))).toMatchObject([
    { type: 0x8035, operation: 4, from: US, sender: OUR_HARDWARE, to: GUEST, target: '08:00:20:01:02:03' },
  ]);
});

describe('IPv4', () => {
  test.each(['255.255.255.255', '0.0.0.0', '172.16.5.255', '172.16.5.0', '172.16.255.255', '172.16.0.0'])(
    '%s is a broadcast to 172.16.5.1/24',
    (to) => {
      const { give, heard } = listening('172.16.5.1/24');
      const to69 = (address) => udp(700, 69, 'abc', { from: '172.16.5.3', to: address, toHardware: EVERYONE });
      give(to69(to), to69('172.16.6.255'));
      expect(heard).toMatchObject([{ isBroadcast: true }]);
    },
  );

  test.each(['127.0.0.1', '127.9.9.9', US, '192.0.2.255', '192.0.2.0', '255.255.255.255', '224.0.0.1', '10.0.0.5'])(
    'no packet comes from %s',
    (from) => {
      const { stack, give, heard, drops } = listening();
      expect(give(udp(700, 69, 'abc', { from }), icmp(8, ECHO, { from }), arp({ from }))).toEqual([]);
      expect([heard, drops, stack.arp.entries]).toEqual([[], { source: 3 }, []]);
    },
  );

  test('options are skipped, and a UDP checksum of 0 means none', () => {
    const { give, heard } = listening();
    give(ip(17, udpBytes(700, 69, 'abc').fill(0, 6, 8), { options: hex('01010100') }));
    expect(`${heard[0].data}`).toBe('abc');
  });

  test('a long datagram leaves in fragments, and any packet may be fragmented further', () => {
    const { stack, give, sent } = testStation();
    const data = bytesFor('out', 8192);
    give(arp());
    stack.udp.send(2049, numberOf(GUEST), 700, [data.subarray(0, 99), data.subarray(99)]);
    const frames = sent();
    expect(frames.map(({ offset, more }) => [offset, more])).toEqual([0, 1, 2, 3, 4, 5].map((n) => [1480 * n, n < 5]));
    expect(frames.every(({ mayFragment, size }) => mayFragment && size <= 1514)).toBe(true);
    expect(Buffer.concat(frames.map(({ payload }) => payload))).toEqual(
      udpBytes(2049, 700, data, { from: US, to: GUEST }),
    );
  });

  test('the longest datagram is put together from fragments that come backwards and twice', () => {
    const { stack, give, heard, drops } = listening();
    const data = bytesFor('in', 65_507);
    const [first, ...rest] = fragmentsOf(data);
    give(...rest.toReversed(), ...rest, first);
    expect([heard.length, heard[0].data.equals(data), drops, stack.ip.reassembly.bytesHeld]).toEqual([1, true, {}, 0]);
  });

  test.each([
    ['overlaps the one before', { offset: 1472, more: true }, 16],
    ['overlaps the one after', { offset: 2952, more: true }, 16],
    ['changes one', { offset: 0, more: true }, 1480],
    ['ends it early', { offset: 1480 }, 8],
    ['passes 65,535 bytes', { offset: 65_528 }, 100],
    ['is not a multiple of 8', { offset: 1480, more: true }, 9],
  ])('a fragment that %s spoils its datagram', (_, where, length) => {
    const { give, heard, drops } = listening();
    const [first, second, third] = fragmentsOf(bytesFor('x', 4000));
    give(first, third, ip(17, Buffer.alloc(length), where), second);
    expect([heard, drops]).toEqual([[], { fragment: 3 }]);
  });

  test('endless fragments stay within their memory, let a sound datagram through, and expire', () => {
    const { stack, give, wait, heard, drops } = listening();
    for (let id = 2; id < 5002; id++) give(ip(17, Buffer.alloc(1480), { id, more: true }));
    for (let n = 0; n < 1000; n++) give(ip(17, Buffer.alloc(8), { id: 0, offset: 16 * n, more: true }));
    expect(stack.ip.reassembly.bytesHeld).toBeLessThanOrEqual(MAX_REASSEMBLY_BYTES);
    give(...fragmentsOf(bytesFor('x', 8192)));
    wait(5000);
    expect([heard.length, drops, stack.ip.reassembly.bytesHeld]).toEqual([1, { fragment: 6000 }, 0]);
  });
});

describe('ICMP', () => {
  test('an echo is answered, to the hardware address that it came from', () => {
    expect(testStation().give(icmp(8, ECHO))).toMatchObject([{ icmpType: 0, data: ECHO, toHardware: GUEST_HARDWARE }]);
  });

  test('the address mask is told, by broadcast to a machine with no address', () => {
    const { give } = testStation(`${US}/26`);
    const ask = (from) => icmp(17, hex('0007 0009 00000000'), { from, to: '255.255.255.255', toHardware: EVERYONE });
    const reply = { icmpType: 18, data: hex('0007 0009 ffffffc0') };
    expect(give(ask(GUEST), ask('0.0.0.0'))).toMatchObject([
      { ...reply, to: GUEST },
      { ...reply, to: '255.255.255.255', toHardware: EVERYONE },
    ]);
  });

  test('a closed port and an unknown protocol are unreachable, but not to a broadcast', () => {
    const { give } = testStation();
    const [closed, netDisk] = [udp(700, 9, 'abcdef'), ip(77, Buffer.alloc(30))];
    const quoting = (bytes) => Buffer.concat([Buffer.alloc(4), bytes.subarray(14, 42)]);
    expect(
      give(closed, netDisk, udp(700, 9, 'a', { to: '192.0.2.255' }), udp(700, 9, 'a', { toHardware: EVERYONE })),
    ).toMatchObject([
      { icmpType: 3, code: 3, data: quoting(closed) },
      { icmpType: 3, code: 2, data: quoting(netDisk) },
    ]);
  });

  test('a refusal reaches the port that called, and that port hears no one but its peer', () => {
    const { stack, give } = testStation();
    const told = [];
    const tell = told.push.bind(told);
    stack.udp.bind(800, { peer: { address: numberOf(GUEST), port: 111 }, fail: tell, receive: tell });
    const quoted = (port) => udp(800, port, '', { from: US, to: GUEST }).subarray(14);
    const refusal = (port) => icmp(3, Buffer.concat([Buffer.alloc(4), quoted(port)]), { code: 3 });
    give(refusal(112), refusal(111), udp(112, 800, 'a'), udp(111, 800, 'a', { from: '192.0.2.4' }));
    expect(told).toEqual(['ECONNREFUSED']);
  });

  test('a ping gives its round trip, or nothing', async () => {
    const { stack, give, wait } = testStation();
    give(arp());
    const [answered, lost] = [1, 2].map(() => stack.icmp.ping(numberOf(GUEST), 1000));
    give(icmp(0, wait(7)[0].data));
    wait(1000);
    expect([await answered, await lost]).toEqual([7, undefined]);
  });
});
