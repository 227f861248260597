/** Commands for the NIS Server and for locks. */
import { textByteLength } from '../../base/bytes.js';
import { LispmError } from '../../base/errors.js';
import { DiskPool } from '../../bus/disk-pool.js';
import type * as passwordTasks from '../../names/password-tasks.js';
import type { ListedLock, LockList, LocksApi } from '../../nfs/locks/service.js';
import type { NisServer, NisStatusReport } from '../../site/nis/system.js';
import { type Command, type CommandContext, count, defineCommand, host, type Line, table, word } from '../define.js';

const DES_PASSWORD_BYTES = 8;

const user = word('a user', (_, { machine: { settings } }) =>
  settings.users(settings.localHost).map(({ name }) => name),
);

async function newPassword(name: string, context: CommandContext): Promise<string> {
  const typed = await context.askPassword(`New password for ${name}:`);
  const password = typed ?? process.env.LISPM_PASSWORD;
  if (password === undefined) {
    throw new LispmError(
      'ENOTTY',
      'Without a terminal, Set Password takes the password from LISPM_PASSWORD. Set that.',
    );
  }
  if (password === '') throw new LispmError('EINVAL', 'The password is empty, so nothing was changed.');
  if (typed !== undefined && typed !== (await context.askPassword('The same again:'))) {
    throw new LispmError('EINVAL', 'The two passwords differ, so nothing was changed.');
  }
  if (textByteLength(password) > DES_PASSWORD_BYTES) {
    context.warn(`Only the first ${DES_PASSWORD_BYTES} characters of a DES password count.`);
  }
  return password;
}

async function hashOf(password: string): Promise<string> {
  const pool = new DiskPool<typeof passwordTasks>();
  return pool.run('makeDesHash', { password }).finally(() => pool.close());
}

function mapLines({ domain, master, order, maps }: NisStatusReport): Line[] {
  const rows = maps.map(({ name, entries }) => [name, entries]);
  return [
    `Domain ${domain}, master ${master}, order ${order}.`,
    ...table(rows, { headings: ['Map', 'Entries'], right: [1] }),
  ];
}

function lockRow({ address, process, file, firstByte, lastByte, exclusive, waiting }: ListedLock): string[] {
  const kind = `${exclusive ? 'exclusive' : 'shared'}${waiting ? ', waiting' : ''}`;
  return [address, String(process), file.split(':')[1] ?? file, `${firstByte} to ${lastByte ?? 'the end'}`, kind];
}

function lockLines({ served, inGrace, locks }: LockList): Line[] {
  if (!served) return ['This machine has its own lockd, so the NFS Server serves no locks.'];
  const headings = ['Host', 'Process', 'Inode', 'Bytes', 'Kind'];
  return [
    ...(inGrace ? ['This is the grace period: hosts may only reclaim the locks that they had.'] : []),
    ...(locks.length > 0 ? table(locks.map(lockRow), { headings, right: [1, 2] }) : ['No host holds a lock.']),
  ];
}

export const siteCommands: Command[] = [
  defineCommand({
    name: 'Set Password',
    secret: true,
    summary: "Stores a user's password in the namespace, for NIS.",
    description:
      'It asks twice, without echo. With no terminal it reads LISPM_PASSWORD. What is stored is a DES hash, the ' +
      'only kind that old systems know. It is easily broken, and NIS shows it to every allowed host, so use a ' +
      'password that guards nothing else.\n\nThe change is in force at once, and lasts past a halt only after Save ' +
      'Namespace.',
    examples: ['Set Password mwra'],
    positional: { user: { type: user, help: 'A USER of the namespace.' } },
    async run({ user: given }, context): Promise<{ user: string }> {
      const { machine } = context;
      const { name } = machine.namespace.get('USER', given);
      const hash = await hashOf(await newPassword(name, context));
      machine.namespace.set('USER', name, ['RPC-PASSWORD', hash]);
      await machine.publish();
      return { user: name };
    },
    show: ({ user: name }) => [`The password of ${name} is set. Save Namespace makes it last.`],
  }),

  defineCommand({
    name: 'Show NIS Maps',
    summary: 'Lists the maps that the NIS Server serves.',
    examples: ['Show NIS Maps'],
    run: (_, { machine }) => machine.link<NisServer>('nis-server').nisStatus(),
    show: (status) => (status ? mapLines(status) : []),
  }),

  defineCommand({
    name: 'Show Locks',
    summary: 'Lists the locks that NFS clients hold or wait for.',
    description: 'A file is shown by its inode number, for which "find DIRECTORY -inum NUMBER" gives the name.',
    examples: ['Show Locks'],
    run: (_, { machine }) => machine.link<LocksApi>('nfs-server').listLocks(),
    show: lockLines,
  }),

  defineCommand({
    name: 'Release Locks',
    summary: 'Frees the locks of a host that is gone for good.',
    description: 'The host is not told. If it is still running, its programs go on as though they had their locks.',
    examples: ['Release Locks 192.0.2.2'],
    positional: { host: { type: host, help: 'An address, or a host of the namespace.' } },
    async run({ host: given }, { machine }): Promise<{ host: string; released: number }> {
      const locks = machine.link<LocksApi>('nfs-server');
      const { name, addresses } = machine.settings.host(given);
      if (addresses.length === 0) {
        throw new LispmError('ENOTFOUND', `The namespace has no address for ${name}. Give one that Show Locks lists.`);
      }
      const counts = await Promise.all(addresses.map((address) => locks.releaseLocks(address)));
      return { host: name, released: counts.reduce((sum, each) => sum + each) };
    },
    show: ({ host: name, released }) => [`Released ${count(released, 'lock')} of ${name}.`],
  }),
];
