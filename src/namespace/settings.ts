/** What every thread knows of the namespace, the variables and who is logged in. It never changes: it is replaced. */
import { isIPv4 } from 'node:net';
import { attributeValues, internetAddresses, type NamespaceObject, nicknamesOf, propertyValues } from './object.js';
import { ObjectTable, readObject } from './object-table.js';
import { type PropertyName, type PropertyOrDefault, type PropertyValue, userProperty } from './properties.js';
import type { MapSnapshot } from './shared-map.js';
import { canonical } from './syntax.js';
import type { Keyed, RemoteLocation } from './values.js';
import { VARIABLES, type VariableName, type VariableValue, type VariableValues } from './variables.js';

/** Plain data, which can be posted to another thread. */
export interface SettingsSnapshot {
  /** `Namespace.snapshot`, or the objects themselves. */
  readonly objects: MapSnapshot | readonly NamespaceObject[];
  /** `Variables.values`. */
  readonly variables: VariableValues;
  /** This node's own name. */
  readonly localHost: string;
  /** Who is logged in. */
  readonly user?: string | undefined;
}

export interface Host {
  /** Its name in the namespace, in upper case, or else the name or address that was given. */
  readonly name: string;
  readonly nicknames: readonly string[];
  /** Its first Internet address. Without one, `name` has to be resolved. */
  readonly address: string | undefined;
  readonly addresses: readonly string[];
  readonly systemType: string;
  /** Each in upper case with single spaces: "FILE UDP NFS". */
  readonly services: readonly string[];
  /** Undefined for a host outside the namespace. */
  readonly object: NamespaceObject | undefined;
}

/** In milliseconds. */
export interface Timeouts {
  readonly call: number;
  /** Successive waits. */
  readonly retransmit: readonly number[];
  readonly idle: number;
}

/** A user as the namespace describes them for one host. */
export interface NamespaceUser {
  /** In lower case, as UNIX has it. */
  readonly name: string;
  readonly uid: number | undefined;
  readonly gid: number | undefined;
  readonly gids: readonly number[] | undefined;
  readonly homedir: string | undefined;
  readonly password: string | undefined;
  readonly personalName: string;
}

const SOURCE_PROPERTIES = {
  file: 'RPC-USE-FILE',
  'hosts-file': 'RPC-USE-HOSTS-FILE',
  'yellow-pages': 'RPC-USE-YELLOW-PAGES',
  namespace: 'RPC-USE-NAMESPACE',
} as const;

export type LookupSwitch = keyof typeof SOURCE_PROPERTIES;

const DEFAULT_SYSTEM_TYPE = 'UNIX42';

export class Settings {
  readonly snapshot: SettingsSnapshot;
  readonly #table: ObjectTable;
  /** What has been read from the table so far, by "CLASS NAME" and by class. */
  readonly #objects = new Map<string, NamespaceObject>();
  readonly #classes = new Map<string, NamespaceObject[]>();
  readonly #hosts = new Map<string, Host>();
  #allHosts: readonly Host[] | undefined;

  constructor(snapshot: SettingsSnapshot) {
    const { objects } = snapshot;
    this.snapshot = snapshot;
    this.#table = 'memory' in objects ? new ObjectTable(objects) : ObjectTable.of(objects);
  }

  /** The hosts of the namespace, in order. */
  get hosts(): readonly Host[] {
    this.#allHosts ??= this.#table.all('HOST').map(({ text }) => hostOf(readObject(text)));
    return this.#allHosts;
  }

  get localHost(): string {
    return this.snapshot.localHost;
  }

  get user(): string | undefined {
    return this.snapshot.user;
  }

  /** The namespace's host with this name, nickname or address, in any letter case. */
  findHost(name: string): Host | undefined {
    const wanted = canonical(name);
    return remembered(this.#hosts, wanted, () => {
      // Names win over addresses.
      const object = this.#object(this.#table.hostNamed(wanted) ?? this.#table.hostAt(wanted));
      return object && hostOf(object);
    });
  }

  /** As `findHost`, but any other name or address is taken for a UNIX host with NFS. */
  host(name: string): Host {
    return this.findHost(name) ?? outsideHost(name);
  }

  /** The site that the host names, or else the one that this node names, or else the first. */
  site(hostName: string = this.localHost): NamespaceObject | undefined {
    return this.#siteNamedBy(hostName) ?? this.#siteNamedBy(this.localHost) ?? this.#object(this.#table.firstSite);
  }

  /** A user property: the host's, or else its site's, or else the default. */
  property<N extends PropertyName>(hostName: string, name: N): PropertyOrDefault<N> {
    const given =
      propertyValues(this.findHost(hostName)?.object, name)[0] ?? propertyValues(this.site(hostName), name)[0];
    return (given ?? userProperty(name).default) as PropertyOrDefault<N>;
  }

  /** The host's NFS-REMOTE-FILESYSTEM properties. */
  remoteFilesystems(hostName: string): (RemoteLocation & { readonly mountPoint: string })[] {
    const mounts = propertyValues(this.findHost(hostName)?.object, 'NFS-REMOTE-FILESYSTEM');
    return mounts.map(({ key, value }) => ({ mountPoint: key, ...value }));
  }

  variable(name: VariableName): VariableValue {
    return this.snapshot.variables[name] ?? VARIABLES[name].default;
  }

  /** Each time-out is the overriding variable's, or the host's, or the site's, or the default variable's. */
  timeouts(hostName: string): Timeouts {
    const choose = <N extends PropertyName>(variable: TimeoutVariable, property: N): PropertyValue<N> =>
      (this.variable(`rpc:*${variable}*`) ||
        this.property(hostName, property) ||
        this.variable(`rpc:*default-${variable}*`)) as PropertyValue<N>;
    return {
      call: milliseconds(choose('udp-call-timeout', 'RPC-UDP-CALL-TIMEOUT')),
      retransmit: choose('udp-call-retransmit-timeouts', 'RPC-UDP-CALL-RETRANSMIT-TIMEOUTS').map(milliseconds),
      idle: milliseconds(choose('udp-rpc-connection-idle-timeout', 'RPC-UDP-CONNECTION-IDLE-TIMEOUT')),
    };
  }

  /** The setting that keeps name lookup for this host away from a source, in words; undefined if none does. */
  switchedOffBy(hostName: string, source: LookupSwitch): string | undefined {
    const master = `rpc:*use-${source}-for-unix-name-lookup*` as const;
    if (!this.variable(master)) return `${master} is nil`;
    const property = this.property(hostName, SOURCE_PROPERTIES[source]);
    if (property !== undefined) return property ? undefined : `${SOURCE_PROPERTIES[source]} is No`;
    const fallback = `rpc:*default-use-${source}-for-unix-name-lookup*` as const;
    return this.variable(fallback) ? undefined : `${fallback} is nil`;
  }

  /** The USER objects as they are on a host, where the RPC-HOST-… properties win over the others. */
  users(hostName: string): NamespaceUser[] {
    const host = canonical(this.host(hostName).name);
    const forHost = <T>(values: Keyed<T>[]): T | undefined =>
      values.find(({ key }) => canonical(this.host(key).name) === host)?.value;
    return this.#objectsOf('USER').map((user) => ({
      name: user.name.toLowerCase(),
      uid: forHost(propertyValues(user, 'RPC-HOST-UID')) ?? propertyValues(user, 'RPC-UID')[0],
      gid: forHost(propertyValues(user, 'RPC-HOST-GID')) ?? propertyValues(user, 'RPC-GID')[0],
      gids: forHost(propertyValues(user, 'RPC-HOST-GIDS')) ?? propertyValues(user, 'RPC-GIDS')[0],
      homedir: forHost(propertyValues(user, 'RPC-HOST-HOMEDIR')) ?? propertyValues(user, 'RPC-HOMEDIR')[0],
      password: propertyValues(user, 'RPC-PASSWORD')[0],
      personalName: attributeValues(user, 'PERSONAL-NAME')[0]?.join(' ') ?? '',
    }));
  }

  #objectsOf(objectClass: string): NamespaceObject[] {
    const read = (): NamespaceObject[] => this.#table.all(objectClass).map(({ text }) => readObject(text));
    return remembered(this.#classes, objectClass, read);
  }

  #object(key: string | undefined): NamespaceObject | undefined {
    return key === undefined ? undefined : remembered(this.#objects, key, () => this.#table.object(key));
  }

  #siteNamedBy(hostName: string): NamespaceObject | undefined {
    const host = this.findHost(hostName)?.object;
    const name = host && attributeValues(host, 'SITE')[0]?.[0];
    return name === undefined ? undefined : this.#object(`SITE ${canonical(name)}`);
  }
}

/** What is not found is not remembered, since callers choose the names. */
function remembered<T, Found extends T | undefined>(known: Map<string, T>, key: string, find: () => Found): T | Found {
  const value = known.get(key) ?? find();
  if (value !== undefined) known.set(key, value as T);
  return value;
}

type TimeoutVariable = 'udp-call-timeout' | 'udp-call-retransmit-timeouts' | 'udp-rpc-connection-idle-timeout';

function milliseconds(sixtieths: number): number {
  return Math.round((sixtieths * 1000) / 60);
}

function hostOf(object: NamespaceObject): Host {
  const addresses = internetAddresses(object);
  return {
    name: object.name,
    nicknames: nicknamesOf(object),
    address: addresses[0],
    addresses,
    systemType: canonical(attributeValues(object, 'SYSTEM-TYPE')[0]?.[0] ?? DEFAULT_SYSTEM_TYPE),
    services: attributeValues(object, 'SERVICE').map((words) => canonical(words.join(' '))),
    object,
  };
}

function outsideHost(name: string): Host {
  const addresses = isIPv4(name) ? [name] : [];
  const services = ['FILE TCP NFS', 'FILE UDP NFS'];
  return {
    name,
    nicknames: [],
    address: addresses[0],
    addresses,
    systemType: DEFAULT_SYSTEM_TYPE,
    services,
    object: undefined,
  };
}
