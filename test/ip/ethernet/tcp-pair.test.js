import fc from 'fast-check';
import { expect } from 'vitest';
import { bytesFor, seeded } from '../../../tools/checks/random.js';
import { fuzz } from '../../support/fuzz.js';
import { GUEST, numberOf, pseudoHeader, read, summed, US } from './frames.js';
import { stackAt, TestClock, watch } from './station.js';

const AN_HOUR = 3_600_000;

/** Turns all of a SYN's options but the segment size into padding, as if an old machine had sent it. */
function withoutNewOptions(frame) {
  const packet = read(frame);
  if (packet.flags !== 'S') return frame;
  const segment = Buffer.from(packet.payload).fill(1, 24);
  return Buffer.concat([frame.subarray(0, 34), summed(segment, 16, pseudoHeader(6, segment.length, packet))]);
}

/** Two stacks, over a link that is sound until `spoil` is called. */
function linked({ loss, repeats, reordering, isOld, initials }, random) {
  const clock = new TestClock();
  let isSpoiled = false;
  const towards = (index) => (frame) => {
    const copies = isSpoiled ? Number(!random.chance(loss)) + Number(random.chance(repeats)) : 1;
    for (let copy = 0; copy < copies; copy++) {
      const delay = 1 + (random.chance(reordering) ? random.below(random.pick([3, 30, 1000])) : 0);
      clock.after(delay, () => stacks[index].receive(isOld ? withoutNewOptions(frame) : frame));
    }
  };
  const stacks = [stackAt(`${US}/24`, clock, towards(1)), stackAt(`${GUEST}/24`, clock, towards(0))];
  for (const [index, stack] of stacks.entries()) {
    stack.tcp.initialSequence = () => initials[index];
    // Giving up on ARP or on a SYN is right after so many losses, and is not what is tested here.
    stack.arp.sendTo = (_address, frame) => stack.ethernet.send(frame, stacks[1 - index].ethernet.hardware, 0x0800);
  }
  const spoil = () => {
    isSpoiled = true;
  };
  return { clock, stacks, spoil };
}

/** Writes the data in pieces at odd moments, reads by fits and starts, and finishes. */
function converse(connection, data, clock, random, pauses) {
  const seen = Object.assign(watch(connection), { unreturned: 0 });
  seen.onData = () => {
    if (!random.chance(pauses)) return;
    connection.pause();
    clock.after(random.below(2000), () => connection.resume());
  };
  const writeFrom = (start) => {
    if (start >= data.length) return connection.end(AN_HOUR);
    const end = start + 1 + random.below(random.pick([100, 5000, 400_000]));
    seen.unreturned++;
    connection.write(data.subarray(start, end), () => seen.unreturned--);
    connection.flush();
    clock.after(random.below(10), () => writeFrom(end));
  };
  writeFrom(0);
  return seen;
}

const percent = (max) => fc.integer({ min: 0, max });
const pair = (each) => fc.tuple(each, each);
const nearWrap = fc.integer({ min: 2 ** 32 - 100_000, max: 2 ** 32 - 1 });

const scenario = fc.record({
  seed: fc.nat(),
  loss: percent(12),
  repeats: percent(20),
  reordering: percent(30),
  pauses: percent(5),
  isOld: fc.boolean(),
  initials: pair(fc.oneof(nearWrap, fc.nat(2 ** 32 - 1))),
  lengths: pair(fc.oneof(fc.nat(3000), fc.nat(400_000))),
});

fuzz(
  'two TCPs deliver every byte and close, over a link that loses, repeats and reorders',
  fc.property(scenario, (given) => {
    const random = seeded(given.seed);
    const { clock, stacks, spoil } = linked(given, random);
    const data = given.lengths.map((length, index) => bytesFor(`${given.seed} ${index}`, length));
    const ends = [];
    const start = (index) => (connection) => {
      spoil();
      ends[index] = converse(connection, data[index], clock, random, given.pauses);
    };
    stacks[0].tcp.listen(2049, start(0));
    stacks[1].tcp.connect(numberOf(US), 2049, { opened: start(1), failed: (code) => expect.fail(code) });
    clock.advance(2 * AN_HOUR);
    for (const index of [0, 1]) {
      const { bytes, hasEnded, closes, unreturned } = ends[index];
      expect([bytes().equals(data[1 - index]), hasEnded, closes, unreturned]).toEqual([true, true, ['in order'], 0]);
      expect(stacks[index].tcp.usage).toEqual({ halfOpen: 0, open: 0, bytesHeld: 0 });
    }
    expect(clock.pending).toBe(0);
  }),
  { runs: 60, cost: 200 },
);
