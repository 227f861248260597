/** One `lispm attach`, as its terminal sees it. */
import type { Log } from '../../base/log.js';
import type { Offer } from '../completion.js';
import type { Progress } from '../context.js';
import type { Interpreter, RunOptions } from '../interpreter.js';
import type { Line } from '../layout.js';
import type { Screen } from '../screen.js';
import type { Channel } from './channel.js';
import type { NodeApi, TerminalApi } from './protocol.js';

export interface Notices {
  trace(line: string): void;
  /** Without it, the node's log entries are not sent. */
  readonly log?: Log | undefined;
}

export class RemoteInterpreter implements Interpreter {
  readonly #channel: Channel<NodeApi>;
  #isOver = false;

  private constructor(channel: Channel<NodeApi>) {
    this.#channel = channel;
  }

  static async attach(channel: Channel<NodeApi>, screen: Screen, notices: Notices): Promise<RemoteInterpreter> {
    channel.offer(terminalApi(channel, screen, notices));
    await channel.call('attach', { directory: process.cwd(), logs: notices.log !== undefined });
    return new RemoteInterpreter(channel);
  }

  get isFinished(): boolean {
    return this.#isOver;
  }

  isCommand(line: string): Promise<boolean> {
    return this.#channel.call('isCommand', line);
  }

  async run(line: string, { interactive, columns, confirm }: Screen, { json, signal }: RunOptions): Promise<void> {
    const request = { line, json, interactive, columns, atPrompt: confirm !== undefined };
    this.#isOver = await this.#channel.call('run', request, signal);
  }

  offers(text: string, signal: AbortSignal): Promise<Offer[]> {
    return this.#channel.call('offers', text, signal).catch(() => []);
  }
}

function terminalApi(channel: Channel<NodeApi>, screen: Screen, { trace, log }: Notices): TerminalApi {
  let bar: Progress | undefined;
  async function* frames(stop: AbortSignal): AsyncIterable<Line[]> {
    for (;;) {
      const frame = await channel.call('nextFrame', undefined, stop);
      if (!frame) return;
      yield frame;
    }
  }
  return {
    print: (line) => screen.print(line),
    show: (lines) => screen.show(lines),
    write: (base64) => screen.write(Buffer.from(base64, 'base64')),
    warn: (message) => screen.warn(message),
    trace,
    log: (entry) => log?.(entry),
    startProgress({ label, total }) {
      bar = screen.progress(label, total);
    },
    progress: (counts) => (counts ? bar?.update(counts.done, counts.total) : bar?.stop()),
    askPassword: async (prompt) => (await screen.askPassword(prompt)) ?? process.env.LISPM_PASSWORD,
    confirm: async ({ lines, question }) => screen.confirm?.(lines, question),
    edit: ({ text, fileName }) => screen.edit(text, fileName),
    watch: () => screen.watch(frames),
  };
}
