// Every flag of every subcommand, so that a new one cannot be misread or ignored unnoticed.
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { SUBCOMMANDS } from '#src/cli/commands/index.js';
import { spelling } from '#src/cli/flag-table.js';
import { parseFlags } from '#src/cli/flags.js';

const root = new URL('../../', import.meta.url);
const textsIn = (folder, wanted) =>
  readdirSync(new URL(folder, root), { recursive: true })
    .filter((name) => wanted.test(name))
    .map((name) => readFileSync(new URL(folder + name, root), 'utf8'))
    .join('\n');
const manual = textsIn('docs/', /\.md$/);
/** The command line's code, less the rows of the tables themselves. */
const code = textsIn('src/cli/', /\.ts$/).replace(/^\s*\w+: (\w+Flag\(|[A-Z_]+_FLAG\b).*$/gm, '');

/** Two good values for the flags that do not take any text. */
const SAMPLES = {
  machine: ['3600', 'ivory'],
  portmapPort: ['1', '2'],
  nfsPort: ['1', '2'],
  mac: ['8:0:20:1:2:3', '8:0:20:1:2:4'],
  ip: ['192.0.2.3', '192.0.2.4'],
  router: ['192.0.2.3', '192.0.2.4'],
  mode: ['700', '755'],
  preset: ['Open-Genera', 'open-genera'],
  allSquash: ['1:1', '2:2'],
};

const subcommands = await Promise.all(
  Object.entries(SUBCOMMANDS).map(async ([name, { load }]) => [name, (await load()).subcommand]),
);

describe.each(subcommands)('lispm %s', (command, { flags, count: [least] }) => {
  const parse = async (...args) => (await parseFlags([command, ...args, ...Array(least).fill('x')], '1.0')).flags;

  test.each(Object.entries(flags))('reads %s as its kind says', async (name, { kind, read }) => {
    const flag = `--${spelling(name)}`;
    if (kind === 'switch') {
      for (const yes of ['', '=yes', '=TRUE', '=on', '=1']) expect(await parse(flag + yes)).toEqual({ [name]: true });
      for (const no of ['=no', '=False', '=off', '=0']) expect(await parse(flag + no)).toEqual({ [name]: false });
      for (const bad of ['=maybe', '=']) await expect(parse(flag + bad)).rejects.toThrow(`${flag} takes yes or no`);
      return;
    }
    const [first, second] = SAMPLES[name] ?? ['/a', '/b'];
    const twice = parse(flag, first, `${flag}=${second}`);
    if (kind === 'file') await expect(twice).rejects.toThrow(`${flag} can be given only once`);
    else expect(await twice).toEqual({ [name]: kind === 'list' ? [first, second] : read([second]) });
  });

  test('has no flag that its code does not read or the manual does not list', () => {
    expect(Object.keys(flags).filter((name) => !RegExp(`[.{,]\\s*${name}\\b`).test(code))).toEqual([]);
    expect(Object.keys(flags).filter((name) => !RegExp(`--${spelling(name)}(?![\\w-])`).test(manual))).toEqual([]);
  });

  test('refuses a flag that it does not have', async () => {
    await expect(parse('--no-such-flag')).rejects.toThrow(/Unknown argument.*no-such-flag/);
  });
});
