/** Each machine's story: a line in the log for each step, and the last step for Show Boots. */
import { parseAddress } from '../../base/address.js';
import { type Log, type LogEntry, limitFloods } from '../../base/log.js';
import { printable } from '../../base/text.js';
import { type BootHost, BootHosts, localPath, mainAddress } from './hosts.js';
import type { BootStep, StepKind } from './steps.js';

export interface BootProgress {
  readonly name: string;
  readonly address: string;
  readonly hardware: readonly string[];
  /** Undefined until the machine has been heard. `time` is in the form of ISO 8601. */
  readonly last: { readonly time: string; readonly step: string; readonly isFault: boolean } | undefined;
  readonly next: string;
}

interface Story {
  /** Each machine has its own share of the log. */
  readonly log: Log;
  last?: BootStep & { readonly time: number };
  /** The last step that took the boot forward. */
  reached?: StepKind;
  /** When it was last sent a file. */
  loadedAt?: number;
}

/** A boot by PXELINUX is some 25 lines in a few seconds. */
const ENTRIES_A_WINDOW = 100;
/** A machine that waits repeats its question. The same line is logged again only after this long. */
const REPEAT_MS = 10_000;
/** A machine that asks for its address within this time of being sent a file is probably a loader or a kernel, asking again. */
const LOADER_MS = 120_000;

export class BootJournal {
  readonly #log: Log;
  readonly #strangersLog: Log;
  readonly #stories = new Map<string, Story>();
  #hosts = new BootHosts();

  /** `log` has no limit on floods. */
  constructor(log: Log) {
    this.#log = log;
    this.#strangersLog = limitFloods(log);
  }

  follow(hosts: BootHosts): void {
    this.#hosts = hosts;
    const listed = new Set(hosts.all.map(mainAddress));
    for (const address of this.#stories.keys()) if (!listed.has(address)) this.#stories.delete(address);
  }

  get progress(): BootProgress[] {
    return this.#hosts.all.map((host) => {
      const story = this.#stories.get(mainAddress(host));
      const last = story?.last;
      return {
        name: host.name,
        address: mainAddress(host),
        hardware: host.hardware,
        last: last && { time: new Date(last.time).toISOString(), step: last.text, isFault: last.kind === 'fault' },
        next: nextStep(host, story),
      };
    });
  }

  record(given: BootStep): void {
    const step = { ...given, text: printable(given.text), time: Date.now() };
    const level = step.kind === 'fault' ? 'warn' : 'info';
    if (step.host === undefined) return void this.#strangersLog({ level, event: 'boot', message: step.text });
    const host = this.#hostAt(step.host);
    if (!host) return;
    const story = this.#stories.get(step.host) ?? { log: limitFloods(this.#log, ENTRIES_A_WINDOW) };
    this.#stories.set(step.host, story);
    if (story.last?.text === step.text && step.time - story.last.time < REPEAT_MS) return;
    story.last = step;
    if (step.kind !== 'note' && step.kind !== 'fault') story.reached = step.kind;
    if (step.kind === 'file') story.loadedAt = step.time;
    const fields = { host: step.host, name: host.name, protocol: step.protocol, step: step.kind };
    story.log({ level, event: 'boot', message: `${printable(host.name)} ${step.text}`, fields });
  }

  /** Finds the mounts of listed machines, and the refusals of them, among the node's log entries. */
  observe({ event, message, fields }: LogEntry): void {
    const host = event === 'mount' || event === 'refusal' ? this.#hostAt(String(fields?.host)) : undefined;
    if (!host) return;
    if (event === 'mount') this.#mounted(host, String(fields?.path ?? fields?.export));
    else this.record({ host: mainAddress(host), protocol: 'mount', kind: 'fault', text: `met a refusal: ${message}` });
  }

  /** When many machines mount at once, the log leaves some out. They are found in the NFS Server's list of mounts. */
  catchUp(mounts: readonly { readonly host: string; readonly directory: string }[]): void {
    for (const { host: address, directory } of mounts) {
      const host = this.#hostAt(address);
      if (!host) continue;
      const reached = this.#stories.get(mainAddress(host))?.reached;
      const isRecorded = reached === 'swap' || (reached === 'root' && directory === localPath(host, 'root'));
      if (!isRecorded) this.#mounted(host, directory);
    }
  }

  #mounted(host: BootHost, path: string): void {
    const kind = (['root', 'swap'] as const).find((key) => localPath(host, key) === path);
    if (kind) this.record({ host: mainAddress(host), protocol: 'mount', kind, text: `mounted its ${kind}, ${path}` });
  }

  #hostAt(address: string): BootHost | undefined {
    return this.#hosts.at(parseAddress(address) ?? 0);
  }
}

function nextStep(host: BootHost, { reached, loadedAt, last }: Partial<Story> = {}): string {
  const root = host.parameters.get('root');
  const mountRoot = root ? `mount its root, ${root.server ? `${root.server.name}:` : ''}${root.path}` : undefined;
  const swap = localPath(host, 'swap');
  const nothing = 'nothing more from the Boot Server';
  switch (reached) {
    case undefined:
      return host.hardware.length > 0 ? 'ask for its address, by RARP, BOOTP or DHCP' : 'ask bootparams for its name';
    case 'address': {
      const isLoaded = loadedAt !== undefined && (last?.time ?? 0) - loadedAt < LOADER_MS;
      const fetch = `fetch ${host.file ?? 'its boot file'} by TFTP`;
      return isLoaded
        ? `${mountRoot ?? 'go on from the file that it was sent'}; or, if it has restarted, ${fetch}`
        : fetch;
    }
    case 'request':
      return 'take the whole of the file that it asked for';
    case 'file':
      return `run it, then ${mountRoot ?? 'fetch any other file that it needs'}`;
    case 'parameter':
      return swap && last?.text.endsWith(`:${swap}`) ? `mount its swap, ${swap}` : (mountRoot ?? nothing);
    case 'root':
      return `run from its root${swap ? `, and mount its swap, ${swap}` : ''}`;
    default:
      return nothing;
  }
}
