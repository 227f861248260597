import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, symlinkSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { DiskQueue } from '#src/site/boot/tftp/disk-queue.js';
import { ack, bootLan, ETH0, readRequest, SUN3, writeFiles } from '../../support/boot.js';
import { damagedBytes, fuzz } from '../../support/fuzz.js';
import { scratchFolder } from '../../support/node.js';

const [DATA, ERROR, OACK] = [3, 5, 6];
const LOADER = randomBytes(5000);
const NAMESPACE = `${SUN3}USER-PROPERTY BOOT-FILE loader\n`;

const server = (files = {}, namespace = NAMESPACE) => bootLan({ namespace, files: { loader: LOADER, ...files } });
const ask = (lan, request, arrival) => lan.send(69, request, { peer: '192.0.2.3', from: 2000, ...arrival });
const blocksSent = (lan) => lan.sent.splice(0).map(({ data }) => data.readUInt16BE(2));

function useFakeTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
}

/** A client that loses nothing. Gives `{ bytes, options, blocks }` or `{ error }`. */
async function get(lan, request, arrival) {
  await ask(lan, request, arrival);
  const parts = [];
  let options;
  for (;;) {
    const { data, port } = await lan.next();
    if (data[1] === ERROR) return { error: data[3] };
    if (data[1] === OACK) {
      options = Object.fromEntries(
        [...data.toString('latin1', 2).matchAll(/(\w+)\0(\d+)\0/g)].map(([, name, value]) => [name, +value]),
      );
      port.reply(ack(0));
      continue;
    }
    parts.push(data.subarray(4));
    if (data.readUInt16BE(2) !== parts.length % 65_536) throw new Error(`Block ${parts.length} has another number.`);
    const isLast = data.length - 4 < (options?.blksize ?? 512);
    if (isLast || parts.length % (options?.windowsize ?? 1) === 0) port.reply(ack(parts.length));
    if (isLast) return { bytes: Buffer.concat(parts), options, blocks: parts.length };
  }
}

describe('sizes', () => {
  test.each([
    [0, 1],
    [511, 1],
    [512, 2],
    [1024, 3],
    [256 << 10, 513],
    [600_001, 1172],
  ])('%i bytes come in %i blocks', async (size, count) => {
    const file = randomBytes(size);
    const lan = await server({ file });
    const { bytes, options, blocks } = await get(lan, readRequest('file'));
    expect([bytes.equals(file), options, blocks, lan.transfers.size]).toEqual([true, undefined, count, 0]);
    expect(lan.story).toEqual(['asked for file', `was sent file, ${size} bytes`]);
  });

  test.each([1, 7])('after block 65,535 comes 0, in windows of %i', async (window) => {
    const file = randomBytes(9 * 66_000);
    const { bytes, blocks } = await get(
      await server({ file }),
      readRequest('file', 'octet', 'blksize', 9, 'windowsize', window),
    );
    expect([bytes.equals(file), blocks]).toEqual([true, 66_001]);
  });

  test('a file that shrinks ends in an error, and never as a short file', async () => {
    const lan = await server({ file: Buffer.alloc(2 << 20) });
    const result = get(lan, readRequest('file', 'octet', 'tsize', 0));
    await vi.waitFor(() => expect(lan.story).toHaveLength(1), { interval: 0 });
    truncateSync(`${lan.folder}/file`, 1 << 20);
    expect(await result).toEqual({ error: 0 });
  });
});

describe('options', () => {
  test.each([
    [['octet', 'timeout', 5, 'blksize', 1468], { timeout: 5, blksize: 1468 }],
    [['OCTET', 'TSize', 0, 'BLKSIZE', 1432], { tsize: 5000, blksize: 1432 }],
    [['octet', 'blksize', 65_464, 'windowsize', 65_535], { blksize: 1468, windowsize: 64 }],
    [['octet', 'multicast', '', 'windowsize', 4], { windowsize: 4 }],
    [['octet', 'colour', 7], undefined],
    [['octet', 'blksize', 7, 'timeout', 256, 'windowsize', 0], undefined],
    [['octet', 'blksize', '-1', 'timeout', 'x'], undefined],
    [['Octet', '\xff\xfe', '', '\x01junk'], undefined],
  ])('%j are answered with %j', async (words, accepted) => {
    const { bytes, options } = await get(await server(), readRequest('loader', ...words));
    expect([bytes.equals(LOADER), options]).toEqual([true, accepted]);
  });

  test('ERROR 8 after an OACK is no fault', async () => {
    const lan = await server();
    await ask(lan, readRequest('loader', 'octet', 'tsize', 0));
    (await lan.next()).port.reply(Buffer.from('\0\x05\0\x08\0'));
    expect([lan.story.at(-1), lan.transfers.size]).toEqual(['took only the size and options of loader', 0]);
  });

  test('netascii turns line ends, and gives no size', async () => {
    const { bytes, options } = await get(
      await server({ text: 'a\nb\rc' }),
      readRequest('text', 'NetASCII', 'tsize', 0),
    );
    expect([String(bytes), options]).toEqual(['a\r\nb\r\0c', undefined]);
  });
});

describe('loss and repetition', () => {
  test('a duplicate ACK sends nothing; only the timer resends', async () => {
    const lan = await server();
    useFakeTimers();
    await ask(lan, readRequest('loader'));
    const { port } = await lan.next();
    for (const block of [1, 1, 0, 9]) port.reply(ack(block));
    expect(blocksSent(lan)).toEqual([2]);
    vi.advanceTimersByTime(1000);
    expect(blocksSent(lan)).toEqual([2]);
  });

  test('a silent client is given up after six sends at its own time-out, and the log says where', async () => {
    const lan = await server();
    useFakeTimers();
    await ask(lan, readRequest('loader', 'octet', 'timeout', 5));
    vi.advanceTimersByTime(4999);
    expect(lan.sent).toHaveLength(1);
    vi.advanceTimersByTime(25_001);
    expect([lan.sent.length, lan.transfers.size, lan.story.at(-1)]).toEqual([
      6,
      0,
      expect.stringMatching(/never answered.*firewall/),
    ]);
  });

  test('an ACK from within a window starts the next one there', async () => {
    const lan = await server();
    await ask(lan, readRequest('loader', 'octet', 'windowsize', 4));
    const { port } = await lan.next();
    port.reply(ack(0));
    await vi.waitFor(() => expect(lan.sent).toHaveLength(4));
    port.reply(ack(2));
    expect(blocksSent(lan)).toEqual([1, 2, 3, 4, 3, 4, 5, 6]);
  });

  test('a request that comes twice starts one transfer', async () => {
    const lan = await server();
    await Promise.all([ask(lan, readRequest('loader')), ask(lan, readRequest('loader'))]);
    await lan.next();
    await ask(lan, readRequest('loader'));
    expect(lan.transfers.size).toBe(1);
  });

  test('transfers are bounded for each machine and for all, and abandoned ones make way', async () => {
    const numbers = [3, 4, 5, 6, 7, 8, 9, 10, 11];
    const hosts = numbers.map((n) => `HOST H${n}\nADDRESS INTERNET 192.0.2.${n}\nADDRESS ETHERNET 8:0:20:0:0:${n}\n`);
    const lan = await server({}, hosts.join('\n'));
    useFakeTimers();
    for (let from = 1; from <= 40; from++) await ask(lan, readRequest('loader'), { from });
    expect([...lan.transfers].length).toBe(16);
    expect(lan.story).toHaveLength(40);
    for (const n of numbers)
      for (let from = 1; from <= 16; from++) await ask(lan, readRequest('loader'), { from, peer: `192.0.2.${n}` });
    expect(lan.transfers.size).toBe(128);
  });

  test('a stuck disk holds one call at a time, and a bounded queue', async () => {
    const disk = new DiskQueue();
    const stuck = vi.fn(() => new Promise(() => {}));
    for (let i = 0; i < 1024; i++) void disk.admit(stuck);
    await expect(disk.admit(stuck)).rejects.toThrow('not answering');
    expect(stuck).toHaveBeenCalledOnce();
  });
});

describe('names', () => {
  test.each([
    '/loader',
    '/tftpboot/loader',
    'C0000203',
    'C0000203.SUN4',
    'C0000203.SUN3X',
    '/tftpboot/C0000203.SUN4M',
    'sub/../loader',
    'link',
  ])('%s is the boot file', async (name) => {
    const lan = await server({ 'sub/x': '' });
    symlinkSync('loader', `${lan.folder}/link`);
    expect((await get(lan, readRequest(name))).bytes.equals(LOADER)).toBe(true);
  });

  test('a real file with a name in hex wins', async () => {
    expect(String((await get(await server({ C0000203: 'own' }), readRequest('C0000203'))).bytes)).toBe('own');
  });

  test.each(['pxelinux.cfg/C0000203', 'C0000204', 'loader/x', 'x'.repeat(300)])(
    '%s is not found, and the log names it',
    async (name) => {
      const lan = await server();
      expect(await get(lan, readRequest(name))).toEqual({ error: 1 });
      expect(lan.story).toEqual([`asked for ${name}, but there is no such file in ${lan.folder}`]);
    },
  );

  test("a Sun-3's broadcast is answered from our own address, but never with an error", async () => {
    const lan = await server();
    await ask(lan, readRequest('missing'), { isBroadcast: true });
    expect(lan.sent).toEqual([]);
    await ask(lan, readRequest('C0000203'), { isBroadcast: true });
    expect(await lan.next()).toMatchObject({ from: ETH0, to: { address: 0xc0000203, port: 2000 } });
  });
});

describe('what is refused', () => {
  async function guarded() {
    const lan = await server({ private: 'x', 'closed/file': 'x', 'state/key': 'x' });
    const outside = scratchFolder();
    writeFiles(outside, { secret: 'x' });
    chmodSync(`${lan.folder}/private`, 0o640);
    chmodSync(`${lan.folder}/closed`, 0o750);
    const links = {
      out: `${outside}/secret`,
      away: outside,
      key: 'state/key',
      hidden: 'closed/file',
      zero: '/dev/zero',
    };
    for (const [name, target] of Object.entries(links)) symlinkSync(target, `${lan.folder}/${name}`);
    execFileSync('mkfifo', ['-m', '666', `${lan.folder}/pipe`]);
    return Object.assign(lan, { outside });
  }

  test.each([
    ['private', 'not everyone may read'],
    ['closed/file', 'not everyone may search'],
    ['hidden', 'not everyone may search'],
    ['state/key', 'state folder'],
    ['key', 'state folder'],
    ['out', 'link leads out'],
    ['away/secret', 'link leads out'],
    ['zero', 'link leads out'],
    ['../x', 'outside'],
    ['/tftpboot/../../x', 'outside'],
    ['pipe', 'not a regular file'],
    ['', 'not a regular file'],
  ])('"%s": %s', async (name, reason) => {
    const lan = await guarded();
    expect(await get(lan, readRequest(name))).toEqual({ error: 2 });
    expect(lan.story).toEqual([expect.stringContaining(reason)]);
  });

  test("an absolute name starts at the folder, not at the host's root", async () => {
    const lan = await guarded();
    expect(await get(lan, readRequest(`${lan.outside}/secret`))).toEqual({ error: 1 });
  });

  test('a write, and the mode mail', async () => {
    const lan = await server();
    expect(await get(lan, Buffer.from('\0\x02loader\0octet\0'))).toEqual({ error: 2 });
    expect(await get(lan, readRequest('loader', 'mail'))).toEqual({ error: 4 });
  });

  test('a machine that is not listed gets nothing, and is logged once', async () => {
    const lan = await server();
    for (const name of ['loader', 'C0000203']) await ask(lan, readRequest(name), { peer: '192.0.2.4' });
    expect([lan.sent, lan.story]).toEqual([[], ['192.0.2.4 asked TFTP for loader, and is not listed']]);
  });
});

fuzz('damaged TFTP requests and answers get only well-formed packets', async (settings) => {
  const lan = await server();
  const requests = [
    readRequest('loader'),
    readRequest('/tftpboot/C0000203', 'netascii', 'blksize', 8, 'windowsize', 3, 'tsize', 0),
  ];
  const answers = fc.array(damagedBytes([ack(0), ack(1), ack(3), Buffer.from('\0\x05\0\x08no\0')]), { maxLength: 4 });
  const check = fc.asyncProperty(damagedBytes(requests), answers, fc.nat(30), async (request, replies, from) => {
    await ask(lan, Buffer.from(request), { from: 1 + from });
    for (const reply of replies) [...lan.transfers].at(-1)?.reply(Buffer.from(reply));
    expect([lan.faults, lan.transfers.size <= 16]).toEqual([[], true]);
    for (const { data } of lan.sent.splice(0))
      expect([[DATA, ERROR, OACK].includes(data.readUInt16BE()), data.length <= 1472]).toEqual([true, true]);
  });
  await fc.assert(check, settings);
});

fuzz(
  'a file arrives whole over a link that loses and repeats',
  async (settings) => {
    const lan = await server();
    useFakeTimers();
    // Nothing is lost more than twice in a row, so the server has no cause to give up.
    const fates = fc
      .array(fc.constantFrom([1], [1], [2], [0, 1, 1, 1], [0, 0, 1, 1, 1, 1]), { maxLength: 12 })
      .map((runs) => runs.flat());
    const check = fc.asyncProperty(fc.integer({ min: 1, max: 5 }), fates, async (window, copies) => {
      await ask(lan, readRequest('loader', 'octet', 'windowsize', window));
      const { port } = await lan.next();
      port.reply(ack(0));
      lan.sent.unshift(await lan.next());
      const parts = [];
      const times = (action) => Array.from({ length: copies.shift() ?? 1 }, action);
      while (lan.transfers.size > 0) {
        if (lan.sent.length === 0) vi.advanceTimersToNextTimer();
        for (const { data } of lan.sent.splice(0))
          times(() => data.readUInt16BE(2) === parts.length + 1 && parts.push(data.subarray(4)));
        times(() => port.reply(ack(parts.length)));
      }
      expect([Buffer.concat(parts).equals(LOADER), lan.story.at(-1)]).toEqual([true, 'was sent loader, 5000 bytes']);
    });
    await fc.assert(check, settings);
  },
  { runs: 60, cost: 5 },
);
