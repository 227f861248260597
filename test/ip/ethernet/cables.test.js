import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { checkEthernet, chooseEthernet } from '#src/ip/ethernet/settings.js';
import { bootNode } from '../../support/node.js';
import { arp, hex, icmp, long, US } from './frames.js';
import { cableStatistics, socketPath, udpCabled, udpSocket, unixGuest } from './guests.js';

const ping = (where) => icmp(8, hex('0001 0002'), where);
const isEchoReply = ({ icmpType }) => icmpType === 0;
const bootOn = (ethernet) => bootNode({ systems: [], ethernet, address: `${US}/24` });

describe('what a user types', () => {
  test('letter case and stray spaces do not matter', () => {
    const typed = { cable: ' UDP:05001: localhost :5002\r\n', address: ' 192.0.2.1 / 24 ' };
    expect(checkEthernet(typed)).toEqual({ cable: 'udp:5001:localhost:5002', address: '192.0.2.1/24' });
  });

  test.each([
    ['tap0', '192.0.2.1/24', /A cable is udp:LOCALPORT:HOST:PORT.* not "tap0"/],
    ['udp:5001:5002', '192.0.2.1/24', /A cable is/],
    ['unix:', '192.0.2.1/24', /A cable is/],
    ['udp:0:127.0.0.1:5002', '192.0.2.1/24', /from 1 to 65535, not 0/],
    ['udp:5001:127.0.0.1:65536', '192.0.2.1/24', /from 1 to 65535, not 65536/],
    ['unix:/a', undefined, /--ethernet needs the node's address/],
    ['unix:/a', '192.0.2.1', /ADDRESS\/PREFIX/],
    ['unix:/a', '192.0.2.1/31', /prefix .* from 8 to 30/],
    ['unix:/a', '192.0.2.1/0', /prefix .* from 8 to 30/],
    ['unix:/a', '127.0.0.1/8', /cannot be the node's address/],
    ['unix:/a', '192.0.2.0/24', /cannot be the node's address/],
    ['unix:/a', '192.0.2.255/24', /cannot be the node's address/],
    ['unix:/a', '224.0.0.1/24', /cannot be the node's address/],
    [undefined, '192.0.2.1/24', /has a prefix, which is for a cable/],
  ])('%s with %s is refused', (ethernet, address, message) => {
    expect(() => chooseEthernet({ ethernet, address }, undefined)).toThrow(message);
  });
});

describe('a UDP cable', () => {
  test('announces the node, takes frames only from its peer, and is bound on loopback alone', async () => {
    const { node, guest, port } = await udpCabled({ systems: ['IP-TCP'] });
    expect(await guest.next(({ type }) => type === 0x0806)).toMatchObject({ from: US, to: US });
    (await udpSocket()).send(ping(), port, '127.0.0.1');
    await expect.poll(async () => (await cableStatistics(node)).counters.drops).toEqual({ stranger: 1 });
    guest.send(ping());
    await guest.next(isEchoReply);
    expect((await cableStatistics(node)).counters.framesIn).toBe(1);
    // A socket bound to every address would make this fail.
    if (process.platform === 'linux') await udpSocket(port, '127.0.0.2');
  });

  test('is there again when IP-TCP has died and restarted', async () => {
    const { node, guest } = await udpCabled();
    const announced = () => guest.next(({ type }) => type === 0x0806);
    await announced();
    await node.machine.loader.threads.worker('ip-tcp').terminate();
    await announced();
    guest.send(ping());
    await guest.next(isEchoReply);
  });

  test('that cannot be had says why', async () => {
    const { port } = (await udpSocket()).address();
    await expect(bootOn(`udp:${port}:127.0.0.1:9`)).rejects.toThrow(/The cable needs UDP port \d+.*it is in use/);
    await expect(bootOn(`udp:${port}:127.0.0.1:${port}`)).rejects.toThrow(/Both ends of the cable/);
    await expect(bootOn(`udp:${port}:0.0.0.0:9`)).rejects.toThrow(/not the IPv4 address of one machine/);
  });
});

describe('a UNIX-domain cable', () => {
  test('switches frames between machines, and never back to their sender', async () => {
    const path = socketPath();
    const node = await bootOn(`unix:${path}`);
    const [a, b, c] = await Promise.all([3, 4, 5].map(() => unixGuest(path)));
    await expect.poll(async () => (await cableStatistics(node)).machines).toBe(3);
    const at = (n) => ({ from: `192.0.2.${n}`, fromHardware: `52:54:00:00:00:0${n}` });
    a.send(arp({ ...at(3), to: '192.0.2.4' }));
    for (const other of [b, c]) await other.next(({ operation }) => operation === 1);
    b.send(ping({ ...at(4), to: '192.0.2.3', toHardware: at(3).fromHardware }));
    await a.next(({ from }) => from === '192.0.2.4');
    for (const [index, each] of [a, b, c].entries()) {
      each.send(ping(at(3 + index)));
      await each.next(isEchoReply);
    }
    expect([a.frames, b.frames, c.frames]).toEqual([[], [], []]);
  });

  test('is not held up by a machine that does not read, or one that sends nonsense', async () => {
    const path = socketPath();
    const node = await bootOn(`unix:${path}`);
    const [deaf, wild, sound] = await Promise.all([1, 2, 3].map(() => unixGuest(path)));
    deaf.socket.pause();
    wild.socket.write(long(2 ** 31));
    await once(wild.socket, 'close');
    const flood = icmp(8, Buffer.alloc(1400), { to: '192.0.2.9', toHardware: '52:54:00:00:00:09' });
    for (let count = 0; count < 3000; count++) sound.send(flood);
    sound.send(ping());
    await sound.next(isEchoReply);
    expect((await cableStatistics(node)).counters.drops.overflow).toBeGreaterThan(0);
    expect(node.log.at(-1).message).toMatch(/does not speak QEMU's stream form/);
  });

  test("has mode 600, replaces a dead program's socket, is not taken from a live one, and goes at the halt", async () => {
    const path = socketPath();
    const dying = `require('net').createServer().listen(process.argv[1], () => process.kill(process.pid, 'SIGKILL'))`;
    expect(() => execFileSync(process.execPath, ['-e', dying, path])).toThrow();
    expect(statSync(path).isSocket()).toBe(true);
    const node = await bootOn(`unix:${path}`);
    expect(statSync(path).mode & 0o777).toBe(0o600);
    await expect(bootOn(`unix:${path}`)).rejects.toThrow(/another program listens there/);
    await unixGuest(path);
    await node.halt();
    expect(readdirSync(dirname(path))).toEqual([]);
  });

  test('never replaces another kind of file, and says why a path will not do', async () => {
    const path = socketPath();
    writeFileSync(path, 'precious');
    await expect(bootOn(`unix:${path}`)).rejects.toThrow(/that file exists, and is not a socket/);
    await expect(bootOn(`unix:${path}-folder/cable`)).rejects.toThrow(/no such file or directory/);
    await expect(bootOn(`unix:${path}${'x'.repeat(100)}`)).rejects.toThrow(/at most 10\d bytes/);
    expect(readFileSync(path, 'utf8')).toBe('precious');
  });
});
