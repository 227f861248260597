/** One `lispm attach`, as the node sees it: commands run here, and their screen is at the other end. */
import { asBuffer } from '../../base/bytes.js';
import type { LogEntry } from '../../base/log.js';
import { inDirectory } from '../../base/working-directory.js';
import type { Machine } from '../../machine/machine.js';
import type { Offer } from '../completion.js';
import type { Line } from '../layout.js';
import { CommandProcessor } from '../processor.js';
import type { Screen } from '../screen.js';
import type { Channel } from './channel.js';
import type { RunRequest, TerminalApi } from './protocol.js';

export class Attachment {
  readonly #processor: CommandProcessor;
  readonly #channel: Channel<TerminalApi>;
  readonly #directory: string;
  #view: { frames: AsyncIterator<Line[]>; stop: AbortController } | undefined;

  constructor(machine: Machine, channel: Channel<TerminalApi>, request: { directory: string; logs: boolean }) {
    this.#processor = new CommandProcessor(machine);
    this.#channel = channel;
    this.#directory = request.directory;
    const trace = (line: string): void => channel.notify('trace', line);
    const log = (entry: LogEntry): void => void (request.logs && channel.notify('log', entry));
    machine.events.setMaxListeners(0).on('trace', trace).on('log', log);
    void channel.closed.then(() => machine.events.off('trace', trace).off('log', log));
  }

  isCommand(line: string): Promise<boolean> {
    return this.#processor.isCommand(line);
  }

  async run(request: RunRequest, signal: AbortSignal): Promise<boolean> {
    const options = { json: request.json, signal };
    await inDirectory(this.#directory, () => this.#processor.run(request.line, this.#screenFor(request), options));
    return this.#processor.isFinished;
  }

  offers(text: string, signal: AbortSignal): Promise<Offer[]> {
    return inDirectory(this.#directory, () => this.#processor.offers(text, signal));
  }

  async nextFrame(signal: AbortSignal): Promise<Line[] | undefined> {
    const view = this.#view;
    signal.addEventListener('abort', () => view?.stop.abort());
    return (await view?.frames.next())?.value;
  }

  #screenFor({ interactive, atPrompt, columns }: RunRequest): Screen {
    const channel = this.#channel;
    // These keep their order, and are never dropped. If the terminal has gone, the command is aborted anyway.
    const unanswered = (): undefined => undefined;
    return {
      interactive,
      columns,
      print: (line) => void channel.call('print', line).catch(unanswered),
      warn: (message) => void channel.call('warn', message).catch(unanswered),
      show: (lines) => channel.call('show', [...lines]),
      write: (bytes) => channel.call('write', asBuffer(bytes).toString('base64')),
      progress(label, total) {
        channel.notify('startProgress', { label, total });
        return {
          update: (done, total) => channel.notify('progress', { done, total }),
          stop: () => channel.notify('progress', undefined),
        };
      },
      // Login keeps this for the first use of each host, which may come after the terminal has gone.
      askPassword: async (prompt) => (channel.isOpen ? channel.call('askPassword', prompt) : undefined),
      confirm: atPrompt ? (lines, question) => channel.call('confirm', { lines, question }) : undefined,
      edit: (text, fileName) => channel.call('edit', { text, fileName }),
      watch: (frames) => this.#watch(frames),
    };
  }

  async #watch(frames: (stop: AbortSignal) => AsyncIterable<Line[]>): Promise<void> {
    const stop = new AbortController();
    this.#view = { frames: frames(stop.signal)[Symbol.asyncIterator](), stop };
    try {
      await this.#channel.call('watch', undefined);
    } finally {
      stop.abort();
      this.#view = undefined;
    }
  }
}
