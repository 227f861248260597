import type { Settings } from '../namespace/settings.js';
import type { TransportAgent } from '../rpc/agent.js';
import type { Transport } from '../rpc/call.js';
import type { HostFileReader, PasswordChecker } from './api.js';

/** What name lookup for one host needs of the node around it. */
export interface LookupContext extends HostFileReader, PasswordChecker {
  /** The host's name in the namespace, or the name or address that was given. */
  readonly host: string;
  readonly settings: Settings;
  agent(host: string, transport: Transport, options?: { port?: number }): TransportAgent;
  warn(message: string): void;
}
