import { describe, expect, test } from 'vitest';
import { MAX_HALF_OPEN, MAX_HELD_BYTES } from '#src/ip/ethernet/tcp/tcp.js';
import { arp, GUEST, long, numberOf, tcp } from './frames.js';
import { testStation, watch } from './station.js';

const SEGMENT_1000 = '020403e8';
const SACK = '01010402';
const scale = (shift) => `0103030${shift}`;

/** Both ends start at the last sequence number, so that the first byte of data is 0. */
function listening() {
  const [station, accepted] = [testStation(), []];
  station.stack.tcp.initialSequence = () => 0xffffffff;
  station.stack.tcp.listen(2049, (connection) => accepted.push(watch(connection)));
  return { ...station, accepted };
}

function established(tcpOptions = SEGMENT_1000, window = 65_535) {
  const station = listening();
  const say = (fields) => station.give(tcp({ seq: 0, flags: 'A', window, ...fields }));
  say({ seq: -1, flags: 'S', tcpOptions });
  say({});
  const [seen] = station.accepted;
  const write = (length, done = () => undefined) => {
    seen.connection.write(Buffer.alloc(length), done);
    seen.connection.flush();
    return station.sent();
  };
  return { ...station, seen, connection: seen.connection, say, write };
}

const starts = (segments) => segments.map(({ seq }) => seq);
const sack = (...edges) =>
  `010105${(2 + 4 * edges.length).toString(16).padStart(2, '0')}${Buffer.concat(edges.map(long)).toString('hex')}`;

/** The times at which segments go out, in milliseconds from now. */
function timesOfSending({ clock, sent }, span) {
  const [start, times] = [clock.now(), []];
  clock.advance(span, () => void times.push(...sent().map(() => clock.now() - start)));
  return times;
}

describe('opening', () => {
  test('a SYN is answered with only the options that it offers', () => {
    const { give } = listening();
    const answer = { flags: 'SA', seq: 0xffffffff, ack: 8, window: 65_535 };
    expect(give(tcp({ seq: 7, flags: 'S' }))).toMatchObject([{ ...answer, tcpOptions: '020405b4' }]);
    const modern = tcp({ seq: 7, flags: 'S', fromPort: 701, tcpOptions: SEGMENT_1000 + scale(7) + SACK });
    expect(give(modern)).toMatchObject([{ ...answer, tcpOptions: `020405b4${scale(2)}${SACK}` }]);
  });

  test('a peer that names no segment size gets 536 bytes', () => {
    expect(
      established('')
        .write(600)
        .map(({ data }) => data.length),
    ).toEqual([536, 64]);
  });

  test('a closed port, and an acknowledgment of nothing, get a reset; a reset gets nothing', () => {
    const { give } = listening();
    expect(give(tcp({ seq: 7, flags: 'S', toPort: 9 }))).toMatchObject([{ flags: 'RA', seq: 0, ack: 8 }]);
    expect(give(tcp({ seq: 7, ack: 99, flags: 'A' }))).toMatchObject([{ flags: 'R', seq: 99 }]);
    expect(give(tcp({ seq: 7, flags: 'R' }), tcp({ seq: 7, flags: 'S', to: '192.0.2.255' }))).toEqual([]);
  });

  function connecting() {
    const [station, outcomes] = [listening(), []];
    station.give(arp());
    const outcome = { opened: () => outcomes.push('open'), failed: (code) => outcomes.push(code) };
    station.stack.tcp.connect(numberOf(GUEST), 111, outcome);
    const [syn] = station.sent();
    const say = (fields) => station.give(tcp({ fromPort: 111, toPort: syn.fromPort, ...fields }));
    return { ...station, outcomes, syn, say };
  }

  test('our own comes from a reserved port, and only the right acknowledgment completes it', () => {
    const { syn, say, outcomes } = connecting();
    expect([syn.flags, syn.fromPort < 1024]).toEqual(['S', true]);
    expect(say({ seq: 50, ack: 5, flags: 'SA' })).toMatchObject([{ flags: 'R', seq: 5 }]);
    expect(say({ seq: 50, ack: 0, flags: 'SA' })).toMatchObject([{ flags: 'A', seq: 0, ack: 51 }]);
    expect(outcomes).toEqual(['open']);
  });

  test('both ends may open at once', () => {
    const { say, outcomes } = connecting();
    expect(say({ seq: 50, flags: 'S' })).toMatchObject([{ flags: 'SA', seq: 0xffffffff, ack: 51 }]);
    say({ seq: 50, ack: 0, flags: 'SA' });
    expect(outcomes).toEqual(['open']);
  });

  test('it is refused by a reset, or tried at doubling intervals and given up', () => {
    const [refused, unanswered] = [connecting(), connecting()];
    refused.say({ seq: 0, ack: 0, flags: 'RA' });
    expect(timesOfSending(unanswered, 60_000)).toEqual([1000, 3000, 7000, 15_000]);
    expect([refused.outcomes, unanswered.outcomes]).toEqual([['ECONNREFUSED'], ['ETIMEDOUT']]);
  });

  test('a flood of SYNs is bounded and counted, and a real machine still connects', () => {
    const { stack, give, wait, accepted, drops } = listening();
    const flood = (from, to) => {
      for (let fromPort = from; fromPort < to; fromPort++)
        give(tcp({ seq: 1, flags: 'S', from: '192.0.2.66', fromPort }));
    };
    flood(1, 5001);
    give(tcp({ seq: -1, flags: 'S' }));
    flood(5001, 5501);
    expect(stack.tcp.usage.halfOpen).toBe(MAX_HALF_OPEN);
    give(tcp({ seq: 0, flags: 'A' }));
    wait(31_000);
    expect([accepted.length, stack.tcp.usage.halfOpen, drops]).toEqual([1, 0, { halfOpen: 5500 }]);
  });
});

describe('sending', () => {
  test('ten segments go first, and two more for each that is acknowledged', () => {
    const { write, say } = established();
    expect(write(100_000)).toHaveLength(10);
    expect(starts(say({ ack: 1000 }))).toEqual([10_000, 11_000]);
  });

  test('no more are on their way than the cable can hold', () => {
    const { stack, give, accepted, sent } = listening();
    stack.station.cableCapacity = 12;
    give(tcp({ seq: -1, flags: 'S', tcpOptions: SEGMENT_1000 }), tcp({ seq: 0, flags: 'A' }));
    accepted[0].connection.write(Buffer.alloc(100_000), () => undefined);
    accepted[0].connection.flush();
    const counts = [sent(), ...[10_000, 22_000].map((ack) => give(tcp({ seq: 0, ack, flags: 'A' })))];
    expect(counts.map(({ length }) => length)).toEqual([10, 12, 12]);
  });

  test('the writer has its bytes back when they are acknowledged, and not before', () => {
    const { write, say } = established();
    let isDone = false;
    write(1500, () => {
      isDone = true;
    });
    say({ ack: 1499 });
    expect(isDone).toBe(false);
    say({ ack: 1500 });
    expect(isDone).toBe(true);
  });

  test("the time-out follows RFC 6298's estimate, doubles, and ends in a reset", () => {
    const station = listening();
    station.give(tcp({ seq: -1, flags: 'S' }));
    station.wait(400);
    station.give(tcp({ seq: 0, flags: 'A' }));
    const [{ connection, closes }] = station.accepted;
    connection.write(Buffer.alloc(1), () => undefined);
    connection.flush();
    station.sent();
    // The first measurement R gives R + 4 × R/2.
    expect(timesOfSending(station, 20_000)).toEqual([1200, 3600, 8400, 18_000]);
    station.wait(600_000);
    expect([closes, station.stack.tcp.usage.open]).toEqual([['ETIMEDOUT'], 0]);
  });

  test('after a time-out it starts again from one segment', () => {
    const { write, wait, say } = established();
    write(10_000);
    expect(starts(wait(200))).toEqual([0]);
    expect(starts(say({ ack: 1000 }))).toEqual([1000, 2000]);
  });

  test('three duplicates bring a fast retransmission, a partial acknowledgment the next, and the window halves', () => {
    const { write, say } = established();
    write(10_000);
    expect([1, 2, 3, 4].map(() => starts(say({})))).toEqual([[], [], [0], []]);
    expect(starts(say({ ack: 4000 }))).toEqual([4000]);
    say({ ack: 10_000 });
    expect(write(100_000)).toHaveLength(5);
  });

  test('with selective acknowledgments only the gaps are sent again, and a lost tail is probed for', () => {
    const { write, say, wait } = established(SEGMENT_1000 + SACK);
    write(10_000);
    expect(starts(say({ tcpOptions: sack(3000, 8000, 1000, 2000) }))).toEqual([0, 2000]);
    say({ ack: 8000 });
    expect(starts(wait(20))).toEqual([9000]);
    expect(starts(say({ ack: 8000, tcpOptions: sack(9000, 10_000) }))).toEqual([8000]);
  });

  test("the peer's window is scaled, and obeyed", () => {
    expect(established(SEGMENT_1000 + scale(3), 375).write(10_000)).toHaveLength(3);
  });

  test('a zero window is probed for as long as the peer answers', () => {
    const { write, wait, say, seen } = established(SEGMENT_1000, 0);
    expect(write(2000)).toEqual([]);
    for (let minutes = 0; minutes < 60; minutes++) {
      expect(wait(60_000).at(-1)).toMatchObject({ seq: 0xffffffff, flags: 'A' });
      say({});
    }
    expect([starts(say({ window: 5000 })), seen.closes]).toEqual([[0, 1000], []]);
  });

  test('an idle connection finds out that its peer has restarted', () => {
    const { wait, say, seen } = established();
    say({ seq: wait(60_000).at(-1).ack, flags: 'R' });
    expect(seen.closes).toEqual(['ECONNRESET']);
  });
});

describe('receiving', () => {
  test('one segment is acknowledged after a moment, and two at once', () => {
    const { say, wait } = established();
    expect([say({ data: 'ab' }), wait(5)]).toMatchObject([[], [{ ack: 2 }]]);
    expect([say({ seq: 2, data: 'c' }), say({ seq: 3, data: 'd' })]).toMatchObject([[], [{ ack: 4 }]]);
  });

  test('segments out of order are held and reported, and overlaps are read once', () => {
    const { say, seen, stack } = established(SACK);
    expect(say({ seq: 6, data: 'gh', flags: 'FA' })).toMatchObject([{ ack: 0, tcpOptions: sack(6, 8) }]);
    expect(say({ seq: 2, data: 'cd' })).toMatchObject([{ ack: 0, tcpOptions: sack(2, 4, 6, 8) }]);
    expect(say({ seq: 0, data: 'abcdefg' })).toMatchObject([{ ack: 9, tcpOptions: '' }]);
    expect([`${seen.bytes()}`, seen.hasEnded, stack.tcp.usage.bytesHeld]).toEqual(['abcdefgh', true, 0]);
  });

  test('a reader that pauses closes the window, and opens it again', () => {
    const { say, sent, connection, seen } = established();
    connection.pause();
    const replies = Array.from({ length: 70 }, (_, n) => say({ seq: 1000 * n, data: Buffer.alloc(1000) })).flat();
    expect([replies.at(-1), seen.chunks]).toMatchObject([{ ack: 65_535, window: 0 }, []]);
    connection.resume();
    expect([sent(), seen.bytes().length]).toMatchObject([[{ window: 65_535 }], 65_535]);
  });

  test('gaps that are never filled hold only so much, over all connections', () => {
    const { stack, give, drops } = listening();
    for (let fromPort = 1; fromPort <= 80; fromPort++) {
      give(tcp({ fromPort, seq: -1, flags: 'S', tcpOptions: scale(0) }));
      for (const seq of [1, 60_001, 120_001, 180_001]) {
        give(tcp({ fromPort, seq: 0, flags: 'A' }), tcp({ fromPort, seq, flags: 'A', data: Buffer.alloc(60_000) }));
      }
    }
    expect(stack.tcp.usage.bytesHeld).toBeLessThanOrEqual(MAX_HELD_BYTES);
    expect(drops.overflow).toBeGreaterThan(0);
    stack.close();
    expect(stack.tcp.usage).toEqual({ halfOpen: 0, open: 0, bytesHeld: 0 });
  });

  test.each([
    ['data far ahead', { seq: 2 ** 30, data: 'x' }, ['A']],
    ['data far behind', { seq: -(2 ** 30), data: 'x' }, ['A']],
    ['an acknowledgment of what was never sent', { ack: 5000, data: 'x' }, ['A']],
    ['a reset inside the window', { seq: 9, flags: 'R' }, ['A']],
    ['a reset outside it', { seq: 2 ** 20, flags: 'R' }, []],
  ])('%s is counted, and changes nothing', (_, fields, answers) => {
    const { say, seen, drops } = established();
    expect([...say(fields), ...say(fields)].map(({ flags }) => flags)).toEqual(answers);
    say({ data: 'ok' });
    expect([`${seen.bytes()}`, seen.closes, drops]).toEqual(['ok', [], { sequence: 2 }]);
  });
});

describe('closing', () => {
  test('we may still send after the peer has finished', () => {
    const { say, write, sent, connection, seen, stack } = established();
    expect(say({ flags: 'FA' })).toMatchObject([{ ack: 1 }]);
    expect(write(5)).toHaveLength(1);
    connection.end(1000);
    expect(sent()).toMatchObject([{ seq: 5, flags: 'FPA' }]);
    say({ seq: 1, ack: 6 });
    expect([seen.closes, stack.tcp.usage.open]).toEqual([['in order'], 0]);
  });

  test('the end that finishes first waits, and acknowledges a repeated FIN', () => {
    const { say, wait, sent, connection, seen, stack } = established();
    connection.end(1000);
    sent();
    for (const _ of ['first', 'repeat']) expect(say({ ack: 1, flags: 'FA' })).toMatchObject([{ flags: 'A', ack: 1 }]);
    expect([seen.closes, stack.tcp.usage.open]).toEqual([['in order'], 1]);
    expect([wait(60_000), stack.tcp.usage.open]).toEqual([[], 0]);
  });

  test('a peer that never finishes is reset', () => {
    const { say, wait, connection } = established();
    connection.end(1000);
    say({ ack: 1 });
    expect(wait(1000)).toMatchObject([{ flags: 'RA' }]);
  });

  test('a machine that has restarted gets its old ports back', () => {
    const { say, seen, accepted } = established();
    const [challenge] = say({ seq: 123_456_789, flags: 'S' });
    say({ seq: challenge.ack, flags: 'R' });
    say({ seq: 123_456_789, flags: 'S' });
    say({ seq: 123_456_790 });
    expect([seen.closes, accepted.length]).toEqual([['ECONNRESET'], 2]);
  });
});
