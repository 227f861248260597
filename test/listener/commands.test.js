import { writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { COMMANDS } from '#src/listener/commands/index.js';
import { completedLine, offersFor } from '#src/listener/completion.js';
import { parseLine } from '#src/listener/parser.js';
import { CommandProcessor } from '#src/listener/processor.js';
import { quoted } from '#src/listener/scanner.js';
import { nfs3 } from '#src/nfs/protocol/index.js';
import { damagedText, fuzz } from '../support/fuzz.js';
import { agentTo, bootNode, scratchFolder } from '../support/node.js';

let node;
let processor;
const run = (line, options) => processor.capture(line, options);
const textOf = async (line) => (await run(line)).text;

beforeAll(async () => {
  node = await bootNode({ systems: ['NFS Server'], host: 'HALF-DOME' });
  processor = new CommandProcessor(node.machine);
});

describe('the command table', () => {
  const examples = COMMANDS.flatMap(({ examples }) => examples);

  test('has each name once', () => {
    expect(new Set(COMMANDS.map(({ name }) => name.toLowerCase())).size).toBe(COMMANDS.length);
  });

  test.each(COMMANDS)('$name has examples that parse, and Help shows them', async ({ name, examples }) => {
    expect(examples).not.toEqual([]);
    const help = await textOf(`Help ${name}`);
    for (const example of examples) {
      expect(parseLine(example, COMMANDS).command.name).toBe(name);
      expect(help).toContain(example);
    }
  });

  test('is listed by Help within 80 columns, whole or by a word', async () => {
    const all = await textOf('Help');
    for (const { name } of COMMANDS) expect(all).toContain(`  ${name}  `);
    expect(all).not.toMatch(/.{81}/);
    expect(await textOf('help world')).toMatch(/^ {2}Save World .*\n {2}Show World .*\n$/);
    await expect(run('Help Pek')).rejects.toThrow('Did you mean Peek?');
  });

  fuzz(
    'a damaged command line parses, or is refused with one of our errors',
    fc.property(fc.oneof(damagedText(examples), fc.string({ unit: 'binary' })), (line) => {
      try {
        parseLine(line, COMMANDS);
      } catch (error) {
        expect(error.code, error.stack).toMatch(/^E[A-Z]+$/);
      }
    }),
    { runs: 2000 },
  );

  fuzz(
    'Tab copes with a damaged line cut anywhere',
    fc.asyncProperty(damagedText(examples), fc.nat(), async (whole, cut) => {
      const line = whole.slice(0, cut % (whole.length + 1));
      // Without a machine no host is asked for names.
      const offers = await offersFor(line, { commands: COMMANDS.filter(({ name }) => !/Documentation/.test(name)) });
      expect(completedLine(line, offers).trim().length).toBeGreaterThanOrEqual(Math.min(1, line.trim().length));
    }),
    { cost: 10 },
  );

  fuzz(
    'any word comes back whole from its quoted form',
    fc.property(fc.string({ unit: fc.constantFrom(...'a :"\\,;\t\n?é') }), (word) => {
      expect(parseLine(`Save World ${quoted(word)}`, COMMANDS).args.file).toBe(word);
    }),
  );
});

test('Show Herald and Show Systems tell what is loaded, and in which threads', async () => {
  expect(await textOf('Show Herald')).toMatch(/^Symbolics Ivory HALF-DOME.*RPC, IP-TCP, NFS Client, NFS Server\n/s);
  const { text, result } = await run('Show Systems');
  expect(text).toMatch(/^NIS Server +not loaded +RPC, IP-TCP$/m);
  expect(new Set(result.filter(({ loaded }) => loaded).map(({ threadId }) => threadId)).size).toBe(4);
});

test('Show World describes a file without booting it, and refuses what is not a world', async () => {
  expect(await textOf('Show World images/3600.load')).toMatch(/a world for a Symbolics 3600\n.*\n {2}Systems +none\n/);
  const other = join(scratchFolder(), 'Genera-8-5.vlod');
  writeFileSync(other, Buffer.from('8888a3a3', 'hex'));
  await expect(run(`Show World ${other}`)).rejects.toThrow('cannot run a real Genera world');
  await expect(run(`Save World ${other}`)).rejects.toThrow('is not a lispm world');
});

test("this machine's files are completed, and ~/ is the home directory", async () => {
  const complete = async (line) => completedLine(line, await processor.offers(line));
  expect(await complete('Show World imag')).toBe('Show World images/');
  expect(await complete('Show World images/iv')).toBe('Show World images/ivory.ilod ');
  expect(parseLine('Save World ~/~', COMMANDS).args.file).toBe(`${homedir()}/~`);
});

describe('the network', () => {
  const ping = (signal) => nfs3.client(agentTo(node, 'udp')).null(undefined, { signal });
  const counters = async () => (await run('Show Network')).result.counters;

  test('counts packets, and Peek counts them by procedure and client', async () => {
    const before = await counters();
    await ping();
    await ping();
    // The node calls itself, so it both sends and receives each call and each reply.
    expect(await counters()).toMatchObject({ packetsIn: before.packetsIn + 4, packetsOut: before.packetsOut + 4 });
    const { text } = await run('Peek :Seconds 0');
    expect(text).toMatch(/^NFS 3 null +0 +2 +127\.0\.0\.1 +0 +2$/m);
    expect(text).not.toMatch(/.{80}/);
  });

  test('Peek gives a rate to the calls made while it measures', async () => {
    let activity;
    const peek = run('Peek :Seconds 1').then(({ result }) => {
      activity = result;
    });
    while (!activity) await ping();
    await peek;
    expect(activity.procedures[0].name).toBe('NFS 3 null');
    expect(activity.procedures[0].callsPerSecond).toBeGreaterThan(0);
    expect(activity.clients[0].callsPerSecond).toBeGreaterThan(0);
  });

  test('carries nothing while it is disabled', async () => {
    await run('Disable Network');
    expect(await textOf('Show Network')).toMatch(/^Ivory Ethernet is down\n/);
    await expect(ping(AbortSignal.timeout(200))).rejects.toThrow();
    expect((await counters()).drops).toBeGreaterThan(0);
    await run('Enable Network');
    await ping();
  });

  test('takes conditions in the units that people write', async () => {
    const { text, result } = await run('Set Network :Loss 5% :Duplicate 1% :Delay 20 :Bandwidth 10M :Seed 1');
    expect(result).toEqual({ loss: 0.05, duplicate: 0.01, delay: 20, bandwidth: 10_000_000, seed: 1 });
    expect(text).toBe('Network: loss 5%, duplicates 1%, delay 20 ms, bandwidth 10 Mbit/s, seed 1.\n');
    const changed = await run('Set Network :Loss 0 :Delay 1.5s :Bandwidth 56kbps');
    expect(changed.result).toMatchObject({ loss: 0, duplicate: 0.01, delay: 1500, bandwidth: 56_000 });
    await expect(run('Set Network :Loss 0.05')).rejects.toThrow('"0.05" is not a percentage, such as 5%.');
    await expect(run('Set Network :Loss 101%')).rejects.toThrow('from 0% to 100%');
    expect(await textOf('Set Network :Reset')).toBe('Network: no loss, delay or limit.\n');
  });

  test('is traced only between Trace RPC and Trace RPC Off', async () => {
    const lines = [];
    node.machine.events.on('trace', (line) => lines.push(line));
    await run('Trace RPC');
    await ping();
    await run('Trace RPC Off');
    await ping();
    expect(lines).toEqual(Array(4).fill(expect.stringMatching(/NFS 3 null/i)));
  });
});
