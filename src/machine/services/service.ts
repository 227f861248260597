/** A service is the host thread's side of something that the node offers. It tells a thread what only the machine knows. */
import type { Log } from '../../base/log.js';
import type { Serial } from '../../base/serial.js';
import type { Link } from '../../bus/links.js';
import type { Settings } from '../../namespace/settings.js';
import type { ExportRule } from '../../nfs/server/exports/rules.js';
import type { RemoteServer } from '../../rpc/module.js';
import type { Configuration } from '../options.js';
import type { Ports } from '../ports.js';
import type { SystemName, WorkerId } from '../systems.js';

/** What a service may use of the machine. */
export interface ServiceContext {
  readonly configuration: Configuration;
  readonly ports: Ports;
  readonly log: Log;
  /** The log without its limit on floods, for a service that sets its own. */
  readonly logAll: Log;
  /** Whatever changes the systems or the exports takes its turn here. The hooks of a Service say if they have theirs. */
  readonly serial: Serial;
  settings(): Settings;
  exports(): readonly ExportRule[];
  /** Where the node listens, or will. */
  address(): string;
  isRunning(id: WorkerId): boolean;
  /** Reaches a thread even while its system is loading. */
  link<Api>(id: WorkerId): Link<Api>;
  /** Sends the namespace, as it is now, to every thread. */
  publish(): Promise<void>;
  /** In turn. Puts a change of a service's `addedExports` or `servesOtherHosts` in force. */
  applyExports(): Promise<void>;
  /** Serves an RPC program in the host thread. What it returns ends that. */
  serve(server: RemoteServer): Promise<() => Promise<void>>;
  /** Adds to what the other threads can ask of the host thread. */
  offer(methods: object): void;
  onLog(listener: Log): void;
}

/** What `lispm serve` says of a service once it is serving. */
export interface ServiceNews {
  /** For `--json`. */
  readonly fields: Record<string, unknown>;
  readonly lines: readonly string[];
}

export interface Service {
  /** Rules that follow from the service's own settings. No command changes them, and no world keeps them. */
  readonly addedExports?: readonly ExportRule[];
  /** Whether the node must listen beyond loopback, whatever is exported. */
  readonly servesOtherHosts?: boolean;
  /** In turn. These systems are about to load. If this throws, they do not. */
  loading?(systems: readonly SystemName[]): Promise<void>;
  /** In turn. Their threads are open for calls. If this throws, the load fails. */
  loaded?(systems: readonly SystemName[]): Promise<void>;
  loadFailed?(systems: readonly SystemName[]): Promise<void>;
  /** In turn. IP-TCP has started or restarted, and has no port open yet. */
  networkStarting?(): Promise<void>;
  /** In turn. Only IP-TCP has started, and root is about to be given up: the last chance to open a privileged socket. */
  bindPorts?(): Promise<void>;
  /** In turn. After each start or restart of a thread: the node's ports are open, and the thread has had no call yet. */
  started?(id: WorkerId): Promise<void>;
  /** In turn. If this throws, it has changed nothing. */
  exportsChanged?(rules: readonly ExportRule[], address: string): Promise<void>;
  /** In turn, and in place of `exportsChanged`: rules were only added, and the address is the same. */
  exportsAdded?(added: readonly ExportRule[]): Promise<void>;
  /** In turn. The namespace or a variable has changed. */
  settingsChanged?(): Promise<void>;
  /** Not in turn. SIGHUP has come, and the exports files have been read. */
  reread?(): Promise<void>;
  /** The files and folders that `reread` reads. */
  filesToReread?(): string[];
  news?(): Promise<ServiceNews | undefined>;
  /** In turn. The first step of a halt. */
  stop?(): Promise<void>;
}
