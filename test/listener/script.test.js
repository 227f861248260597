import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { bootFileLines, pipedLines } from '#src/listener/script.js';
import { scratchFolder } from '../support/node.js';

const LINES = ['; café', '', 'Show Herald'];
const text = LINES.join('\n');

const ENCODINGS = {
  'UTF-8': Buffer.from(`${text}\n`),
  'no last line end': Buffer.from(text),
  'a byte-order mark and CRLF': Buffer.from(`\ufeff${LINES.join('\r\n')}\r\n`),
  'CR alone': Buffer.from(LINES.join('\r')),
  'Latin-1': Buffer.from(text, 'latin1'),
  'UTF-16LE': Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE without a mark': Buffer.from(text, 'utf16le').swap16(),
};

async function collect(lines) {
  const all = [];
  for await (const line of lines) all.push(line);
  return all;
}

describe.each(Object.entries(ENCODINGS))('commands in %s', (_name, bytes) => {
  test('read alike from a boot file', async () => {
    const file = join(scratchFolder(), 'site.boot');
    writeFileSync(file, bytes);
    const lines = [...(await bootFileLines(file))];
    expect(lines).toEqual([0, 2].map((index) => ({ text: LINES[index], origin: `${file}, line ${index + 1}` })));
  });

  test('read alike from a pipe, even a byte at a time', async () => {
    for (const chunks of [[bytes], [...bytes].map((byte) => Buffer.of(byte))]) {
      expect((await collect(pipedLines(chunks))).map((line) => line.text)).toEqual(LINES);
    }
  });
});

test.each(['client.boot', 'images/client.boot'])('%s is the shipped file where there is no other', async (name) => {
  const before = process.cwd();
  onTestFinished(() => process.chdir(before));
  process.chdir(scratchFolder());
  expect([...(await bootFileLines(name))].at(-1).text).toBe('Load System NFS Documentation');
  mkdirSync('images');
  writeFileSync(name, 'Help');
  expect([...(await bootFileLines(name))].map(({ text }) => text)).toEqual(['Help']);
  await expect(bootFileLines('other.boot')).rejects.toThrow('Cannot read the boot file other.boot: no such file');
});

test('a piped line is given before the next has arrived', async () => {
  async function* conversation() {
    yield Buffer.from('Help\n');
    throw new Error('The pipe was read too far.');
  }
  const { value } = await pipedLines(conversation()).next();
  expect(value).toEqual({ text: 'Help', origin: 'standard input, line 1' });
});

test('a line without end is refused before it fills memory', async () => {
  function* endless() {
    for (;;) yield Buffer.alloc(65_536, 'x');
  }
  await expect(collect(pipedLines(endless()))).rejects.toThrow('at most 65536 characters');
});

test('a binary file on standard input is refused', async () => {
  await expect(collect(pipedLines([Buffer.from('\x7fELF\x02\0\0\n')]))).rejects.toThrow('it is not text');
});
