import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { commandFlags, runLispm, startLispm } from '../support/command-line.js';
import { scratchFolder } from '../support/node.js';

function fileWith(contents) {
  const file = join(scratchFolder(), 'file');
  writeFileSync(file, contents);
  return file;
}

describe('commands', () => {
  test('run from the boot file and then from -c, and only their output is printed', async () => {
    const file = fileWith('; A 3600 needs both.\nload system ip-tcp\n\nLOAD SYSTEM Network RPC\n');
    const args = ['boot', '--machine', '3600', '-c', 'Load System RPC', '--boot-file', file];
    expect(await runLispm(args, { env: { ...process.env, NO_COLOR: undefined, FORCE_COLOR: '1' } })).toMatchObject({
      status: 0,
      stdout: 'Loaded IP-TCP.\nLoaded RPC.\nRPC is already loaded.\n',
      stderr: '',
    });
  });

  test('come from a pipe when no command is named, up to Halt Machine', async () => {
    const input = 'Load System RPC\nHalt Machine\nLoad System IP-TCP\n';
    const outcome = await runLispm(['--state', scratchFolder()], { input });
    expect(outcome).toMatchObject({ status: 0, stdout: 'RPC is already loaded.\n', stderr: '' });
  });

  test('stop at the first failure, with status 1 and one message that names the line', async () => {
    const file = fileWith('Load System NFS Documentation\nLoad System NFS Client\nLoad System IP-TCP\n');
    const { status, stdout, stderr } = await runLispm(['boot', '--boot-file', file, '--stay']);
    expect([status, stdout]).toEqual([1, 'Loaded NFS Documentation.\n']);
    expect(stderr).toMatch(new RegExp(`^lispm: ${file}, line 2: NFS Client needs IP-TCP.*"Load System IP-TCP".*\n$`));
  });

  test('do not put the escape codes of a bad line on standard error', async () => {
    const { stderr } = await runLispm(['boot', '-c', '\x1b[2Jfrobnicate']);
    expect(stderr).toBe('lispm: "\\x1b[2Jfrobnicate" is not a command. Help lists the commands.\n');
  });

  test('of the shipped boot files load their systems on a 3600', async () => {
    const input = ['client', 'server'].map((name) => readFileSync(`images/${name}.boot`, 'utf8')).join('');
    const { status, stdout } = await runLispm(['boot', '--machine', '3600'], { input });
    expect(status).toBe(0);
    expect(stdout).toMatch(/Loaded NFS Client\..*Loaded NFS Server\./s);
  });
});

describe('output', () => {
  const bytes = Buffer.from([0x1b, 0x00, 0xff, 0x0d, 0x0a, 0x8d]);
  const loadClient = 'Load System NFS Client :Load Dependencies Yes';

  test('to a pipe is the bytes of a file, untranslated', async () => {
    const outcome = await runLispm(['boot', ...commandFlags(loadClient, `Show File local:${fileWith(bytes)}`)]);
    expect(outcome.bytes).toEqual(Buffer.concat([Buffer.from('Loaded IP-TCP.\nLoaded NFS Client.\n'), bytes]));
  });

  test('with --json is one line for each command', async () => {
    const lines = commandFlags(loadClient, `Show File local:${fileWith('one\n\u009btwo\n')}`, 'halt');
    const { stdout } = await runLispm(['boot', '--json', ...lines]);
    expect(stdout).not.toContain('\u009b');
    expect(stdout.trimEnd().split('\n').map(JSON.parse)).toMatchObject([
      { command: 'Load System', result: { system: 'NFS Client', loaded: ['IP-TCP', 'NFS Client'] } },
      { command: 'Show File', output: 'one\n\u009btwo\n' },
      { command: 'Halt Machine', result: { halted: true } },
    ]);
  });

  test('to a pipe that closes ends quietly', async () => {
    const lispm = startLispm([
      'boot',
      ...commandFlags(loadClient, `Show File local:${fileWith(Buffer.alloc(8 << 20))}`),
    ]);
    lispm.child.stdout.once('data', () => lispm.child.stdout.destroy());
    expect(await lispm.ended).toMatchObject({ status: 0, stderr: '' });
  });
});

describe('signals', () => {
  test('--stay keeps even an empty node up until SIGTERM, which is no failure', async () => {
    const lispm = startLispm(['boot', '--machine', '3600', '--stay', '-c', 'Show Herald']);
    await lispm.waitFor('stdout', /Symbolics 3600/);
    lispm.child.kill('SIGHUP');
    await lispm.waitFor('stderr', /"event":"reread"/);
    lispm.child.kill('SIGTERM');
    expect((await lispm.ended).status).toBe(0);
  });

  test.each([
    ['SIGINT', 130],
    ['SIGHUP', 129],
  ])('%s aborts a script, with the status that a shell expects', async (signal, status) => {
    const lispm = startLispm(['boot', ...commandFlags('Load System RPC', 'Peek :Seconds 1000', 'Show Herald')]);
    await lispm.waitFor('stdout', /RPC/);
    lispm.child.kill(signal);
    expect(await lispm.ended).toMatchObject({ status, stdout: 'RPC is already loaded.\n', stderr: '' });
  });
});

test('a saved world boots into the same state, but not on the other machine', async () => {
  const [folder, share] = [scratchFolder(), scratchFolder()];
  const world = join(folder, 'site.load');
  const lines = commandFlags(
    'Load System NFS Server :Load Dependencies Yes',
    `Export Directory ${share}`,
    'Set Variable rpc:*udp-call-timeout* 120',
    'Create Namespace Object Host ENIAC',
    `Save World ${world}`,
  );
  expect(await runLispm(['boot', '--machine', '3600', ...lines])).toMatchObject({ status: 0, stderr: '' });
  const { stdout } = await runLispm(['boot', world, ...commandFlags('Show World', 'Show Exports')]);
  expect(stdout).toContain(`This node: a world for a Symbolics 3600
  Format     version 1
  Systems    RPC, IP-TCP, NFS Client, NFS Server
  Namespace  1 host
  Variables  rpc:*udp-call-timeout* 120
  Exports    ${share}`);
  const wrong = await runLispm(['boot', world, '--machine', 'ivory']);
  expect(wrong).toMatchObject({ status: 1, stderr: expect.stringMatching(/^lispm: .*Symbolics 3600.*\n$/) });
});
