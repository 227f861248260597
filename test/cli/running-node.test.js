import { chmodSync, existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { ErrorTally } from '#src/listener/control/error-tally.js';
import { statusOf } from '#src/listener/control/status.js';
import { commandFlags, LISPM, peerCommands, runLispm, startLispm, startServe } from '../support/command-line.js';
import { describeWith } from '../support/lab.js';
import { bootNode, scratchFolder } from '../support/node.js';
import { openTerminal } from '../support/terminal.js';

async function running(state = scratchFolder()) {
  const share = scratchFolder();
  chmodSync(share, 0o755);
  const server = await startServe(share, '--state', state, '--host', 'HALF-DOME');
  const ask = ([name, ...rest], options) => runLispm([name, '--state', state, ...rest], options);
  return { ...server, pid: server.child.pid, share, state, ask };
}

const socketsIn = (state) => readdirSync(join(state, 'control')).map((name) => join(state, 'control', name));

test('status gives the exports, mounts, clients, calls and errors, and stop halts the node', async () => {
  const node = await running();
  const client = await bootNode();
  for (const line of peerCommands(node.portmapPort)) await client.command(line);
  await client.files.readdir(`peer:${node.share}/`);
  await node.ask(['attach', '-c', `Export Directory ${scratchFolder()} :Allow 127.0.0.9`]);
  const [json, text] = await Promise.all([node.ask(['status', '--json']), node.ask(['status'])]);
  expect(JSON.parse(json.stdout)).toMatchObject({
    pid: node.pid,
    nfsPort: node.nfsPort,
    exports: expect.arrayContaining([expect.objectContaining({ directory: node.share })]),
    mounts: [{ host: '127.0.0.1', directory: node.share }],
    clients: [{ name: '127.0.0.1' }],
    calls: expect.arrayContaining([{ name: 'MOUNT 3 mnt', calls: 1, callsPerSecond: 0 }]),
    boots: [],
    errors: { drops: 0, logged: {} },
  });
  expect(text.stdout).toMatch(RegExp(`^HALF-DOME, process ${node.pid}.*\nMounts\n.*127.0.0.1 +${node.share}\n`, 's'));
  await client.halt();

  expect(await node.ask(['stop'])).toMatchObject({ status: 0, stdout: '', stderr: '' });
  expect(socketsIn(node.state)).toEqual([]);
  expect((await node.ended).status).toBe(0);
});

test("attach runs commands from the caller's directory, and only Halt Machine halts", async () => {
  const node = await running();
  const cwd = scratchFolder();
  const bytes = Buffer.from([0, 0x1b, 0xff, 0x0a]);
  writeFileSync(join(cwd, 'a'), bytes);
  const lines = commandFlags('Export Directory .', 'Save World w.ilod', 'Copy File a local:b', 'exit', 'Halt Machine');
  expect(await node.ask(['attach', ...lines], { cwd })).toMatchObject({ status: 0, stderr: '' });
  expect(readdirSync(cwd)).toEqual(['a', 'b', 'w.ilod']);
  expect((await node.ask(['attach'], { cwd, input: 'cat b\n' })).bytes).toEqual(bytes);
  const { stdout } = await node.ask(['attach', '--json', '-c', 'Unexport Directory .'], { cwd });
  expect(JSON.parse(stdout).result[0].directory).toBe(cwd);
  const failed = await node.ask(['attach'], { input: '\nShow Frobs\nHalt Machine\n' });
  expect(failed).toMatchObject({ status: 1, stderr: expect.stringMatching(/line 2: .* is not a command/) });
  expect(await node.ask(['attach', '-c', 'Halt Machine'])).toMatchObject({ status: 0, stderr: '' });
  expect((await node.ended).status).toBe(0);
});

test('several nodes are listed and one is chosen by its pid; a dead one is forgotten; a long path works', async () => {
  const state = join(scratchFolder(), 'long'.repeat(40));
  const [first, second] = await Promise.all([running(state), running(state)]);
  expect([join(state, 'control'), ...socketsIn(state)].map((path) => statSync(path).mode & 0o777)).toEqual([
    0o700, 0o600, 0o600,
  ]);
  const refused = await first.ask(['stop']);
  expect(refused).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('Which one?') });
  for (const { pid, share } of [first, second]) expect(refused.stderr).toMatch(RegExp(`${pid} +HALF-DOME .* ${share}`));
  expect((await first.ask(['stop', String(second.pid)])).status).toBe(0);
  expect((await second.ended).status).toBe(0);

  first.child.kill('SIGKILL');
  await first.ended;
  expect(socketsIn(state)).toHaveLength(1);
  for (const name of ['status', 'attach', 'stop']) {
    expect(await first.ask([name])).toMatchObject({ status: 1, stderr: expect.stringContaining('No node is running') });
  }
  expect(socketsIn(state)).toEqual([]);
});

test('a program gets a socket only by asking, and it outlasts nonsense and a terminal that goes', async () => {
  const state = scratchFolder();
  await bootNode({ state });
  expect(existsSync(join(state, 'control'))).toBe(false);
  const node = await bootNode({ state, controlSocket: true });
  for (const nonsense of ['not JSON\n', 'null\n', '{"id":1,"method":"run"}\n{"id":2,"method":"constructor"}\n']) {
    await new Promise((closed) => connect(socketsIn(state)[0]).end(nonsense).resume().on('close', closed));
  }
  const attached = startLispm(['attach', '--state', state, ...commandFlags('Show Herald', 'Peek :Seconds 1000')]);
  await attached.waitFor('stdout', /emulated/);
  attached.child.kill('SIGINT');
  expect((await attached.ended).status).toBe(130);
  expect((await runLispm(['stop', '--state', state])).status).toBe(0);
  expect(node.systems).toEqual([]);
});

test('a node that cannot make its socket says so, and serves', async () => {
  const state = scratchFolder();
  writeFileSync(join(state, 'control'), '');
  await (await running(state)).waitFor('stderr', /Cannot make a control socket.*cannot reach this node/);
});

test('status shows what it can when the server does not answer', async () => {
  const { machine } = await bootNode({ systems: ['NFS Server'] });
  const link = machine.link.bind(machine);
  vi.spyOn(machine, 'link').mockImplementation((id) =>
    id === 'nfs-server' ? { mounts: () => new Promise(() => {}) } : link(id),
  );
  const errors = new ErrorTally();
  errors.take({ level: 'warn', event: 'refusal', message: 'One was refused' });
  errors.take({ level: 'warn', event: 'refusal', message: 'More were', fields: { suppressed: 30 } });
  const { json, lines } = await statusOf(machine, { started: new Date().toISOString() }, errors, { columns: 80 });
  expect(JSON.parse(json)).toMatchObject({ mounts: null, calls: [], errors: { logged: { refusal: 31 } } });
  expect(lines).toContain('  No answer within 4 seconds. A disk may be stuck.');
});

describeWith(['tmux'], 'at a terminal', () => {
  test('attach asks which node, completes, pauses, watches, edits and asks; Control-D only detaches', async () => {
    const state = scratchFolder();
    const [, node] = await Promise.all([running(state), running(state)]);
    for (const name of ['a.x', 'b.x']) writeFileSync(join(node.share, name), '');
    const inShare = ['sh', '-c', 'cd "$0" && exec "$@"', node.share];
    const terminal = await openTerminal([...inShare, ...LISPM, 'attach', '--state', state], {
      EDITOR: 'sed -i "$a NICKNAME E"',
    });
    await terminal.shows(/2 nodes are running.*Which process\?$/s);
    await terminal.type(`${node.pid}\r`);
    await terminal.shows(RegExp(`NFS on port ${node.nfsPort}.*Command:$`, 's'));
    await terminal.type('Show File a\t');
    await terminal.shows(/Command: Show File a\.x$/);
    await terminal.type('\x03Help\r');
    await terminal.shows(/\*\*MORE\*\*.*$/);
    await terminal.type('qPeek\r');
    await terminal.shows(/Peek at HALF-DOME/);
    await terminal.type('qCreate Namespace Object HOST eniac\rEdit Namespace Object HOST eniac\r');
    await terminal.shows(/Edit Namespace Object HOST eniac\nChanged.*\nCommand:$/);
    await terminal.type('Delete File *.x\r');
    await terminal.shows(/a\.x\n.*b\.x\n.*\(Yes or No\)$/);
    await terminal.type('no\r\x04');
    await terminal.shows(/Nothing was done.*\[status 0\]\n echo$/s);
    expect(readdirSync(node.share)).toEqual(['a.x', 'b.x']);
    const { stdout } = await node.ask(['attach', String(node.pid), '-c', 'Show Namespace Object HOST e']);
    expect(stdout).toBe('HOST ENIAC\nNICKNAME E\n');
  });
});
