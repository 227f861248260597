import { MessageChannel } from 'node:worker_threads';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createMailboxMemory, Mailbox } from '#src/bus/mailbox.js';
import { STATUS_LAYOUT } from '#src/fs/host/index.js';
import { MODE_BITS, statusAt } from '#src/fs/host/status.js';

function mailboxes() {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  const memory = createMailboxMemory();
  const [near, far] = [port1, port2].map((port) => new Mailbox(memory, port, STATUS_LAYOUT));
  const carry = (message) => {
    near.send(message);
    return far.receive();
  };
  return { carry, posted: vi.spyOn(port1, 'postMessage') };
}

const record = (fields) => fc.record(fields, { noNullPrototype: true });
const word = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const large = fc.maxSafeNat();
const time = record({ seconds: word, nanoseconds: fc.nat(999_999_999) });
const status = record({
  type: fc.constantFrom(...Object.keys(MODE_BITS)),
  mode: fc.nat(0o7777),
  ...{ nlink: word, uid: word, gid: word, size: large, used: large, inode: large, device: word, mount: word },
  rdev: record({ major: word, minor: word }),
  ...{ atime: time, mtime: time, ctime: time, birth: fc.option(time, { nil: undefined }) },
});

test("any file's status arrives as it was sent, through shared memory", () => {
  const { carry, posted } = mailboxes();
  const arrives = (before, after, name) => {
    const message = { before, name, list: [after, null, true], missing: undefined };
    expect(carry(message)).toStrictEqual(message);
  };
  fc.assert(fc.property(status, status, fc.string({ unit: 'binary' }), arrives), { seed: 1 });
  arrives(statusAt('/'), statusAt('/dev/null'), 'odd \udcff byte');
  expect(posted).not.toHaveBeenCalled();
});

test('a message of any length arrives whole, by the port once it is too long', () => {
  const { carry, posted } = mailboxes();
  for (let length = 370; length < 410; length++) {
    const message = { [`key ${length}`]: Array(length).fill(statusAt('/')) };
    expect(carry(message)).toStrictEqual(message);
  }
  expect(posted.mock.calls.length).toBeGreaterThan(0);
  expect(posted.mock.calls.length).toBeLessThan(40);
  expect(carry({ 'key 409': 1 })).toEqual({ 'key 409': 1 });
});

test('each of a run of like messages arrives as it was sent, whichever of them go by the port', () => {
  const text = fc.constantFrom('', 'a', 'b', 'odd \udcff byte');
  const last = fc.constantFrom(undefined, new Uint32Array(1), 'long'.repeat(10_000));
  const message = record({
    texts: fc.array(text, { maxLength: 12, size: 'max' }),
    fields: fc.dictionary(text, text, { noNullPrototype: true }),
    last,
  });
  const allArrive = (messages) => {
    const { carry } = mailboxes();
    for (const sent of messages) expect(carry(sent)).toStrictEqual(sent);
  };
  fc.assert(fc.property(fc.array(message), allArrive), { seed: 1 });
});
