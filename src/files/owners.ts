/** The names of owners and groups: by name lookup on another host, and from this machine's own files on `local:`. */
import { readFile } from 'node:fs/promises';
import { LispmError } from '../base/errors.js';
import type { Link } from '../bus/links.js';
import type { NamesApi } from '../names/api.js';
import { decodeLines, NOBODY, parseGroupLine, parsePasswdLine } from '../names/entries.js';
import { LOCAL_HOST } from '../pathname/index.js';

export type OwnerKind = 'user' | 'group';

async function localIds(kind: OwnerKind): Promise<{ name: string; id: number }[]> {
  const lines = await readFile(kind === 'user' ? '/etc/passwd' : '/etc/group').then(decodeLines, () => []);
  return lines.flatMap((line) => {
    const entry = kind === 'user' ? parsePasswdLine(line) : parseGroupLine(line);
    return entry ? [{ name: entry.name, id: 'uid' in entry ? entry.uid : entry.gid }] : [];
  });
}

export class Owners {
  readonly #names: () => Link<NamesApi>;

  constructor(names: () => Link<NamesApi>) {
    this.#names = names;
  }

  /** Gives the name of each of these ids, or else its number. */
  async namer(host: string, kind: OwnerKind, ids: readonly number[]): Promise<(id: number) => string> {
    const distinct = [...new Set(ids)];
    const names = distinct.length > 0 ? await this.#namesOf(host, kind, distinct) : [];
    const byId = new Map(distinct.map((id, i) => [id, names[i]]));
    return (id) => byId.get(id) ?? String(id === NOBODY ? -2 : id);
  }

  async idOf(host: string, kind: OwnerKind, name: string): Promise<number> {
    if (/^(-2|\d{1,10})$/.test(name) && Number(name) <= NOBODY) return Number(name) >>> 0;
    const [id] =
      host === LOCAL_HOST
        ? [(await localIds(kind)).find((entry) => entry.name === name)?.id]
        : await this.#names()[`${kind}Ids`](host, [name]);
    if (id !== undefined) return id;
    const advice = host === LOCAL_HOST ? '' : `, or see why with: Show UNIX Name ${host} ${name}`;
    throw new LispmError('EINVAL', `No ${kind} named ${name} is known on ${host}. Give a number${advice}`);
  }

  async #namesOf(host: string, kind: OwnerKind, ids: readonly number[]): Promise<(string | undefined)[]> {
    if (host !== LOCAL_HOST) return this.#names()[`${kind}Names`](host, ids);
    const entries = await localIds(kind);
    return ids.map((id) => entries.find((entry) => entry.id === id)?.name);
  }
}
