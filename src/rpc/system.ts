/** How a system that speaks RPC lives in its worker thread. */
import { attachThread } from '../bus/thread.js';
import { Settings, type SettingsSnapshot } from '../namespace/settings.js';
import { Station, type StationStatistics } from './station.js';

/** What a system is given when it is loaded. */
export type SystemContext = Pick<
  Station,
  'log' | 'settings' | 'onSettings' | 'link' | 'serve' | 'agent' | 'portOf' | 'reserve'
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
  systemStatistics(): StationStatistics;
  /** Finishes the calls in progress, then runs the system's `stop`. */
  stopSystem(): Promise<void>;
}

/** The body of a worker file. `start` returns the system's control API, which may have a `stop()`. */
export function runSystem(start: (context: SystemContext) => object | Promise<object>): void {
  const thread = attachThread();
  let station: Station;
  let system: { stop?(): unknown } | undefined;
  const api: SystemThreadApi = {
    async startSystem(settings, stateDirectory) {
      station = new Station(thread, new Settings(settings));
      system = await start(Object.assign(station, { stateDirectory }));
      thread.switchboard.offer(system);
    },
    openForCalls: () => station.open(),
    configureSystem: (settings) => station.configure(new Settings(settings)),
    systemStatistics: () => station.statistics(),
    async stopSystem() {
      await station.finishCalls();
      await system?.stop?.();
      station.close();
    },
  };
  thread.switchboard.offer(api);
}
