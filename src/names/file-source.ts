/** The host's own passwd, group and hosts files, read over NFS. */
import { errorCode, errorMessage, LispmError } from '../base/errors.js';
import type { UnixCredential } from '../rpc/call.js';
import type { LookupContext } from './context.js';
import { decodeLines, type NisRule, parseNisRule } from './entries.js';
import { DATABASES, type DatabaseName, type Entry, type Index, Table } from './indexes.js';
import { Outage, rememberedEach } from './memory.js';
import { checkSwitch, type Source } from './source.js';

/** A host that takes longer than this over one file is passed over. */
const FILE_PATIENCE_MS = 5000;

interface HostFile {
  readonly table: Table;
  readonly rules: readonly NisRule[];
}

export class FileSource implements Source {
  readonly name = 'files';
  readonly #context: LookupContext;
  readonly #reader: () => Promise<UnixCredential>;
  readonly #outage = new Outage('ETIMEDOUT');
  readonly #files = rememberedEach(Object.keys(DATABASES).length, (database: DatabaseName) => this.#load(database));

  /** `reader` tells who reads the files. It must find that out without them. */
  constructor(context: LookupContext, reader: () => Promise<UnixCredential>) {
    this.#context = context;
    this.#reader = reader;
  }

  where({ database }: Index): string {
    return `${this.#context.host}:${this.#pathOf(database)}`;
  }

  async find(index: Index, key: string): Promise<Entry | undefined> {
    return (await this.#file(index.database)).table.find(index, key);
  }

  async groupsOf(username: string): Promise<number[]> {
    return (await this.#file('group')).table.groupsOf(username);
  }

  /** The "+" and "-" lines of a file, or none if it cannot be read. */
  async nisRules(database: DatabaseName): Promise<readonly NisRule[]> {
    return (await this.#file(database).catch(() => undefined))?.rules ?? [];
  }

  /** The lines of any file on the host. */
  async readLines(path: string): Promise<string[]> {
    return decodeLines(await this.#ask((host, credential) => this.#context.readHostFile(host, path, credential)));
  }

  /** The names in any directory on the host. */
  namesIn(path: string): Promise<string[]> {
    return this.#ask((host, credential) => this.#context.listHostDirectory(host, path, credential));
  }

  async #ask<T>(read: (host: string, credential: UnixCredential) => Promise<T>): Promise<T> {
    const credential = await this.#reader();
    return this.#outage.guard(() => this.#inTime(read(this.#context.host, credential)));
  }

  #inTime<T>(reading: Promise<T>): Promise<T> {
    const { host } = this.#context;
    const message = `${host} did not answer within ${FILE_PATIENCE_MS / 1000} seconds`;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new LispmError('ETIMEDOUT', message)), FILE_PATIENCE_MS);
      reading.finally(() => clearTimeout(timer)).then(resolve, reject);
    });
  }

  #pathOf(database: DatabaseName): string {
    return this.#context.settings.property(this.#context.host, DATABASES[database].file);
  }

  async #file(database: DatabaseName): Promise<HostFile> {
    checkSwitch(this.#context, DATABASES[database].switch);
    return this.#files(database);
  }

  async #load(database: DatabaseName): Promise<HostFile> {
    const path = this.#pathOf(database);
    const lines = await this.readLines(path).catch((cause) => {
      throw new LispmError(errorCode(cause) ?? 'EIO', `cannot read ${path}: ${errorMessage(cause)}`, { cause });
    });
    return { table: Table.ofLines(database, lines), rules: lines.flatMap((line) => parseNisRule(line) ?? []) };
  }
}
