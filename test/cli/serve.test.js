import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CommandProcessor } from '#src/listener/processor.js';
import { peerCommands, runLispm, startLispm, startServe } from '../support/command-line.js';
import { afterwards, bootNode, scratchFolder } from '../support/node.js';

function share(name = 'share') {
  const folder = join(scratchFolder(), name);
  mkdirSync(folder, { mode: 0o755 });
  writeFileSync(join(folder, 'motd'), `${name}\n`);
  return folder;
}

/** Runs commands on a node to which the server is PEER. */
async function clientOf({ portmapPort }) {
  const processor = new CommandProcessor((await bootNode()).machine);
  for (const line of peerCommands(portmapPort)) await processor.capture(line);
  return async (line) => (await processor.capture(line)).text;
}

test('it serves on loopback, traces, captures, logs JSON and ends cleanly on SIGINT', async () => {
  const [folder, capture] = [share(), join(scratchFolder(), 'nfs.pcap')];
  const server = await startServe(folder, '--read-only', '--trace', '--capture', capture);
  expect(server.address).toBe('127.0.0.1');
  const command = await clientOf(server);
  expect(await command(`Show File peer:${folder}/motd`)).toBe('share\n');
  await expect(command(`Delete File peer:${folder}/motd`)).rejects.toThrow(/read-only/i);
  server.child.kill('SIGINT');
  const { status, stderr } = await server.ended;
  expect(status).toBe(0);
  expect(stderr).toMatch(/NFS 3 lookup.*motd/i);
  const entries = stderr.match(/^\{.*/gm).map(JSON.parse);
  expect(entries).toContainEqual(expect.objectContaining({ level: 'info', event: 'mount', time: expect.any(String) }));
  expect(readFileSync(capture).includes('share\n')).toBe(true);
});

test('SIGHUP rereads the exports, and a faulty file changes nothing', async () => {
  const [first, second, file] = [share('first'), share('second'), join(scratchFolder(), 'exports')];
  writeFileSync(file, `${first} 127.0.0.1(ro,insecure)\n`);
  const server = await startServe('--exports', file);
  writeFileSync(file, `${second} 127.0.0.1(ro,insecure)\n`);
  server.child.kill('SIGHUP');
  await server.waitFor('stderr', /read again/);
  writeFileSync(file, `${first} 127.0.0.1(sec=krb5)\n`);
  server.child.kill('SIGHUP');
  await server.waitFor('stderr', /"level":"error".*line 1.*Nothing has changed/);
  const command = await clientOf(server);
  expect(await command(`Show File peer:${second}/motd`)).toBe('second\n');
  await expect(command(`Show File peer:${first}/motd`)).rejects.toThrow(/export/);
});

test('the mount command names the ports, and a shell reads any folder name back whole', async () => {
  const folders = [share('plain'), share("it's $(a) b"), share('bell\x07é')];
  const server = startLispm(['serve', ...folders]);
  const output = await server.waitFor('stdout', /Control-C/);
  expect(output).not.toContain('\x07');
  const port = /NFS 2 and 3 at 127.0.0.1, port (\d+)/.exec(output)[1];
  const script = `sudo() { printf '%s\\n' "$@"; }\n${output.match(/^ {2}sudo .*/gm).join('\n')}`;
  const options = `vers=3,tcp,port=${port},mountport=${port},nolock`;
  const expected = folders.flatMap((folder) => ['mount', '-t', 'nfs', '-o', options, `127.0.0.1:${folder}`, '/mnt']);
  expect(execFileSync('bash', ['-c', script], { encoding: 'utf8' })).toBe(`${expected.join('\n')}\n`);
});

test('it offers no mount command for an export that admits only IPv6 hosts', async () => {
  const file = join(scratchFolder(), 'exports');
  writeFileSync(file, `${share()} 2001:db8::7(rw)\n`);
  const output = await startLispm(['serve', '--exports', file]).waitFor('stdout', /Control-C/);
  expect(output).toContain('lispm has no IPv6');
  expect(output).not.toMatch(/mount -t|is let in/);
});

test('a named port that is taken is an error', async () => {
  const other = createServer();
  await new Promise((resolve) => other.listen(0, '127.0.0.1', resolve));
  afterwards(() => other.close());
  const { port } = other.address();
  const { status, stdout, stderr } = await runLispm(['serve', share(), '--nfs-port', String(port)]);
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(new RegExp(`^lispm: .*${port}.*\n$`));
});

test.each([
  [[], 2, 'There is nothing to serve.'],
  [['--exports', 'exports', '--read-only'], 2, '--read-only applies to each DIR, and none is given.'],
  [['a', 'b', '--as', '/x'], 2, '--as names one export'],
  [['a', '--all-squash', '1:1', '--no-root-squash'], 2, 'Give only one.'],
  [['a', '--all-squash', 'me'], 2, '--all-squash takes two numbers'],
  [['a', '--allow', ','], 2, '--allow names no host.'],
  [['/no/such/folder'], 1, 'Cannot export /no/such/folder'],
])('serve %j is refused', async (args, status, message) => {
  expect(await runLispm(['serve', ...args])).toMatchObject({ status, stderr: expect.stringContaining(message) });
});
