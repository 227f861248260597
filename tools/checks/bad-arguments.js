// Sends a live node good calls with a few bytes spoilt. It must answer, log no fault, and give every slot back.
import fc from 'fast-check';
import { until } from '../lab/program.js';
import { callMessage, connect } from '../raw/connection.js';
import { bool, opaque, string, struct, u32, u64 } from '../raw/xdr.js';
import { damagedBytes } from './damage.js';
import { goodCalls } from './every-procedure.js';
import { withNodeHere } from './node-here.js';
import { seeded } from './random.js';

const DOMAIN = 'fuzz';
const IN_FLIGHT = 25;
/** The calls soon spoil the files that they work on, so new ones are made this often. */
const INPUTS_A_ROUND = 2000;

/** Programs whose replies the raw client cannot read, with arguments that suit most of their procedures. */
function otherCalls(file) {
  const lock = (range) =>
    struct({ caller: string, file: opaque, owner: opaque, svid: u32, from: range, length: range });
  const lockArguments = (range) => {
    const held = lock(range).encode({ caller: 'fuzz', file, owner: Buffer.from('me'), svid: 1, length: 10 });
    const [cookie, yes, no] = [opaque.encode(Buffer.from('cookie')), bool.encode(true), bool.encode(false)];
    return [
      [cookie, yes, yes, held, no, yes],
      [cookie, yes, held],
      [cookie, held],
    ].map((parts) => Buffer.concat(parts));
  };
  const strings = (...texts) => Buffer.concat([...texts.map(string.encode), Buffer.alloc(28)]);
  const forwarded = Buffer.concat([...[100004, 2, 2].map(u32.encode), opaque.encode(string.encode(DOMAIN))]);
  return [
    [100000, 2, 5, [forwarded]],
    [100000, 4, 12, [forwarded, strings('127.0.0.1.8.1')]],
    [100021, 1, 15, lockArguments(u32)],
    [100021, 3, 23, lockArguments(u32)],
    [100021, 4, 23, lockArguments(u64)],
    [100024, 1, 6, [strings('fuzz', 'localhost')]],
    [100004, 2, 11, [strings(DOMAIN, 'passwd.byname', 'root')]],
    [100007, 2, 2, [strings(DOMAIN)]],
  ].flatMap(([number, version, last, samples]) =>
    Array.from({ length: last }, (_, index) => index + 1).flatMap((procedure) =>
      samples.map((args) => ({ program: { number, version, procedures: { any: [procedure] } }, name: 'any', args })),
    ),
  );
}

const bytesOf = ({ program, name, args }) => (Buffer.isBuffer(args) ? args : program.procedures[name][1].encode(args));

/** An input is a call that must get a well-formed reply, or a whole `message` that need get none. */
function inputsFrom(calls) {
  const withBadArguments = (call) => damagedBytes([bytesOf(call)]).map((args) => ({ ...call, args }));
  const answered = fc.oneof(...calls.map(withBadArguments));
  const file = calls.findLast(({ name }) => name === 'getattr').args.file;
  let xid = 0;
  const messageOf = ({ program, name, args }) => callMessage(++xid, program, name, args);
  const others = fc.oneof(...otherCalls(file).map(withBadArguments)).map(messageOf);
  const badHeaders = damagedBytes(calls.map(messageOf));
  const unanswered = fc.oneof(others, badHeaders).map((message) => ({ message }));
  return fc.oneof({ weight: 2, arbitrary: answered }, unanswered);
}

async function outcomeOf(connection, { program, name, args, message }) {
  if (message) {
    connection.send(message);
    return 'sent';
  }
  try {
    return (await connection.call(program, name, args))?.status ? 'refused' : 'done';
  } catch (error) {
    if (error.code === 'GARBAGE_ARGS') return 'garbage';
    return `${program.number} ${program.version} ${name} ${args.toString('hex')}: ${error.message}`;
  }
}

async function sendRound(exported, seed, count, note) {
  const inputs = fc.sample(inputsFrom(await goodCalls(exported, `seed-${seed}`)), { seed, numRuns: count });
  const random = seeded(seed);
  const udp = await connect('udp', 2049);
  const tcp = await connect('tcp', 2049);
  // A server may hang up on a record that is not a call, so those have a connection of their own.
  let expendable = await connect('tcp', 2049);
  while (inputs.length > 0) {
    if (expendable.socket.destroyed) expendable = await connect('tcp', 2049);
    const way = (input) => (random.chance(50) ? udp : input.message ? expendable : tcp);
    const outcomes = await Promise.all(inputs.splice(0, IN_FLIGHT).map((input) => outcomeOf(way(input), input)));
    outcomes.forEach(note);
  }
  for (const connection of [udp, tcp, expendable]) connection.close();
}

export function sendBadArguments({ exported, seed, numRuns }) {
  const counts = { done: 0, refused: 0, garbage: 0, sent: 0 };
  const faults = [];
  const note = (outcome) => (outcome in counts ? counts[outcome]++ : faults.push(outcome));
  const onLog = ({ level, message }) => level === 'error' && faults.push(message);
  return withNodeHere(
    exported,
    { systems: ['NFS Server', 'NIS Server'], nisDomain: DOMAIN, onLog },
    async (counters) => {
      const before = await counters();
      for (let sent = 0; sent < numRuns && faults.length === 0; sent += INPUTS_A_ROUND) {
        await sendRound(exported, seed + sent, Math.min(INPUTS_A_ROUND, numRuns - sent), note);
      }
      await until('every slot to come back', async () => (await counters()).slotsInUse <= before.slotsInUse);
      const { threads } = await counters();
      for (const id in before.threads) if (!(id in threads)) faults.push(`${before.threads[id]} was restarted.`);
      return { counts, faults };
    },
  );
}
