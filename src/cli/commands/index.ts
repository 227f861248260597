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
  ls: { summary: 'List files, or what a server exports', load: () => import('./ls.js') },
  cat: { summary: 'Write files to standard output', load: () => import('./cat.js') },
  cp: { summary: 'Copy files, between any two hosts', load: () => import('./cp.js') },
  mv: { summary: 'Rename or move files', load: () => import('./mv.js') },
  rm: { summary: 'Remove files', load: () => import('./rm.js') },
  mkdir: { summary: 'Make directories', load: () => import('./mkdir.js') },
  stat: { summary: "Show a file's attributes", load: () => import('./stat.js') },
  df: { summary: 'Show how full a disk is', load: () => import('./df.js') },
  status: { summary: 'Show what a running node is doing', load: () => import('./status.js') },
  attach: { summary: "Open a running node's Listener", load: () => import('./attach.js') },
  stop: { summary: 'Halt a running node', load: () => import('./stop.js') },
  unpack: { summary: 'Unpack a tar archive with its owners and devices', load: () => import('./unpack.js') },
  exports: { summary: 'Show who would get what from an exports file', load: () => import('./exports.js') },
};
