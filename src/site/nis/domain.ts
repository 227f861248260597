/** The domain that is served, kept up with the namespace and the source folder. */
import { isDeepStrictEqual } from 'node:util';
import { textByteLength } from '../../base/bytes.js';
import { errorMessage, LispmError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { Serial } from '../../base/serial.js';
import type { Settings } from '../../namespace/settings.js';
import { buildMaps, masterOf, type NisMap } from './maps.js';
import { fingerprint, listSource, NO_ENTRIES, readSource } from './source.js';

/** The folder is looked at when a call comes, and no more often than this. */
const LOOK_AGAIN_MS = 1000;
/** YPMAXDOMAIN in Sun's yp.x. */
const MAX_DOMAIN_BYTES = 64;

export class Domain {
  readonly name: string;
  readonly folder: string | undefined;
  /** Built when first asked for after a change, since a boot file may change the namespace on every line. */
  #maps: Map<string, NisMap> | undefined = new Map();
  #order = 0;
  readonly #log: Log;
  readonly #serial = new Serial();
  #settings: Settings;
  #source = NO_ENTRIES;
  #fingerprint = '';
  #lookedAt = 0;
  #looking: Promise<void> | undefined;
  #lastFault: string | undefined;

  /** It has no maps until `reread`. */
  constructor(name: string | undefined, folder: string | undefined, settings: Settings, log: Log) {
    this.name = checkedName(name ?? settings.property(settings.localHost, 'YP-DOMAIN-NAME'));
    this.folder = folder;
    this.#settings = settings;
    this.#log = log;
  }

  get maps(): Map<string, NisMap> {
    return this.#maps ?? this.#build();
  }

  /** When the maps were built, in seconds since 1970; or later, since every building raises it. */
  get order(): number {
    if (!this.#maps) this.#build();
    return this.#order;
  }

  get master(): string {
    return masterOf(this.#settings);
  }

  follow(settings: Settings): void {
    const hasChanged = !isDeepStrictEqual(settings.snapshot.objects, this.#settings.snapshot.objects);
    this.#settings = settings;
    if (hasChanged) this.#maps = undefined;
  }

  /** If the folder cannot be read, this throws and the maps stay. */
  reread(): Promise<void> {
    return this.#read(true);
  }

  /** Settles once the maps hold what the folder does, or what it last did if it cannot be read. */
  async refresh(): Promise<void> {
    if (performance.now() - this.#lookedAt >= LOOK_AGAIN_MS) {
      this.#lookedAt = performance.now();
      this.#looking = this.#read(false).catch((error) => {
        const fault = errorMessage(error);
        if (fault !== this.#lastFault) this.#warn(`${fault} The NIS maps stay as they were`);
        this.#lastFault = fault;
      });
    }
    await this.#looking;
  }

  #read(evenIfUnchanged: boolean): Promise<void> {
    return this.#serial.run(async () => {
      const files = this.folder === undefined ? [] : await listSource(this.folder);
      if (evenIfUnchanged || fingerprint(files) !== this.#fingerprint) {
        this.#source = await readSource(files, this.#warn);
        this.#fingerprint = fingerprint(files);
        this.#build();
      }
      this.#lastFault = undefined;
    });
  }

  #build(): Map<string, NisMap> {
    this.#maps = buildMaps(this.name, this.#settings, this.#source, this.#warn);
    this.#order = Math.max(this.#order + 1, Math.floor(Date.now() / 1000));
    return this.#maps;
  }

  readonly #warn = (message: string): void => this.#log({ level: 'warn', event: 'nis', message });
}

function checkedName(name: string | undefined): string {
  if (name === undefined) {
    const remedy = 'Boot with --nis-domain NAME, or give the site the user property YP-DOMAIN-NAME.';
    throw new LispmError('ENISDOMAIN', `The NIS Server has no domain to serve. ${remedy}`);
  }
  if (/^[^\s/\p{Cc}]+$/u.test(name) && textByteLength(name) <= MAX_DOMAIN_BYTES) return name;
  const rule = `a domain is 1 to ${MAX_DOMAIN_BYTES} bytes long, without spaces or slashes`;
  throw new LispmError('ENISDOMAIN', `Cannot serve the NIS domain "${name.slice(0, 80)}": ${rule}.`);
}
