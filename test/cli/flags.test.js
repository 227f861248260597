import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { parseFlags } from '#src/cli/flags.js';
import { LISPM, runLispm } from '../support/command-line.js';

const parse = (line) => parseFlags(line.split(' ').filter(Boolean), '1.0');

test.each([
  ['', 'boot', {}, []],
  ['-c a site.ilod -c 7', 'boot', { command: ['a', '7'] }, ['site.ilod']],
  ['boot --machine 3600 --state a --state b', 'boot', { machine: '3600', state: 'b' }, []],
  ['--machine Ivory --portmap-port 0', 'boot', { machine: 'ivory', portmapPort: 0 }, []],
  ['--state serve --json serve help', 'serve', { state: 'serve', json: true }, ['help']],
  ['serve --read-only false --readOnly=YES x', 'serve', { readOnly: true }, ['x']],
  [
    'serve --allow a 007 --allow b --no-root-squash x -- -y',
    'serve',
    { allow: ['a', 'b'], noRootSquash: true },
    ['007', 'x', '-y'],
  ],
  [
    'serve x --namespace site.text --nis-domain yosemite --nis-source yp --time',
    'serve',
    { namespace: 'site.text', nisDomain: 'yosemite', nisSource: 'yp', time: true },
    ['x'],
  ],
])('lispm %s', async (line, name, flags, operands) => {
  expect(await parse(line)).toEqual({ name, flags, operands, subcommand: expect.anything() });
});

test.each([
  ['sevre x', 'Did you mean serve?'],
  ['serve x --readonly', 'Unknown argument: readonly. "lispm serve --help" lists the flags.'],
  ['--nfs-port 65536', '--nfs-port takes a port from 0 to 65535, not "65536"'],
  ['--machine cadr', '--machine takes 3600 or ivory, not "cadr"'],
  ['--state=', '--state needs a value'],
  ['a.ilod -- b', 'Unknown argument: b'],
  ['-c', 'Not enough arguments following: c'],
])('lispm %s is refused', async (line, message) => {
  await expect(parse(line)).rejects.toThrow(message);
});

test('the shipped world that the herald names boots by that name', async () => {
  expect((await runLispm(['3600.load', '-c', 'Show Herald'])).stdout).toContain('Symbolics 3600');
});

test('--help gives examples within 80 columns', async () => {
  const { status, stdout } = await runLispm(['--help']);
  expect(status).toBe(0);
  expect(stdout).toMatch(/Examples:.*lispm serve ~\/share/s);
  expect(stdout).not.toMatch(/.{81}/);
});

test('bash completes commands and flags with the script that `lispm completion` prints', () => {
  const script = `program=("$@"); lispm() { "\${program[@]}" "$@"; }; eval "$(lispm completion)"
    try() { COMP_WORDS=(lispm "$@"); COMP_CWORD=$#; _lispm_yargs_completions; echo "\${COMPREPLY[*]}"; }
    try se; try --mach`;
  const options = { encoding: 'utf8', env: { ...process.env, SHELL: '/bin/bash' } };
  expect(execFileSync('bash', ['-c', script, 'bash', ...LISPM], options)).toBe('serve\n--machine\n');
});
