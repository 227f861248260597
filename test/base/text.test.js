import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { writeFileAtomically } from '#src/base/atomic-file.js';
import { bytesToText, textToBytes } from '#src/base/bytes.js';
import { limitFloods } from '#src/base/log.js';
import { decodeText, printable, readTextFile } from '#src/base/text.js';
import { fuzz } from '../support/fuzz.js';
import { scratchFolder } from '../support/node.js';

describe('text that people saved', () => {
  const clean = 'HOST josé\nNICKNAME j\n';
  test.each([
    ['a UTF-8 mark', Buffer.from(`\ufeff${clean}`)],
    ['CRLF', Buffer.from(clean.replaceAll('\n', '\r\n'))],
    ['CR alone', Buffer.from(clean.replaceAll('\n', '\r'))],
    ['Latin-1', Buffer.from(clean, 'latin1')],
    ['UTF-16', Buffer.from(`\ufeff${clean}`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${clean}`, 'utf16le').swap16()],
    ['UTF-16 with no mark', Buffer.from(clean, 'utf16le')],
  ])('with %s reads like a clean file', (_, bytes) => expect(decodeText(bytes)).toBe(clean));

  test('one line of Latin-1 does not spoil the UTF-8 around it', () => {
    expect(decodeText(Buffer.concat([Buffer.from('José\n'), Buffer.from('René\n', 'latin1')]))).toBe('José\nRené\n');
  });

  test('a file that is missing, binary or endless is refused with the cause', async () => {
    const binary = join(scratchFolder(), 'binary');
    writeFileSync(binary, 'abc\0def');
    await expect(readTextFile(`${binary}.not`, 'the list')).rejects.toThrow(/the list .*\.not: no such file/);
    await expect(readTextFile(binary, 'the list')).rejects.toThrow(/not a text file/);
    await expect(readTextFile('/dev/zero', 'the list')).rejects.toThrow(/over the limit of 16 MiB/);
  });
});

fuzz(
  'any bytes come back from their text',
  fc.property(fc.uint8Array(), (bytes) => textToBytes(bytesToText(bytes)).equals(bytes)),
);

test('escape codes, line ends and stray bytes are spelled out for a terminal', () => {
  expect(printable(`a\x1b[2J\n\u009b\u202eé${bytesToText(Buffer.of(0xe9))}`)).toBe(
    'a\\x1b[2J\\x0a\\u009b\\u202eé\\xe9',
  );
});

test('an atomic write goes through a link, keeps the mode and leaves nothing behind', async () => {
  const folder = scratchFolder();
  const [file, link] = [join(folder, 'file'), join(folder, 'link')];
  writeFileSync(file, 'old');
  chmodSync(file, 0o640);
  symlinkSync('file', link);
  await writeFileAtomically(link, 'new');
  expect([readFileSync(file, 'utf8'), statSync(file).mode & 0o777, lstatSync(link).isSymbolicLink()]).toEqual([
    'new',
    0o640,
    true,
  ]);
  expect(readdirSync(folder).sort()).toEqual(['file', 'link']);
});

test('a flood of one kind of log entry is cut short and counted, and hides no other kind', ({ onTestFinished }) => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const messages = [];
  const log = limitFloods(({ message }) => messages.push(message));
  for (let i = 0; i < 1000; i++) log({ level: 'warn', event: 'refusal', message: 'no' });
  log({ level: 'info', event: 'mount', message: 'mounted' });
  vi.runAllTimers();
  expect(messages).toEqual([...Array(20).fill('no'), 'mounted', '980 more refusal entries were not logged']);
});
