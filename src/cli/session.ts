/** What `boot` and `serve` share: a machine that lives until a signal, a halt or the end of the work. */
import { once } from 'node:events';
import { constants } from 'node:os';
import { errorMessage } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { ControlSocket } from '../listener/control/server.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';
import { Machine } from '../machine/machine.js';
import type { MachineOptions } from '../machine/options.js';
import { exitAtOnce } from './exit.js';
import type { NodeFlags } from './node-flags.js';

const LONGEST_HALT_MS = 13_500;

export class Session {
  /** Where the machine's log entries go. */
  log: Log;
  /** The signal that asked for the end, if one did. */
  endedBy: NodeJS.Signals | undefined;
  /** At a terminal SIGHUP means that it has gone. To a server it means "read your files again". */
  hangUpEnds = false;
  /** Runs before any system loads. */
  prepare: ((machine: Machine) => Promise<void>) | undefined;
  /** Whether `lispm status`, `attach` and `stop` can reach the node. */
  hasControlSocket = true;
  private control: ControlSocket | undefined;
  private readonly ending = new AbortController();
  private booted: Promise<Machine> | undefined;

  constructor(
    private readonly flags: NodeFlags,
    private readonly screen: StdioScreen,
    log: Log,
  ) {
    this.log = log;
    process.on('SIGINT', () => screen.editing || this.endBy('SIGINT'));
    process.on('SIGTERM', () => this.endBy('SIGTERM'));
    process.on('SIGHUP', () => (this.hangUpEnds ? this.endBy('SIGHUP') : void this.reread()));
  }

  /** Fires when the work should stop. */
  get signal(): AbortSignal {
    return this.ending.signal;
  }

  end(): void {
    this.ending.abort();
  }

  /** Boots, does the work, and halts whatever happens. A failure of the work comes before one of the halt. */
  async run(options: MachineOptions, systems: string[], work: (machine: Machine) => Promise<void>): Promise<void> {
    const { namespace, host, address, ethernet, portmapPort, nfsPort, state, exports: exportsFile } = this.flags;
    const common = { namespace, host, address, ethernet, portmapPort, nfsPort, state, exportsFile };
    this.booted = Machine.boot({ ...common, ...options }, systems, (machine) => this.observe(machine));
    const machine = await this.booted;
    void machine.halted.then(() => this.end());
    await this.control?.open().catch((error) => {
      const message = `${errorMessage(error)} So lispm status, attach and stop cannot reach this node.`;
      this.log({ level: 'warn', event: 'control', message });
    });
    await work(machine).finally(() => Promise.all([machine.halt(), this.control?.closed]));
    const failure = await machine.halted;
    if (failure) throw failure;
  }

  async ended(): Promise<void> {
    // With no system loaded, nothing else would keep the process waiting for a signal.
    const keepAlive = setInterval(() => undefined, 2 ** 30);
    if (!this.signal.aborted) await once(this.signal, 'abort');
    clearInterval(keepAlive);
  }

  private async observe(machine: Machine): Promise<void> {
    if (this.hasControlSocket) this.control = new ControlSocket(machine);
    machine.events.on('log', (entry) => this.log(entry));
    machine.events.on('trace', (line) => this.screen.notify(line));
    if (this.flags.trace) await machine.network.setTracing(true);
    if (this.flags.capture !== undefined) await machine.network.setCapture(this.flags.capture);
    await this.prepare?.(machine);
  }

  private endBy(signal: NodeJS.Signals): void {
    // Control-C under npm arrives twice at once, so only a later one means "do not wait for the halt".
    if (this.endedBy) return;
    this.endedBy = signal;
    this.end();
    setTimeout(() => this.giveUp(), LONGEST_HALT_MS).unref();
    setTimeout(() => process.once('SIGINT', () => exitAtOnce(statusFor('SIGINT'))), 1000).unref();
  }

  /** A start or a change of exports that waits for a stuck disk keeps the halt from even beginning. */
  private giveUp(): void {
    this.screen.complain('lispm: The halt was not clean: something is still waiting, probably for a disk.', 'bad');
    exitAtOnce(1);
  }

  private async reread(): Promise<void> {
    const machine = await this.booted?.catch(() => undefined);
    if (!machine || machine.isHalting) return;
    await machine.reread().then(
      () => this.log({ level: 'info', event: 'reread', message: 'The exports have been read again' }),
      (error) => this.log({ level: 'error', event: 'reread', message: `${errorMessage(error)} Nothing has changed.` }),
    );
  }
}

/** The status with which a shell reports that a signal cut a program short. */
export function statusFor(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}
