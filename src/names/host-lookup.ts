/** Name lookup for one host: its files, then NIS, then the namespace. */
import { isIPv4 } from 'node:net';
import { hostname } from 'node:os';
import { LOOPBACK } from '../base/address.js';
import { errorCode, errorMessage } from '../base/errors.js';
import type { UnixCredential } from '../rpc/call.js';
import type { Answer, Found, IndexName, PassedOver } from './api.js';
import type { LookupContext } from './context.js';
import { NOBODY, type PasswdEntry } from './entries.js';
import { FileSource } from './file-source.js';
import { type Entry, INDEXES, type Index } from './indexes.js';
import { NamespaceSource } from './namespace-source.js';
import { NisClient } from './nis/client.js';
import { NisSource, underRule } from './nis-source.js';
import type { Source } from './source.js';

/** RFC 5531 appendix A. */
const MOST_GROUPS = 16;
const OUTAGE_CODES = ['ETIMEDOUT', 'ENISSERVER'];

export class HostLookup {
  readonly context: LookupContext;
  readonly nis: NisClient;
  readonly files: FileSource;
  readonly #maps: NisSource;
  readonly #namespace: NamespaceSource;

  constructor(context: LookupContext) {
    this.context = context;
    this.nis = new NisClient(context);
    this.files = new FileSource(context, () => this.#readerOfFiles());
    this.#maps = new NisSource(context, this.nis);
    this.#namespace = new NamespaceSource(context);
  }

  lookUp<I extends IndexName>(index: I, key: string): Promise<Answer<Found[I]>> {
    return this.#search(this.#sources(true), index, key);
  }

  groupsOf(username: string): Promise<number[]> {
    return this.#groupsOf(username, true);
  }

  async credentialOf(user: PasswdEntry): Promise<UnixCredential> {
    return credentialWith(user, await this.groupsOf(user.name));
  }

  /** What to call a server that the host knows by this name, or by no name if it is the host itself. */
  async serverKnownAs(name: string): Promise<string> {
    const { settings, host } = this.context;
    if (isLocal(name)) return host;
    if (settings.findHost(name) || isIPv4(name)) return name;
    const address = (await this.lookUp('hostname', name)).found?.entry.address ?? name;
    return isLocal(address) ? host : address;
  }

  #sources(withFiles: boolean): Source[] {
    return [...(withFiles ? [this.files] : []), this.#maps, this.#namespace];
  }

  async #search<I extends IndexName>(sources: Source[], indexName: I, key: string): Promise<Answer<Found[I]>> {
    const index: Index = INDEXES[indexName];
    const passedOver: PassedOver[] = [];
    for (const source of sources) {
      let isDown = false;
      const outcome = await this.#consult(source, sources, index, key).catch((error) => {
        isDown = OUTAGE_CODES.includes(errorCode(error) ?? '');
        return errorMessage(error);
      });
      if (typeof outcome !== 'string') {
        return { found: { entry: outcome as Found[I], source: source.name, where: source.where(index) }, passedOver };
      }
      passedOver.push({ source: source.name, reason: outcome.replace(/\.$/, ''), ...(isDown ? { isDown } : {}) });
    }
    return { found: undefined, passedOver };
  }

  /** A source's entry, or the reason that there is none. */
  async #consult(source: Source, sources: Source[], index: Index, key: string): Promise<Entry | string> {
    const entry = await source.find(index, key);
    if (!entry) return `not in ${source.where(index)}`;
    if (source !== this.#maps || !sources.includes(this.files)) return entry;
    const rule = await this.#maps.ruleFor(entry.name, await this.files.nisRules(index.database));
    return rule?.excludes ? `kept out by the line -${rule.name} of ${this.files.where(index)}` : underRule(entry, rule);
  }

  /**
   * As on UNIX, a user is in the groups of the file and in those of NIS. The namespace's gids count only when
   * those two cannot tell: for a user whom they do not know, or when neither's groups can be read.
   */
  async #groupsOf(username: string, withFiles: boolean): Promise<number[]> {
    const unixSources = this.#sources(withFiles).slice(0, -1);
    const lists = await Promise.all(unixSources.map((source) => source.groupsOf(username).catch(() => undefined)));
    const gids = [...new Set(lists.flatMap((list) => list ?? []))];
    if (gids.length > 0) return gids;
    if (lists.some(Boolean) && (await this.#search(unixSources, 'username', username)).found) return [];
    return [...(await this.#namespace.groupsOf(username).catch(() => []))];
  }

  /** Reading the files takes a uid, which therefore has to come from the later sources. */
  async #readerOfFiles(): Promise<UnixCredential> {
    const { user } = this.context.settings;
    if (user === undefined) return processCredential();
    const { found } = await this.#search(this.#sources(false), 'login', user);
    if (!found) return credentialWith({ uid: NOBODY, gid: NOBODY }, []);
    return credentialWith(found.entry, await this.#groupsOf(found.entry.name, false));
  }
}

function isLocal(name: string): boolean {
  return ['', 'localhost', LOOPBACK].includes(name);
}

export function processCredential(): UnixCredential {
  const ids = { uid: process.geteuid?.() ?? NOBODY, gid: process.getegid?.() ?? NOBODY };
  return credentialWith(ids, process.getgroups?.() ?? []);
}

function credentialWith({ uid, gid }: { uid: number; gid: number }, gids: readonly number[]): UnixCredential {
  // The primary group has its own field, so it gives up its place when there are too many.
  const others = gids.length > MOST_GROUPS ? gids.filter((other) => other !== gid) : gids;
  return { machineName: hostname(), uid, gid, gids: others.slice(0, MOST_GROUPS) };
}
