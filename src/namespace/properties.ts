/** Every user property that means something here. Checking, defaults and documentation all come from this table. */
import { BOOT_PROPERTIES } from './boot-properties.js';
import { canonical } from './syntax.js';
import {
  absolutePath,
  automountArguments,
  id,
  integer,
  keyed,
  listOf,
  name,
  passwordHash,
  remoteLocation,
  sixtieths,
  type ValueType,
  yesOrNo,
} from './values.js';

export interface UserProperty<T = unknown> {
  /** The classes of object that may have it. */
  readonly classes: readonly string[];
  readonly type: ValueType<T>;
  readonly default?: T;
  /** Another name that is accepted for it. */
  readonly alias?: string;
  /** It is given once for each host or directory, which is its first word. */
  readonly repeats?: true;
  /** Worlds, listings and error messages leave its value out. */
  readonly secret?: true;
  /** The system that uses it checks it, so that a namespace from before it had a meaning still opens. */
  readonly checkedOnUse?: true;
  readonly documentation: string;
}

const HOST = ['HOST'] as const;
const HOST_OR_SITE = ['HOST', 'SITE'] as const;
const USER = ['USER'] as const;

const hostName = name('HOST');
const port = integer('PORT', 1, 65_535);

export const USER_PROPERTIES = {
  ...BOOT_PROPERTIES,
  'NFS-AUTOMOUNT': {
    classes: HOST,
    type: automountArguments,
    default: false,
    documentation:
      'Says that the host runs the automounter, so that its pathnames lead to the servers that really hold the ' +
      "files. Yes reads the NIS map auto.master; several words are taken as the host's arguments to SunOS automount.",
  },
  'NFS-GENERATION-RETENTION-COUNT': {
    classes: HOST,
    type: integer('COUNT', 0, 1_000_000),
    default: 5,
    documentation: 'How many older versions stay beside a file on this host when it is superseded. 0 keeps none.',
  },
  'NFS-LOCK-GRACE-PERIOD': {
    classes: HOST_OR_SITE,
    type: integer('SECONDS', 1, 3600),
    default: 30,
    documentation:
      "How long after a restart of this node's NFS Server its clients may reclaim their locks. No new lock is " +
      'granted until then.',
  },
  'NFS-PORT': {
    classes: HOST,
    type: port,
    documentation: "The port of the host's NFS server, used in place of the one that its portmapper gives.",
  },
  'NFS-REMOTE-FILESYSTEM': {
    classes: HOST,
    type: keyed(absolutePath('DIRECTORY'), remoteLocation),
    repeats: true,
    documentation:
      'Says that the host has mounted a directory of another host at DIRECTORY, so that files under it are ' +
      "fetched from that other host. It is needed where the host's /etc/mtab cannot be read.",
  },
  'NFS-TRANSFER-SIZE': {
    classes: HOST,
    type: integer('BYTES', 1, 1 << 30),
    documentation:
      'The bytes of file data in each READ or WRITE call to this host. What the protocol, the transport and the ' +
      'server can carry still limits it.',
  },
  'NFS-VERSION': {
    classes: HOST,
    type: integer('2|3|4', 2, 4),
    documentation:
      'The version of NFS to speak to this host, where 4 is 4.1. Without it, the first offered of 3, 2 and 4 is used.',
  },
  'RPC-GID': {
    classes: USER,
    type: id('GID'),
    documentation: "The user's primary group on any host whose files and NIS do not know the user.",
  },
  'RPC-GIDS': {
    classes: USER,
    type: listOf(id('GID')),
    documentation:
      "The user's other groups on any host whose files and NIS do not know the user. A call carries the first 16.",
  },
  'RPC-GROUP-FILE': {
    classes: HOST_OR_SITE,
    type: absolutePath('FILE'),
    default: '/etc/group',
    documentation: 'Where on the host name lookup reads groups from.',
  },
  'RPC-HOMEDIR': {
    classes: USER,
    type: absolutePath('DIRECTORY'),
    documentation: 'The directory that HOST:~/ stands for, on any host whose files and NIS do not know the user.',
  },
  'RPC-HOST-GID': {
    classes: USER,
    type: keyed(hostName, id('GID')),
    repeats: true,
    documentation: "The user's primary group on one host, where it takes the place of RPC-GID.",
  },
  'RPC-HOST-GIDS': {
    classes: USER,
    type: keyed(hostName, listOf(id('GID'))),
    repeats: true,
    documentation: "The user's other groups on one host, where they take the place of RPC-GIDS.",
  },
  'RPC-HOST-HOMEDIR': {
    classes: USER,
    type: keyed(hostName, absolutePath('DIRECTORY')),
    repeats: true,
    documentation: "The user's home directory on one host, where it takes the place of RPC-HOMEDIR.",
  },
  'RPC-HOST-UID': {
    classes: USER,
    type: keyed(hostName, id('UID')),
    repeats: true,
    documentation: "The user's uid on one host, where it takes the place of RPC-UID.",
  },
  'RPC-HOSTS-FILE': {
    classes: HOST_OR_SITE,
    type: absolutePath('FILE'),
    default: '/etc/hosts',
    documentation: 'Where on the host name lookup reads host names from, once RPC-USE-HOSTS-FILE lets it.',
  },
  'RPC-PASSWD-FILE': {
    classes: HOST_OR_SITE,
    type: absolutePath('FILE'),
    default: '/etc/passwd',
    documentation: 'Where on the host name lookup reads users from.',
  },
  'RPC-PASSWORD': {
    classes: USER,
    type: passwordHash,
    secret: true,
    documentation:
      "The hash of the user's password, as Set Password stores it. The NIS Server publishes it, and Login checks " +
      'it when the namespace is what knows the user. A saved world leaves it out.',
  },
  'RPC-PORTMAP-PORT': {
    classes: HOST,
    type: port,
    default: 111,
    documentation: "The port of the host's portmapper. Give it for a node that could not take port 111.",
  },
  'RPC-UDP-CALL-RETRANSMIT-TIMEOUTS': {
    classes: HOST_OR_SITE,
    type: listOf(sixtieths),
    documentation:
      'The successive waits, in 60ths of a second, after each of which an unanswered UDP call is sent again. ' +
      'Without it, rpc:*default-udp-call-retransmit-timeouts* decides.',
  },
  'RPC-UDP-CALL-TIMEOUT': {
    classes: HOST_OR_SITE,
    type: sixtieths,
    alias: 'RPC-UDP-CALL-TIMEOUTS',
    documentation:
      'How long a call may go unanswered before it fails, in 60ths of a second. ' +
      'Without it, rpc:*default-udp-call-timeout* decides.',
  },
  'RPC-UDP-CONNECTION-IDLE-TIMEOUT': {
    classes: HOST_OR_SITE,
    type: sixtieths,
    documentation:
      'How long an unused connection stays open, in 60ths of a second. ' +
      'Without it, rpc:*default-udp-rpc-connection-idle-timeout* decides.',
  },
  'RPC-UID': {
    classes: USER,
    type: id('UID'),
    documentation: "The user's uid on any host whose files and NIS do not know the user.",
  },
  'RPC-USE-FILE': {
    classes: HOST_OR_SITE,
    type: yesOrNo,
    documentation:
      "Whether name lookup reads the host's passwd and group files. " +
      'Without it, rpc:*default-use-file-for-unix-name-lookup* decides.',
  },
  'RPC-USE-HOSTS-FILE': {
    classes: HOST_OR_SITE,
    type: yesOrNo,
    documentation:
      "Whether name lookup reads the host's hosts file. " +
      'Without it, rpc:*default-use-hosts-file-for-unix-name-lookup* decides.',
  },
  'RPC-USE-NAMESPACE': {
    classes: HOST_OR_SITE,
    type: yesOrNo,
    documentation:
      'Whether name lookup falls back on the USER and HOST objects of the namespace. ' +
      'Without it, rpc:*default-use-namespace-for-unix-name-lookup* decides.',
  },
  'RPC-USE-YELLOW-PAGES': {
    classes: HOST_OR_SITE,
    type: yesOrNo,
    alias: 'RPC-USE-YP',
    documentation:
      'Whether name lookup asks NIS. Without it, rpc:*default-use-yellow-pages-for-unix-name-lookup* decides.',
  },
  'YP-DOMAIN-NAME': {
    classes: HOST_OR_SITE,
    type: name('DOMAIN'),
    documentation: 'The NIS domain that the host belongs to, in its exact letter case. NIS is not used without it.',
  },
  'YP-DOMAIN-SERVER': {
    classes: HOST_OR_SITE,
    type: hostName,
    documentation: "The NIS server to turn to when the host's own ypbind does not name one.",
  },
} as const satisfies Record<string, UserProperty>;

type Table = typeof USER_PROPERTIES;

export type PropertyName = keyof Table;
export type PropertyValue<N extends PropertyName> = Table[N]['type'] extends ValueType<infer T> ? T : never;
/** A property's value, which may be missing unless the property has a default. */
export type PropertyOrDefault<N extends PropertyName> =
  PropertyValue<N> | (Table[N] extends { default: unknown } ? never : undefined);

const NAMES = new Map(
  Object.entries<UserProperty>(USER_PROPERTIES).flatMap(([name, { alias }]) =>
    [name, alias ?? name].map((spelling) => [spelling, name as PropertyName]),
  ),
);

/** The table's name for a property, given that name or its alias in any letter case. */
export function findPropertyName(spelling: string): PropertyName | undefined {
  return NAMES.get(canonical(spelling));
}

export function userProperty(name: PropertyName): UserProperty {
  return USER_PROPERTIES[name];
}

/** Whether a typed line names a secret property, and so may hold its value. */
export function mentionsSecret(line: string): boolean {
  return line.split(/[^\w-]+/).some((word) => {
    const name = findPropertyName(word);
    return name !== undefined && userProperty(name).secret === true;
  });
}
