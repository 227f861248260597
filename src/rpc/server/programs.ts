/** The programs that one thread serves. */
import { LispmError } from '../../base/errors.js';
import type { Refusal } from '../message.js';
import {
  defineRemoteEntry,
  type Handler,
  type ModuleDescription,
  type RemoteEntry,
  type RemoteServer,
} from '../module.js';
import { DuplicateCache } from './duplicate-cache.js';

const NULL_ENTRY: RemoteEntry = defineRemoteEntry({ number: 0 });

export class Procedure {
  readonly module: ModuleDescription;
  readonly name: string;
  readonly entry: RemoteEntry;
  readonly handler: Handler<unknown, unknown>;
  readonly needsCredential: boolean;
  calls = 0;
  #cache: DuplicateCache | undefined;

  constructor(module: ModuleDescription, name: string, entry: RemoteEntry, handler: Handler<never, unknown>) {
    const forms = entry.authentication ?? module.authentication ?? [];
    this.module = module;
    this.name = name;
    this.entry = entry;
    this.handler = handler as Handler<unknown, unknown>;
    // RFC 5531 section 12.1: procedure 0 never requires authentication.
    this.needsCredential = entry.number !== 0 && forms.length > 0 && !forms.includes('null');
  }

  /** Each procedure has its own, so that a stream of WRITEs cannot push out a REMOVE. */
  get cache(): DuplicateCache {
    this.#cache ??= new DuplicateCache();
    return this.#cache;
  }
}

type Procedures = Map<number, Procedure>;

export class Programs {
  readonly #programs = new Map<number, Map<number, Procedures>>();

  get procedures(): Procedure[] {
    return [...this.#programs.values()].flatMap((versions) =>
      [...versions.values()].flatMap((all) => [...all.values()]),
    );
  }

  get modules(): ModuleDescription[] {
    return [...new Set(this.procedures.map(({ module }) => module))];
  }

  add({ module, handlers }: RemoteServer): void {
    const versions = this.#programs.get(module.number) ?? new Map<number, Procedures>();
    if (versions.has(module.version)) {
      throw new LispmError('EEXIST', `Version ${module.version} of program ${module.number} is served already.`);
    }
    const procedures: Procedures = new Map([[0, new Procedure(module, 'null', NULL_ENTRY, () => undefined)]]);
    for (const [name, entry] of Object.entries(module.entries)) {
      const handler = Object.hasOwn(handlers, name) ? handlers[name] : undefined;
      if (handler) procedures.set(entry.number, new Procedure(module, name, entry, handler));
    }
    this.#programs.set(module.number, versions.set(module.version, procedures));
  }

  remove({ number, version }: ModuleDescription): void {
    const versions = this.#programs.get(number);
    versions?.delete(version);
    if (versions?.size === 0) this.#programs.delete(number);
  }

  find(program: number, version: number, procedure: number): Procedure | undefined {
    return this.#programs.get(program)?.get(version)?.get(procedure);
  }

  /** Why `find` found nothing. */
  refusal(program: number, version: number): Refusal {
    const versions = this.#programs.get(program);
    if (!versions) return { status: 'programUnavailable' };
    if (versions.has(version)) return { status: 'procedureUnavailable' };
    return { status: 'programMismatch', low: Math.min(...versions.keys()), high: Math.max(...versions.keys()) };
  }
}
