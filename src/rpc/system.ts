/** How a system that speaks RPC lives in its worker thread. */
import { runThread, type Thread } from '../bus/thread.js';
import { Settings, type SettingsSnapshot } from '../namespace/settings.js';
import { PacketPort, type PacketPortStatistics } from './packet-port.js';

/** What a system is given when it is loaded. */
export type SystemContext = Pick<
  PacketPort,
  'log' | 'settings' | 'onSettings' | 'link' | 'serve' | 'admitOnly' | 'agent' | 'portOf' | 'reserve' | 'pollLoop'
> & {
  /** Where the node keeps what must outlast it. The folder may not exist yet. */
  readonly stateDirectory: string;
};

/** What the loader asks of every such thread. The system's own API stands beside it. */
export interface SystemThreadApi {
  startSystem(settings: SettingsSnapshot, stateDirectory: string): Promise<void>;
  /** Calls wait until this. */
  openForCalls(): void;
  configureSystem(settings: SettingsSnapshot): void;
  systemStatistics(): PacketPortStatistics;
  /** Finishes the calls in progress, then runs the system's `stop`. */
  stopSystem(): Promise<void>;
}

/** Starts a part of a system, and returns its control API. A `stop()` there is called at a halt. */
export type Starter = (context: SystemContext) => object | Promise<object>;

/** The body of a worker file. */
export function runSystem(...starters: Starter[]): void {
  runThread((thread) => offerSystem(thread, starters));
}

function offerSystem(thread: Thread, starters: Starter[]): void {
  const parts: { stop?(): unknown }[] = [];
  let packetPort: PacketPort;
  const load = async (settings: SettingsSnapshot, stateDirectory: string): Promise<void> => {
    packetPort = new PacketPort(thread, new Settings(settings));
    const context = Object.assign(packetPort, { stateDirectory });
    for (const start of starters) parts.push(await start(context));
    for (const part of parts) thread.switchboard.offer(part, 'stop');
  };
  const api: SystemThreadApi = {
    async startSystem(settings, stateDirectory) {
      thread.switchboard.starting = load(settings, stateDirectory);
      await thread.switchboard.starting;
    },
    openForCalls: () => packetPort.open(),
    configureSystem: (settings) => packetPort.configure(new Settings(settings)),
    systemStatistics: () => packetPort.statistics(),
    async stopSystem() {
      await packetPort.finishCalls();
      for (const part of parts.toReversed()) await part.stop?.();
      packetPort.close();
    },
  };
  thread.switchboard.offer(api);
}
