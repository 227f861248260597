/** The subcommands of `lispm`, in the order of its help. Each is loaded only when it is run. */
import type { WorkerId } from '../../machine/systems.js';
import type { Subcommand } from '../flag-table.js';

export interface SubcommandRow {
  readonly summary: string;
  load(): Promise<{ subcommand: Subcommand }>;
  /** Threads that it always needs, which start while its own code loads. */
  readonly threads?: readonly WorkerId[];
}

const SERVER_THREADS: WorkerId[] = ['nfs-server', 'rpc', 'ip-tcp', 'nfs-client'];

export const SUBCOMMANDS: Readonly<Record<string, SubcommandRow>> = {
  boot: { summary: 'Boot a node and run commands (the default)', load: () => import('./boot.js') },
  serve: { summary: 'Export folders over NFS', load: () => import('./serve.js'), threads: SERVER_THREADS },
  netboot: { summary: 'Boot one diskless machine', load: () => import('./netboot.js'), threads: SERVER_THREADS },
  status: { summary: 'Show what a running node is doing', load: () => import('./status.js') },
  attach: { summary: "Open a running node's Listener", load: () => import('./attach.js') },
  stop: { summary: 'Halt a running node', load: () => import('./stop.js') },
  exports: { summary: 'Show who would get what from an exports file', load: () => import('./exports.js') },
};
