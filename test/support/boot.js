// The Boot Server on a network that is only memory, and its clients' messages, written from the RFCs.
//
//   const lan = await bootLan({ namespace, files: { loader: bytes } });
//   lan.send(67, bootpRequest({ ... }))      lan.next() then gives what the server sent: { data, to, from, port }
//   lan.story                                the steps that it has reported
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { addressNumber, formatAddress } from '#src/base/address.js';
import { OwnEthernet } from '#src/ip/routing/service-network.js';
import { Namespace } from '#src/namespace/namespace.js';
import { Settings } from '#src/namespace/settings.js';
import { makePlan } from '#src/site/boot/plan/index.js';
import { BootResponders } from '#src/site/boot/responders.js';
import { afterwards, scratchFolder } from './node.js';

export const SUN3 = `HOST SUN3
ADDRESS INTERNET 192.0.2.3
ADDRESS ETHERNET 08:00:20:01:02:03
`;
export const ETH0 = { name: 'eth0', address: addressNumber('192.0.2.1'), mask: 0xffffff00 };
export const ETH1 = { name: 'eth1', address: addressNumber('198.51.100.1'), mask: 0xffffff80 };

export function writeFiles(folder, files) {
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    chmodSync(dirname(`${folder}/${name}`), 0o755);
    writeFileSync(`${folder}/${name}`, contents);
    chmodSync(`${folder}/${name}`, 0o644);
  }
}

/** The plan of a node named SERVER at ETH0 and ETH1. */
export function planOf(namespace, { files, warn = () => {}, ...sources } = {}) {
  const settings = new Settings({ objects: Namespace.parse(namespace).snapshot, variables: {}, localHost: 'SERVER' });
  const siteFiles = { ethers: [], bootparams: [], warnings: [], ...files };
  return makePlan({ settings, files: siteFiles, ownAddresses: [ETH0.address, ETH1.address], ...sources }, warn);
}

class MemoryNetwork {
  sent = [];
  story = [];
  /** The transfer ports that are open. */
  transfers = new Set();
  #ports = new Map();
  #waiting;

  addresses = () => [ETH0, ETH1];

  async openUdp(port, receive) {
    this.#ports.set(port, receive);
    return { send: (data, to, from) => this.#put({ data: Buffer.from(data), to, from, port }), close() {} };
  }

  async openTransfer(from, to, receive) {
    const port = {
      reply: receive,
      send: (...parts) => this.#put({ data: Buffer.concat(parts), to, from, port }),
      close: () => this.transfers.delete(port),
    };
    this.transfers.add(port);
    return port;
  }

  async answerRarp(resolve) {
    this.rarp = (mac, ...addresses) => resolve(macBytes(mac), addresses);
    return { close() {} };
  }

  /** Settles when the server has dealt with the datagram. */
  send(port, data, { peer = '0.0.0.0', from = 68, local = ETH0, isBroadcast = peer === '0.0.0.0' } = {}) {
    return this.#ports.get(port)({ data, peer: addressNumber(peer), port: from, local, isBroadcast });
  }

  async next() {
    if (this.sent.length === 0) await new Promise((resolve) => (this.#waiting = resolve));
    return this.sent.shift();
  }

  #put(datagram) {
    this.sent.push(datagram);
    this.#waiting?.();
  }
}

export async function bootLan({ namespace = SUN3, files = {} } = {}) {
  const lan = Object.assign(new MemoryNetwork(), { folder: scratchFolder(), faults: [] });
  writeFiles(lan.folder, files);
  const router = { ownEthernet: new OwnEthernet(), log: (entry) => lan.faults.push(entry) };
  await router.ownEthernet.set(lan);
  const responders = new BootResponders({ router }, async ({ text }) => lan.story.push(text));
  const plan = await planOf(namespace, { folder: lan.folder, stateFolder: `${lan.folder}/state` });
  await responders.serve({ address: '127.0.0.1', plan });
  afterwards(() => responders.serve(undefined));
  return lan;
}

export const macBytes = (mac) => Buffer.from(mac.replaceAll(':', ''), 'hex');
export const ip = (text) => Buffer.from(text.split('.').map(Number));

/** RFC 951. `options` is by code, with bytes or text as values. `type` makes it DHCP. */
export function bootpRequest({ mac = '08:00:20:01:02:03', type, flags = 0, options = {}, magic, ...fields } = {}) {
  const message = Buffer.alloc(236);
  message.set([1, 1, 6, 0, 0xde, 0xad, 0xbe, 0xef, 0, 0, flags >> 8, 0]);
  message.set(ip(fields.ciaddr ?? '0.0.0.0'), 12);
  message.set(ip(fields.giaddr ?? '0.0.0.0'), 24);
  message.set(macBytes(mac), 28);
  message.write(fields.sname ?? '', 44);
  message.write(fields.file ?? '', 108);
  const given = Object.entries(type ? { ...options, 53: [type] } : options);
  const encoded = given.flatMap(([code, value]) => [Number(code), value.length, ...Buffer.from(value)]);
  const whole = Buffer.concat([message, Buffer.from(magic ?? [99, 130, 83, 99]), Buffer.from([...encoded, 255])]);
  return Buffer.concat([whole], Math.max(whole.length, 300));
}

/** Throws for a pad between options, and for a list that has no end. */
export function readBootpReply({ data, to, from }) {
  const text = (start, end) => data.toString('utf8', start, end).replace(/\0.*/s, '');
  const address = (at) => data.subarray(at, at + 4).join('.');
  const options = {};
  for (let at = 240; data[236] === 99 && data.readUInt8(at) !== 255; at += 2 + data[at + 1]) {
    if (data[at] === 0) throw new Error(`There is a pad at byte ${at}.`);
    options[data[at]] = data.subarray(at + 2, at + 2 + data[at + 1]);
  }
  return {
    ...{ data, options, type: options[53]?.[0], op: data[0], xid: data.toString('hex', 4, 8) },
    ...{ yiaddr: address(16), siaddr: address(20), sname: text(44, 108), file: text(108, 236) },
    to: `${formatAddress(to.address)}:${to.port}${to.hardware ? ` at ${Buffer.from(to.hardware).toString('hex')}` : ''}`,
    from: formatAddress(from.address),
  };
}

/** RFC 1350. */
export const readRequest = (name, ...words) =>
  Buffer.from(`\0\x01${[name, ...(words.length > 0 ? words : ['octet'])].join('\0')}\0`, 'latin1');
export const ack = (block) => Buffer.of(0, 4, (block >> 8) & 255, block & 255);
