/** A namespace is held as its text, so that an edit changes only the lines that it concerns. */
import { explaining, NamespaceError } from './error.js';
import {
  type Attribute,
  checkName,
  describeObject,
  isSecret,
  type NamespaceObject,
  propertyNameOf,
  subjectOf,
  USER_PROPERTY,
} from './object.js';
import { ObjectTable, readObject } from './object-table.js';
import { checkClass, parseObjects } from './parse.js';
import { findPropertyName } from './properties.js';
import type { MapSnapshot } from './shared-map.js';
import { canonical, parseLine, printWords } from './syntax.js';

const EDIT_FAULT = 'Cannot change the namespace';
/** Beside the objects, the table holds the blank lines and comments after each, unless they are one blank line. */
const GAP = ';';

export interface Change {
  readonly before: NamespaceObject | undefined;
  readonly after: NamespaceObject;
}

interface ObjectRecord {
  readonly object: NamespaceObject;
  readonly rank: number;
  readonly lines: readonly string[];
}

/**
 * An attribute is given to an edit as its words: `['SERVICE', 'FILE', 'UDP', 'NFS']`. The name of a known user
 * property needs no USER-PROPERTY in front. An edit that fails changes nothing.
 */
export class Namespace {
  /** Where `Save Namespace` writes. */
  fileName: string | undefined;
  /** The text as it was last read or saved, against which a change to the file by someone else shows. */
  savedText = '';
  #table = new ObjectTable();
  /** The objects that were read have ranks below this. Those that were created since come after them. */
  #readCount = 0;
  #nextRank = 0;
  #changes: Change[] | undefined;

  /** `source` names the text in errors. */
  static parse(text: string, source = 'The namespace'): Namespace {
    const namespace = new Namespace();
    namespace.replace(text, source);
    namespace.savedText = namespace.print();
    return namespace;
  }

  /** What another thread needs to read the objects as they are now. */
  get snapshot(): MapSnapshot {
    return this.#table.map.snapshot;
  }

  /** The objects in order. */
  get objects(): NamespaceObject[] {
    return [...this.objectsOf()];
  }

  /** Those of one class, or all, one at a time. */
  *objectsOf(objectClass?: string): Iterable<NamespaceObject> {
    for (const { text } of this.#table.all(objectClass)) yield readObject(text);
  }

  /** Finds an object by its name, or a host by a nickname too. */
  find(objectClass: string, name: string): NamespaceObject | undefined {
    return this.#table.object(this.#keyOf(objectClass, name));
  }

  /** As `find`, but a missing object is an error. */
  get(objectClass: string, name: string): NamespaceObject {
    return this.#record(objectClass, name).object;
  }

  /** The text, with its comments and in its order. */
  print({ secrets = true } = {}): string {
    const texts: string[] = [];
    for (const { rank, text } of this.#table.all()) texts[rank] = secrets ? text : withoutSecrets(text);
    const pieces = [this.#gapAfter(-1, '')];
    let last = pieces[0] ?? '';
    for (let rank = 0; rank < this.#nextRank; rank++) {
      const text = texts[rank];
      const needsBlankLine = text !== undefined && rank >= this.#readCount && !endsInBlankLine(last);
      const piece = text === undefined ? this.#gapAfter(rank, '') : `${text}\n${this.#gapAfter(rank, '\n')}`;
      pieces.push(needsBlankLine ? `\n${piece}` : piece);
      last = piece || last;
    }
    return pieces.join('');
  }

  /** One object's lines, with the comments among them. */
  printObject(objectClass: string, name: string): string {
    return `${this.#record(objectClass, name).lines.join('\n')}\n`;
  }

  /** Replaces all the text. */
  replace(text: string, source: string): void {
    this.#read(withLineFeeds(text), (line) => `${source}, line ${line}`);
  }

  /** Replaces one object's lines, by any number of objects. Faults are placed by their line in `text`. */
  replaceObject(objectClass: string, name: string, text: string, source: string): void {
    const before = this.get(objectClass, name);
    const replacement = Namespace.parse(text.trimEnd(), source);
    const whole = this.print();
    const key = describeObject(before);
    for (const { object, start, end } of parseObjects(whole, { table: new ObjectTable(), place: () => EDIT_FAULT })) {
      if (describeObject(object) !== key) continue;
      this.#read(whole.slice(0, start) + replacement.print() + whole.slice(end + 1), () => EDIT_FAULT);
      break;
    }
    for (const after of replacement.objectsOf()) this.#changes?.push({ before, after });
  }

  /** Makes several edits, or none of them if one fails. */
  transaction(edits: () => void): Change[] {
    const [table, readCount, nextRank] = [this.#table, this.#readCount, this.#nextRank];
    const changes: Change[] = [];
    this.#changes = changes;
    try {
      table.map.transaction(edits);
    } catch (error) {
      [this.#table, this.#readCount, this.#nextRank] = [table, readCount, nextRank];
      throw error;
    } finally {
      this.#changes = undefined;
    }
    return changes;
  }

  create(objectClass: string, name: string): void {
    const header = editing(() => printWords([checkClass(objectClass), checkName(name)]));
    this.#edit({ rank: this.#nextRank }, [header]);
    setGap(this.#table, this.#nextRank++, '');
  }

  /** The comments after the object stay. */
  delete(objectClass: string, name: string): void {
    const { object, rank } = this.#record(objectClass, name);
    setGap(this.#table, rank, this.#gapAfter(rank, '').replace(/^[^\S\n]*\n/, ''));
    this.#table.remove(describeObject(object));
  }

  /** Adds an attribute. Returns false if the object has just that one already. */
  add(objectClass: string, name: string, words: readonly string[]): boolean {
    const record = this.#record(objectClass, name);
    const attribute = attributeOf(words);
    const isSame = (other: Attribute): boolean => startsWith(other, attribute) && startsWith(attribute, other);
    if (record.object.attributes.some(isSame)) return false;
    const { indent } = parseLine(record.lines.at(-1) ?? '');
    this.#edit(record, [...record.lines, indent + printAttribute(attribute)]);
    return true;
  }

  /** Gives an attribute or user property this value in place of any that it has. */
  set(objectClass: string, name: string, words: readonly string[]): void {
    const record = this.#record(objectClass, name);
    const attribute = attributeOf(words);
    const subject = (each: Attribute): string =>
      subjectOf(each, (host) => this.find('HOST', host)?.name ?? canonical(host));
    const [first, ...others] = linesWhere(record.lines, (other) => subject(other) === subject(attribute));
    if (first === undefined) {
      this.add(objectClass, name, words);
      return;
    }
    const { indent, comment } = parseLine(record.lines[first] ?? '');
    this.#edit(record, without(record.lines.with(first, indent + printAttribute(attribute) + comment), others));
  }

  /** Removes every attribute that starts with these words. */
  remove(objectClass: string, name: string, words: readonly string[]): void {
    const record = this.#record(objectClass, name);
    const start = attributeOf(words);
    const lines = linesWhere(record.lines, (attribute) => startsWith(attribute, start));
    if (lines.length === 0) {
      throw new NamespaceError('ENOENT', `${describeObject(record.object)} has no ${printAttribute(start)}.`);
    }
    this.#edit(record, without(record.lines, lines));
  }

  #keyOf(objectClass: string, name: string): string | undefined {
    const isHost = canonical(objectClass) === 'HOST';
    return isHost ? this.#table.hostNamed(canonical(name)) : canonical(`${objectClass} ${name}`);
  }

  #record(objectClass: string, name: string): ObjectRecord {
    const stored = this.#table.stored(this.#keyOf(objectClass, name));
    if (stored) return { object: readObject(stored.text), rank: stored.rank, lines: stored.text.split('\n') };
    const missing = canonical(`${objectClass} ${name}`);
    throw new NamespaceError('ENOENT', `The namespace has no ${missing}. Add it: Create Namespace Object ${missing}`);
  }

  #edit({ object: before, rank }: Partial<ObjectRecord> & { rank: number }, lines: readonly string[]): void {
    const text = lines.join('\n');
    const options = { table: this.#table, replaces: before && describeObject(before), place: () => EDIT_FAULT };
    for (const { object } of parseObjects(text, options)) {
      this.#table.put(object, { rank, text });
      this.#changes?.push({ before, after: object });
    }
  }

  #read(text: string, place: (line: number) => string): void {
    const table = new ObjectTable();
    let rank = 0;
    let gapStart = 0;
    const keepGap = (end: number): void => {
      const gap = text.slice(gapStart, end);
      if (rank === 0 || gap !== '\n') setGap(table, rank - 1, gap);
    };
    for (const { object, start, end } of parseObjects(text, { table, place })) {
      keepGap(start);
      table.put(object, { rank: rank++, text: text.slice(start, end) });
      gapStart = end + 1;
    }
    keepGap(text.length);
    [this.#table, this.#readCount, this.#nextRank] = [table, rank, rank];
  }

  #gapAfter(rank: number, usual: string): string {
    return this.#table.map.get(GAP + rank)?.slice(GAP.length) ?? usual;
  }
}

function setGap(table: ObjectTable, rank: number, text: string): void {
  table.map.set(GAP + rank, GAP + text);
}

function endsInBlankLine(text: string): boolean {
  return text.slice(text.lastIndexOf('\n', text.length - 2) + 1).trim() === '';
}

function withoutSecrets(text: string): string {
  const lines = text.split('\n');
  return without(lines, linesWhere(lines, isSecret)).join('\n');
}

function editing<T>(action: () => T): T {
  return explaining((cause) => `${EDIT_FAULT}: ${cause}.`, action);
}

function withLineFeeds(text: string): string {
  const lines = text.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n');
  return lines === '' || lines.endsWith('\n') ? lines : `${lines}\n`;
}

function without(lines: readonly string[], unwanted: readonly number[]): string[] {
  const gone = new Set(unwanted);
  return lines.filter((_, line) => !gone.has(line));
}

/** Which of an object's lines hold an attribute that passes the test. */
function linesWhere(lines: readonly string[], test: (attribute: Attribute) => boolean): number[] {
  return lines.flatMap((text, line) => {
    const [name, ...values] = parseLine(text).words;
    return line > 0 && name !== undefined && test({ name: canonical(name), values }) ? [line] : [];
  });
}

function attributeOf([start = '', ...rest]: readonly string[]): Attribute {
  // The whole line may have been typed inside one pair of quotes.
  const [first = '', ...values] = [...editing(() => parseLine(start).words), ...rest];
  if (!/^[\p{L}\p{N}]\S*$/u.test(first)) {
    throw new NamespaceError('EINVAL', `${EDIT_FAULT}: an attribute starts with its name, as in SYSTEM-TYPE UNIX42.`);
  }
  const name = canonical(first);
  return findPropertyName(name) ? { name: USER_PROPERTY, values: [name, ...values] } : { name, values };
}

function printAttribute({ name, values }: Attribute): string {
  return editing(() => printWords([name, ...values]));
}

function startsWith(attribute: Attribute, start: Attribute): boolean {
  const words = comparableWords(attribute);
  return comparableWords(start).every((word, i) => word === words[i]);
}

/** Paths keep their letter case. */
function comparableWords(attribute: Attribute): string[] {
  const words = attribute.values.map((word) => (word.includes('/') ? word : canonical(word)));
  const property = propertyNameOf(attribute);
  return [attribute.name, ...(property ? words.with(0, property) : words)];
}
