import fc from 'fast-check';
import { expect } from 'vitest';
import { FrameReader } from '#src/ip/ethernet/cables/frame-stream.js';
import { checkEthernet } from '#src/ip/ethernet/settings.js';
import { damagedBytes, damagedText, fuzz } from '../../support/fuzz.js';
import {
  arp,
  frame,
  GUEST,
  hex,
  icmp,
  ip,
  long,
  numberOf,
  pseudoHeader,
  summed,
  tcp,
  tcpBytes,
  US,
  udp,
  udpBytes,
} from './frames.js';
import { testStation, watch } from './station.js';

const SYN_OPTIONS = '020405b4 01030307 01010402';
const SACK_OPTION = '0101050a 000003e8 00000bb8';

/** A station with every layer in use: RARP, a UDP port that echoes, and a connection with data on its way. */
function busyStation() {
  const station = testStation();
  const { stack } = station;
  stack.rarp.resolve = () => numberOf(GUEST);
  stack.udp.bind(69, { receive: ({ peer, port, payload }) => stack.udp.send(69, peer, port, payload) });
  stack.tcp.initialSequence = () => 0xffffffff;
  stack.tcp.listen(2049, (connection) => {
    watch(connection);
    connection.write(Buffer.alloc(20_000), () => undefined);
  });
  station.give(tcp({ seq: -1, flags: 'S', tcpOptions: SYN_OPTIONS }), tcp({ seq: 0, flags: 'A' }));
  return station;
}

/** Nothing throws, every answer has right checksums, the station still answers, and in the end it holds nothing. */
function survives(layer, frames) {
  const steps = fc.array(fc.tuple(frames, fc.constantFrom(0, 0, 0, 10, 1000)), { maxLength: 12 });
  const property = fc.property(steps, (inputs) => {
    const { stack, clock, give, wait } = busyStation();
    for (const [bytes, pause] of inputs) {
      expect([...give(Buffer.from(bytes)), ...wait(pause)].filter(({ size }) => size < 60 || size > 1514)).toEqual([]);
    }
    expect(give(icmp(8, hex('0001 0002'))).at(-1)).toMatchObject({ icmpType: 0 });
    wait(3_600_000);
    const held = { ...stack.tcp.usage, fragments: stack.ip.reassembly.bytesHeld, timers: clock.pending };
    expect(held).toEqual({ halfOpen: 0, open: 0, bytesHeld: 0, fragments: 0, timers: 0 });
  });
  fuzz(`the stack survives ${layer}`, property, { runs: 60, cost: 20 });
}

// Damage inside a layer gets past that layer's checksum only if the sum is made right again.
const transport = (protocol, at, samples) =>
  damagedBytes(samples).map((bytes) => ip(protocol, summed(bytes, at, pseudoHeader(protocol, bytes.length))));

survives('damaged frames', damagedBytes([arp(), udp(700, 69, 'abc'), icmp(8, hex('00010002'))]));

survives(
  'damaged ARP and RARP',
  fc
    .tuple(fc.constantFrom(0x0806, 0x8035), damagedBytes([1, 2, 3].map((operation) => arp({ operation }).subarray(14))))
    .map(([type, bytes]) => frame(type, bytes)),
);

survives(
  'damaged IP headers',
  damagedBytes([udp(700, 69, 'abc').subarray(14), ip(17, Buffer.alloc(16), { more: true }).subarray(14)]).map(
    (bytes) => {
      const length = 4 * (bytes[0] & 15);
      return frame(0x0800, Buffer.concat([summed(bytes.subarray(0, length), 10), bytes.subarray(length)]));
    },
  ),
);

survives(
  'any fragments',
  fc
    .tuple(fc.constantFrom(1, 6, 17), fc.oneof(fc.nat(4), fc.nat(8191)), fc.nat(33), fc.boolean())
    .map(([protocol, eights, length, more]) => ip(protocol, Buffer.alloc(length, 8), { offset: 8 * eights, more })),
);

const quoting = (packet) => Buffer.concat([hex('0303 0000 00000000'), packet.subarray(14)]);
const outward = { from: US, to: GUEST };
survives(
  'damaged ICMP',
  damagedBytes([
    hex('0800 0000 00010002 6162'),
    hex('1100 0000 00010002 00000000'),
    quoting(udp(69, 700, '', outward)),
    quoting(tcp({ seq: 0, flags: 'S', ...outward })),
  ]).map((bytes) => ip(1, summed(bytes, 2))),
);

survives('damaged UDP', transport(17, 6, [udpBytes(700, 69, 'abcdef'), udpBytes(700, 9, '')]));

survives(
  'damaged TCP headers',
  transport(6, 16, [
    tcpBytes({ seq: 5, flags: 'S', fromPort: 701, tcpOptions: SYN_OPTIONS }),
    tcpBytes({ seq: 0, flags: 'A', tcpOptions: SACK_OPTION, data: 'abc' }),
  ]),
);

const number = fc.oneof(
  fc.nat(8),
  fc.nat(14).map((n) => 1460 * n),
  fc.integer({ min: -300_000, max: 300_000 }),
  fc.integer(),
);
survives(
  'any TCP segments',
  fc
    .record({
      seq: number,
      ack: number,
      flags: fc.oneof(fc.constant('A'), fc.subarray([...'FSRPA'])),
      window: fc.oneof(fc.nat(3), fc.nat(65_535)),
      data: fc.uint8Array({ maxLength: 6 }),
      tcpOptions: fc.tuple(number, number).map((edges) => `0101050a${Buffer.concat(edges.map(long)).toString('hex')}`),
    })
    .map(tcp),
);

fuzz(
  'a stream gives the same frames however it is cut',
  fc.property(
    fc.array(fc.uint8Array({ maxLength: 40 })),
    fc.infiniteStream(fc.integer({ min: 1, max: 60 })),
    (frames, cuts) => {
      const found = [];
      const reader = new FrameReader((each) => found.push([...each]));
      let stream = Buffer.concat(frames.flatMap((each) => [long(each.length), each]));
      for (let cut = cuts.next().value; stream.length > 0; stream = stream.subarray(cut), cut = cuts.next().value) {
        expect(reader.read(stream.subarray(0, cut))).toBe(true);
      }
      expect([found, reader.isMidFrame]).toEqual([
        frames.filter(({ length }) => length > 0).map((each) => [...each]),
        false,
      ]);
    },
  ),
);

fuzz(
  'a cable and an address are refused with our own error, or read the same a second time',
  fc.property(
    damagedText(['udp:5001:127.0.0.1:5002', 'unix:/tmp/cable']),
    damagedText(['192.0.2.1/24']),
    (cable, address) => {
      for (const given of [
        { cable, address: '192.0.2.1/24' },
        { cable: 'unix:/a', address },
      ]) {
        let checked;
        try {
          checked = checkEthernet(given);
        } catch (error) {
          expect(error.code).toBe('EINVAL');
        }
        if (checked) expect(checkEthernet(checked)).toEqual(checked);
      }
    },
  ),
);
