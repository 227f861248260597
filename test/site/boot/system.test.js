// The Boot Server as a system of a node. The node has a cable that leads nowhere, so it needs no port of the host's.
import { mkdirSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { adviceFor } from '#src/site/boot/advice.js';
import { BootHosts } from '#src/site/boot/hosts.js';
import { BootJournal } from '#src/site/boot/journal.js';
import { ETH0, planOf, SUN3, writeFiles } from '../../support/boot.js';
import { runLispm } from '../../support/command-line.js';
import { damagedBytes, fuzz } from '../../support/fuzz.js';
import { bootNode, scratchFolder } from '../../support/node.js';
import { counted, rawCall, rawSuccess, udpPeer, words } from '../../support/raw-rpc.js';

const cable = () => ({ host: 'SERVER', ethernet: `unix:${scratchFolder()}/cable`, address: '192.0.2.1/24' });
const exportsOf = ({ machine }) => machine.exports.map(({ directory, hosts }) => `${directory} ${hosts}`);
const warningsOf = ({ log }) => log.filter(({ level }) => level !== 'info').map(({ message }) => message);

function siteWith(...lines) {
  const folder = scratchFolder();
  mkdirSync(`${folder}/root`);
  const properties = ['BOOT-FILE netboot', `BOOT-ROOT ${folder}/root`, ...lines].map(
    (line) => `USER-PROPERTY ${line}\n`,
  );
  const text = SUN3 + properties.join('');
  writeFiles(folder, { 'site.text': text, 'tftp/netboot': 'x' });
  return { text, root: `${folder}/root`, options: { namespace: `${folder}/site.text`, netboot: `${folder}/tftp` } };
}

describe('the system', () => {
  test('loads after NFS Server, and only then exports a root', async () => {
    const { root, options } = siteWith();
    writeFileSync(options.namespace, `\nSITE S\nUSER-PROPERTY BOOT-DIRECTORY ${options.netboot}\n`, { flag: 'a' });
    const node = await bootNode({ ...cable(), namespace: options.namespace });
    await expect(node.command('Show Boots')).rejects.toThrow('Load System Boot Server');
    await expect(node.command('Load System Boot Server')).rejects.toThrow('NFS Server');
    await node.command('Load System NFS Server :Load Dependencies Yes');
    expect(exportsOf(node)).toEqual([]);
    await node.command('Load System Boot Server');
    expect([exportsOf(node), warningsOf(node)]).toEqual([[`${root} 192.0.2.3`], []]);
    expect((await node.command('Show Boots')).text).toMatch(
      /sun3 +192.0.2.3 +08:00:20:01:02:03\n.*nothing.*\n.*Next: ask for its address/,
    );
  });

  test('a load that fails changes nothing, and can be tried again', async () => {
    const node = await bootNode({
      ...cable(),
      systems: ['NFS Server'],
      namespace: siteWith('BOOT-SWAP swap').options.namespace,
    });
    await expect(node.command('Load System Boot Server')).rejects.toThrow('in HOST SUN3, BOOT-SWAP takes a path');
    expect([node.machine.systems.includes('Boot Server'), exportsOf(node)]).toEqual([false, []]);
    await node.command('Edit Namespace Object Host SUN3 :Remove BOOT-SWAP');
    await node.command('Load System Boot Server');
    expect(exportsOf(node)).toHaveLength(1);
  });

  test("a saved world keeps it, and works the exports out from that day's namespace", async () => {
    const [first, second, world] = [siteWith(), siteWith(), `${scratchFolder()}/site.ilod`];
    const saver = await bootNode({ ...cable(), ...first.options });
    await saver.machine.saveWorld(world);
    await saver.halt();
    const node = await bootNode({ world, namespace: second.options.namespace });
    expect([node.machine.systems.at(-1), exportsOf(node), warningsOf(node)]).toEqual([
      'Boot Server',
      [`${second.root} 192.0.2.3`],
      [],
    ]);
  });

  test('follows an edit and a reread, and keeps the old plan where the new one is bad', async () => {
    const { text, root, options } = siteWith();
    const node = await bootNode({ ...cable(), ...options });
    writeFileSync(options.namespace, text.replace('2.3', '2.4'));
    await node.machine.reread();
    expect(exportsOf(node)).toEqual([`${root} 192.0.2.4`]);
    await node.command('Edit Namespace Object Host SUN3 :Add ADDRESS ETHERNET nonsense');
    await vi.waitFor(() => expect(warningsOf(node)).toEqual([expect.stringContaining('not "nonsense"')]), 20_000);
    expect(exportsOf(node)).toEqual([`${root} 192.0.2.4`]);
    await node.command('Edit Namespace Object Host SUN3 :Remove ADDRESS ETHERNET');
    await vi.waitFor(() => expect(exportsOf(node)).toEqual([]), 20_000);
  });

  test('reports a missing boot file, root and swap as it loads, and loads', async () => {
    const { text, root, options } = siteWith('BOOT-SWAP /no/swap');
    writeFileSync(options.namespace, text.replace('netboot', 'gone').replace(root, '/no/root'));
    const wanted = [
      /gone, the boot file of sun3/,
      /\/no\/root, the root of sun3: no such/,
      /\/no\/swap, the swap of sun3: no such/,
    ];
    expect(warningsOf(await bootNode({ ...cable(), ...options }))).toEqual(
      wanted.map((each) => expect.stringMatching(each)),
    );
  });
});

describe('bootparams', () => {
  const address = (...bytes) => words(1, bytes);
  const SUN = address(192, 0, 2, 3);
  const call = (procedure, ...args) => rawCall({ program: 100_026, procedure }, ...args);
  const getFile = (client, key) => call(2, counted(client), counted(key));
  const callIt = (procedure, ...args) =>
    rawCall({ program: 100_000, version: 2, procedure: 5 }, 100_026, 1, procedure, counted(words(...args)));
  const whoami = words(counted('sun3'), counted('Yosemite'), address(192, 0, 2, 254));
  let node;
  let rootReply;
  const peer = (from) => udpPeer(node.ports.portmap, from);

  beforeAll(async () => {
    const { root, options } = siteWith('BOOT-ROUTER 192.0.2.254', 'YP-DOMAIN-NAME Yosemite');
    node = await bootNode({ ...cable(), ...options });
    rootReply = words(counted('server'), address(192, 0, 2, 1), counted(root));
  });

  test.each([
    ['plain', SUN],
    ['sign-extended, as SunOS sends it', address(0xffffffc0, 0, 2, 3)],
  ])('WHOAMI takes an address that is %s', async (_, asked) => {
    expect(await (await peer()).ask(call(1, asked))).toEqual(rawSuccess(1, whoami));
  });

  test('WHOAMI and GETFILE come through CALLIT with AUTH_NONE, with the port to go on to', async () => {
    const { ask } = await peer();
    expect(await ask(callIt(1, SUN))).toEqual(rawSuccess(1, node.ports.portmap, counted(whoami)));
    expect(await ask(callIt(2, counted('SUN3'), counted('root')))).toEqual(
      rawSuccess(1, node.ports.portmap, counted(rootReply)),
    );
  });

  test.each(['dump', 'rootopts'])('%s, which it lacks, is empty', async (key) => {
    expect(await (await peer()).ask(getFile('sun3', key))).toEqual(
      rawSuccess(1, counted(''), address(0, 0, 0, 0), counted('')),
    );
  });

  test("gateway is the router and our network's mask", async () => {
    const gateway = words(counted('192.0.2.254'), address(192, 0, 2, 254), counted('255.255.255.0'));
    expect(await (await peer()).ask(getFile('sun3', 'gateway'))).toEqual(rawSuccess(1, gateway));
  });

  test('an unknown host or key gets no reply', async () => {
    const { send, ask, arrived } = await peer();
    const unknown = [
      call(1, address(192, 0, 2, 4)),
      getFile('sun4', 'root'),
      getFile('sun4', 'dump'),
      getFile('sun3', 'swap'),
      getFile('sun3', 'constructor'),
    ];
    for (const message of [...unknown, callIt(1, address(192, 0, 2, 4))]) await send(message);
    expect(await ask(getFile('sun3', 'root'))).toEqual(rawSuccess(1, rootReply));
    expect([await ask(callIt(1, SUN)), arrived]).toEqual([rawSuccess(1, node.ports.portmap, counted(whoami)), []]);
  });

  fuzz(
    'damaged bootparams calls are no fault',
    async (settings) => {
      const { send } = await peer();
      const probe = await peer();
      const samples = [SUN, words(counted('sun3'), counted('gateway'))];
      const check = fc.asyncProperty(damagedBytes(samples), fc.constantFrom(1, 2), async (args, procedure) => {
        await send(call(procedure, Buffer.from(args)));
        expect(await probe.ask(call(1, SUN))).toEqual(rawSuccess(1, whoami));
      });
      await fc.assert(check, settings);
      expect(warningsOf(node)).toEqual([]);
    },
    { runs: 100, cost: 5 },
  );
});

describe("a machine's story", () => {
  async function journal() {
    const log = [];
    const { hosts } = await planOf(siteWith('BOOT-SWAP /swap').text.replace(/BOOT-ROOT .*/, 'BOOT-ROOT /root/'));
    const journal = new BootJournal((entry) => log.push(entry));
    journal.follow(new BootHosts(hosts));
    const step = (kind, text = kind) => journal.record({ host: '192.0.2.3', protocol: 'tftp', kind, text });
    return Object.assign(journal, { log, step });
  }

  test('says after each step what should come next', async () => {
    const story = await journal();
    const mount = (path) => story.observe({ event: 'mount', fields: { host: '192.0.2.3', export: path } });
    for (const [happen, next] of [
      [() => {}, 'ask for its address, by RARP, BOOTP or DHCP'],
      [() => story.step('address'), 'fetch netboot by TFTP'],
      [() => story.step('fault'), 'fetch netboot by TFTP'],
      [() => story.step('file'), 'run it, then mount its root, /root/'],
      [() => story.step('address'), 'mount its root, /root/; or, if it has restarted, fetch netboot by TFTP'],
      [() => story.step('parameter'), 'mount its root, /root/'],
      [() => mount('/elsewhere'), 'mount its root, /root/'],
      [() => mount('/root'), 'run from its root, and mount its swap, /swap'],
      [() => mount('/swap'), 'nothing more from the Boot Server'],
    ]) {
      happen();
      expect(story.progress[0].next).toBe(next);
    }
    expect(story.progress[0].last).toMatchObject({ step: 'mounted its swap, /swap', isFault: false });
  });

  test('gains, once, a mount that a flooded log left out', async () => {
    const story = await journal();
    const mounts = ['/root', '/swap'].map((directory) => ({ host: '192.0.2.3', directory }));
    for (const _ of [1, 2]) story.catchUp([{ host: '192.0.2.9', directory: '/root' }, ...mounts]);
    expect(story.log.map(({ message }) => message)).toEqual([
      'sun3 mounted its root, /root',
      'sun3 mounted its swap, /swap',
    ]);
  });

  test('has a repeated step once, a refusal as a fault, and no escape codes', async () => {
    const story = await journal();
    for (const _ of [1, 2]) story.step('note', 'asked for \x1b[2J');
    story.observe({ event: 'refusal', message: 'Refused /usr', fields: { host: '192.0.2.3' } });
    expect(story.log.map(({ level, message }) => `${level} ${message}`)).toEqual([
      'info sun3 asked for \\x1b[2J',
      'warn sun3 met a refusal: Refused /usr',
    ]);
  });
});

test.each([
  [
    { rarpFault: 'it needs root' },
    {},
    /^RARP is not served: it needs root\. A Sun-3 or Sun-4 cannot boot without it: sun3/,
  ],
  [{}, { situation: 'system' }, /rpcbind has port 111.* -r.*systemctl stop rpcbind/],
  [{}, { situation: 'private' }, /not on port 111/],
  [{}, { nfsPort: 20_490 }, /SunOS and Solaris look for it only on 2049/],
  [{ setsDontFragment: true }, {}, /SGI.*net.ipv4.ip_no_pmtu_disc=1/],
  [
    { addresses: [ETH0, { ...ETH0, address: 0xc0000203, mask: 0xffffffff }] },
    {},
    /sun3 is 192.0.2.3, which is this node's own/,
  ],
  [{ addresses: [] }, {}, /sun3 is 192.0.2.3, on none of this node's networks/],
])('start-up has advice for %j %j', async (network, ports, advice) => {
  const { hosts } = await planOf(SUN3);
  const messages = (...given) =>
    adviceFor(hosts, { addresses: [ETH0], ...given[0] }, { situation: 'own', nfsPort: 2049, ...given[1] }).map(
      ({ message }) => message,
    );
  expect(messages(network, ports).filter((message) => !messages().includes(message))).toEqual([
    expect.stringMatching(advice),
  ]);
});

test.each([
  [['--ip', '192.0.2.3'], 2, /needs --mac/],
  [['--mac', '8:0:20:1:2', '--ip', '192.0.2.3'], 2, /--mac takes an Ethernet address/],
  [['--mac', '8:0:20:1:2:3', '--ip', '0.0.0.0'], 2, /--ip takes an IPv4 address/],
  [
    ['--mac', '8:0:20:1:2:3', '--ip', '192.0.2.3', '--root', '/no/root'],
    1,
    /Cannot use \/no\/root as the root: no such file/,
  ],
  [
    ['--mac', '8:0:20:1:2:3', '--ip', '192.0.2.3', '--swap', '/'],
    1,
    /Cannot use \/ as the swap: it is not a regular file/,
  ],
])('lispm netboot %j is refused', async (flags, status, message) => {
  const { ethernet, address } = cable();
  const node = ['--state', scratchFolder(), '--ethernet', ethernet, '--address', address];
  expect(await runLispm(['netboot', scratchFolder(), ...flags, ...node])).toMatchObject({
    status,
    stderr: expect.stringMatching(message),
  });
});
