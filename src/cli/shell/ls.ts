import { errorCode } from '../../base/errors.js';
import { modeLetters } from '../../files/listing-format.js';
import { asDirectory, LOCAL_HOST, namesOf } from '../../pathname/index.js';
import { aligned, humanSize, inColumns, listingDate } from './format.js';
import { isDevice, jsonOf, type Named, type Owned, withOwners } from './properties.js';
import { type Operand, type Shell, textOf } from './shell.js';

export interface ListOptions {
  readonly long?: boolean;
  readonly all?: boolean;
  readonly almostAll?: boolean;
  readonly directory?: boolean;
  readonly recursive?: boolean;
  readonly humanReadable?: boolean;
  readonly numericUidGid?: boolean;
  readonly oneColumn?: boolean;
  readonly byTime?: boolean;
  readonly bySize?: boolean;
  readonly reverse?: boolean;
  readonly exports?: boolean;
  readonly json?: boolean;
}

export class Listing {
  private readonly isLong: boolean;
  /** With `--json`, everything is printed as one array at the end. */
  private readonly collected: object[] = [];
  private hasPrinted = false;

  constructor(
    private readonly shell: Shell,
    private readonly options: ListOptions,
  ) {
    this.isLong = options.long === true || options.numericUidGid === true;
  }

  /** Files come first, then servers, then directories. */
  async list(texts: readonly string[]): Promise<void> {
    const { shell, options } = this;
    const found: Named[] = [];
    const servers: Operand[] = [];
    await shell.forEach(texts, async (operand) => {
      if (await this.standsForExports(operand)) servers.push(operand);
      else found.push(await this.describe(operand));
    });
    const isOpened = ({ attributes }: Named): boolean => attributes.type === 'directory' && !options.directory;
    const needsHeadings = texts.length > 1 || found.length + servers.length > 1 || options.recursive === true;
    await this.show(this.sorted(found.filter((entry) => !isOpened(entry))), []);
    for (const server of servers) await shell.attempt(() => this.showExports(server, needsHeadings));
    for (const directory of this.sorted(found.filter(isOpened))) await this.showDirectory(directory, needsHeadings);
    if (options.json && !shell.signal.aborted) await shell.printJson(this.collected);
  }

  /** A server's root does, unless the root itself can be listed. */
  private async standsForExports({ pathname }: Operand): Promise<boolean> {
    const { shell, options } = this;
    if (options.exports) return true;
    const isRoot = pathname.host !== LOCAL_HOST && pathname.home === undefined && namesOf(pathname).length === 0;
    if (!isRoot || options.directory || options.recursive) return false;
    try {
      return !(await shell.files.stat(pathname, { follow: true, signal: shell.signal })).isExported;
    } catch (error) {
      if (['EACCES', 'ENOENT'].includes(errorCode(error) ?? '')) return true;
      throw error;
    }
  }

  /** A link to a directory stands for the directory, except in a long listing. */
  private async describe({ pathname, text }: Operand): Promise<Named> {
    const { files, signal } = this.shell;
    const own = await files.stat(pathname, { follow: false, signal });
    const mayFollow = own.attributes.type === 'symlink' && !this.isLong && !this.options.directory;
    const followed = mayFollow ? await files.stat(pathname, { follow: true, signal }).catch(() => own) : own;
    return { ...(followed.attributes.type === 'directory' ? followed : own), pathname, name: text };
  }

  private async showExports({ pathname, text }: Operand, hasHeading: boolean): Promise<void> {
    const exports = await this.shell.files.exports(pathname, this.shell);
    const rows = exports
      .map(({ directory, groups }) => ({ name: directory, type: 'export', hosts: groups }))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
    if (this.options.json) {
      for (const row of rows) this.collected.push(row);
    } else {
      const cells = rows.map(({ name, hosts }) => (this.isLong ? [name, hosts.join(',') || '*'] : [name]));
      await this.print(hasHeading ? [`${text}:`] : [], aligned(cells, []));
    }
  }

  private async showDirectory(directory: Named, hasHeading: boolean): Promise<void> {
    const { shell, options } = this;
    const listing = await shell.attempt(() => shell.files.list(directory.pathname, shell));
    if (!listing) return;
    shell.failEach(listing.problems);
    const entries = listing.entries
      .map((entry) => ({ ...entry, name: entry.pathname.file }))
      .filter(({ name }) => options.all || options.almostAll || !name.startsWith('.'));
    const shown = this.sorted(options.all ? [...(await this.dots(directory)), ...entries] : entries);
    const used = shown.reduce((sum, { attributes }) => sum + attributes.used, 0);
    const total = `total ${options.humanReadable ? humanSize(used) : Math.ceil(used / 1024)}`;
    await this.show(shown, [...(hasHeading ? [`${directory.name}:`] : []), ...(this.isLong ? [total] : [])]);
    if (!options.recursive) return;
    for (const entry of this.sorted(entries.filter(({ attributes }) => attributes.type === 'directory'))) {
      const name = entry.pathname.url ? textOf(entry.pathname) : directory.name.replace(/\/*$/, '/') + entry.name;
      await this.showDirectory({ ...entry, name }, true);
    }
  }

  private async dots(directory: Named): Promise<Named[]> {
    const { files, signal } = this.shell;
    const above = asDirectory({ ...asDirectory(directory.pathname), file: '..' });
    const parent = await files.stat(above, { follow: true, signal }).catch(() => directory);
    return [
      { ...directory, name: '.' },
      { ...parent, name: '..' },
    ];
  }

  private sorted(entries: readonly Named[]): Named[] {
    const { bySize, byTime, reverse } = this.options;
    const weight = ({ attributes }: Named): number => (bySize ? attributes.size : byTime ? attributes.mtimeMs : 0);
    const inOrder = entries.toSorted((a, b) => weight(b) - weight(a) || (a.name < b.name ? -1 : 1));
    return reverse ? inOrder.reverse() : inOrder;
  }

  private async show(entries: readonly Named[], heading: string[]): Promise<void> {
    const { json, numericUidGid, oneColumn } = this.options;
    if (!json && !this.isLong) {
      const names = entries.map(({ name }) => name);
      const { isTTY, columns } = process.stdout;
      return this.print(heading, isTTY && !oneColumn ? inColumns(names, columns || 80) : names);
    }
    const owned = await withOwners(this.shell, entries, numericUidGid);
    if (!json)
      return this.print(
        heading,
        aligned(
          owned.map((entry) => this.longRow(entry)),
          [1, 4],
        ),
      );
    for (const entry of owned) this.collected.push(jsonOf(entry));
  }

  private longRow({ name, attributes, owner, group, target, isExported }: Owned): string[] {
    const { type, mode, nlink, size, rdev, mtimeMs } = attributes;
    // A directory that only leads to exports has no attributes of its own.
    if (!isExported) return ['d?????????', '?', '?', '?', '?', '?'.padStart(12), name];
    const bytes = this.options.humanReadable ? humanSize(size) : String(size);
    const length = isDevice(type) && rdev ? `${rdev.major}, ${rdev.minor}` : bytes;
    const named = target === undefined ? name : `${name} -> ${target}`;
    return [modeLetters(type, mode), String(nlink), owner, group, length, listingDate(mtimeMs), named];
  }

  private async print(heading: string[], lines: string[]): Promise<void> {
    if (heading.length + lines.length === 0) return;
    await this.shell.print([...(this.hasPrinted ? [''] : []), ...heading, ...lines]);
    this.hasPrinted = true;
  }
}
