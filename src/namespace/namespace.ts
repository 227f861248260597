/** A namespace is held as its text, so that an edit changes only the lines that it concerns. */
import { explaining, NamespaceError } from './error.js';
import {
  type Attribute,
  attributeValues,
  checkName,
  describeObject,
  HOST_NAME_ATTRIBUTES,
  isSecret,
  type NamespaceObject,
  propertyNameOf,
  subjectOf,
  USER_PROPERTY,
} from './object.js';
import { checkClass, type ObjectRecord, parseRecords } from './parse.js';
import { findPropertyName } from './properties.js';
import { canonical, parseLine, printWords } from './syntax.js';

const EDIT_FAULT = 'Cannot change the namespace';

/**
 * An attribute is given to an edit as its words: `['SERVICE', 'FILE', 'UDP', 'NFS']`. The name of a known user
 * property needs no USER-PROPERTY in front. An edit that fails changes nothing.
 */
export class Namespace {
  /** Where `Save Namespace` writes. */
  fileName: string | undefined;
  /** The text as it was last read or saved, against which a change to the file by someone else shows. */
  savedText = '';
  #lines: readonly string[] = [];
  #records: ReadonlyMap<string, ObjectRecord> = new Map();

  /** `source` names the text in errors. */
  static parse(text: string, source = 'The namespace'): Namespace {
    const namespace = new Namespace();
    namespace.replace(text, source);
    namespace.savedText = namespace.print();
    return namespace;
  }

  /** The objects in order, as data that can be posted to another thread. */
  get objects(): NamespaceObject[] {
    return [...this.#records.values()].map(({ object }) => object);
  }

  /** Finds an object by its name, or a host by a nickname too. */
  find(objectClass: string, name: string): NamespaceObject | undefined {
    return this.#findRecord(objectClass, name)?.object;
  }

  /** As `find`, but a missing object is an error. */
  get(objectClass: string, name: string): NamespaceObject {
    return this.#record(objectClass, name).object;
  }

  /** The text, with its comments and in its order. */
  print({ secrets = true } = {}): string {
    const hidden = new Set(
      secrets ? [] : [...this.#records.values()].flatMap((record) => linesWhere(record, isSecret)),
    );
    return this.#lines.map((text, line) => (hidden.has(line) ? '' : `${text}\n`)).join('');
  }

  /** One object's lines, with the comments among them. */
  printObject(objectClass: string, name: string): string {
    const record = this.#record(objectClass, name);
    return `${this.#lines.slice(record.firstLine, endOf(record)).join('\n')}\n`;
  }

  /** Replaces all the text. */
  replace(text: string, source: string): void {
    this.#install(splitLines(text), (line) => `${source}, line ${line + 1}`);
  }

  /** Replaces one object's lines. Faults are placed by their line in `text`. */
  replaceObject(objectClass: string, name: string, text: string, source: string): void {
    const record = this.#record(objectClass, name);
    const lines = splitLines(text.trimEnd());
    parseRecords(lines, (line) => `${source}, line ${line + 1}`);
    this.#edit([...this.#lines.slice(0, record.firstLine), ...lines, ...this.#lines.slice(endOf(record))]);
  }

  /** Makes several edits, or none of them if one fails. */
  transaction(edits: () => void): void {
    const [lines, records] = [this.#lines, this.#records];
    try {
      edits();
    } catch (error) {
      [this.#lines, this.#records] = [lines, records];
      throw error;
    }
  }

  create(objectClass: string, name: string): void {
    const header = editing(() => printWords([checkClass(objectClass), checkName(name)]));
    this.#edit([...this.#lines, ...(this.#lines.at(-1)?.trim() ? [''] : []), header]);
  }

  delete(objectClass: string, name: string): void {
    const record = this.#record(objectClass, name);
    const end = endOf(record) + (this.#lines[endOf(record)]?.trim() === '' ? 1 : 0);
    this.#edit(this.#lines.toSpliced(record.firstLine, end - record.firstLine));
  }

  /** Adds an attribute. Returns false if the object has just that one already. */
  add(objectClass: string, name: string, words: readonly string[]): boolean {
    const record = this.#record(objectClass, name);
    const attribute = attributeOf(words);
    const isSame = (other: Attribute): boolean => startsWith(other, attribute) && startsWith(attribute, other);
    if (record.object.attributes.some(isSame)) return false;
    const { indent } = parseLine(this.#lines[endOf(record) - 1] ?? '');
    this.#edit(this.#lines.toSpliced(endOf(record), 0, indent + printAttribute(attribute)));
    return true;
  }

  /** Gives an attribute or user property this value in place of any that it has. */
  set(objectClass: string, name: string, words: readonly string[]): void {
    const record = this.#record(objectClass, name);
    const attribute = attributeOf(words);
    const subject = (each: Attribute): string =>
      subjectOf(each, (host) => this.find('HOST', host)?.name ?? canonical(host));
    const [first, ...others] = linesWhere(record, (other) => subject(other) === subject(attribute));
    if (first === undefined) {
      this.add(objectClass, name, words);
      return;
    }
    const { indent, comment } = parseLine(this.#lines[first] ?? '');
    this.#edit(without(this.#lines.with(first, indent + printAttribute(attribute) + comment), others));
  }

  /** Removes every attribute that starts with these words. */
  remove(objectClass: string, name: string, words: readonly string[]): void {
    const record = this.#record(objectClass, name);
    const start = attributeOf(words);
    const lines = linesWhere(record, (attribute) => startsWith(attribute, start));
    if (lines.length === 0) {
      throw new NamespaceError('ENOENT', `${describeObject(record.object)} has no ${printAttribute(start)}.`);
    }
    this.#edit(without(this.#lines, lines));
  }

  #findRecord(objectClass: string, name: string): ObjectRecord | undefined {
    const wanted = { class: canonical(objectClass), name: canonical(name) };
    const isNickname = ({ object }: ObjectRecord): boolean =>
      object.class === 'HOST' &&
      HOST_NAME_ATTRIBUTES.flatMap((attribute) => attributeValues(object, attribute).flat())
        .map(canonical)
        .includes(wanted.name);
    const named = this.#records.get(describeObject(wanted));
    return named ?? (wanted.class === 'HOST' ? [...this.#records.values()].find(isNickname) : undefined);
  }

  #record(objectClass: string, name: string): ObjectRecord {
    const record = this.#findRecord(objectClass, name);
    if (record) return record;
    const missing = canonical(`${objectClass} ${name}`);
    throw new NamespaceError('ENOENT', `The namespace has no ${missing}. Add it: Create Namespace Object ${missing}`);
  }

  #edit(lines: readonly string[]): void {
    this.#install(lines, () => EDIT_FAULT);
  }

  #install(lines: readonly string[], place: (line: number) => string): void {
    this.#records = parseRecords(lines, place);
    this.#lines = lines;
  }
}

function editing<T>(action: () => T): T {
  return explaining((cause) => `${EDIT_FAULT}: ${cause}.`, action);
}

function splitLines(text: string): string[] {
  const lines = text.replace(/^\ufeff/, '').split(/\r\n?|\n/);
  return lines.at(-1) === '' ? lines.slice(0, -1) : lines;
}

function without(lines: readonly string[], unwanted: readonly number[]): string[] {
  const gone = new Set(unwanted);
  return lines.filter((_, line) => !gone.has(line));
}

/** The line after a record's last attribute. */
function endOf({ firstLine, attributeLines }: ObjectRecord): number {
  return (attributeLines.at(-1) ?? firstLine) + 1;
}

function linesWhere({ object, attributeLines }: ObjectRecord, test: (attribute: Attribute) => boolean): number[] {
  const passes = object.attributes.map(test);
  return attributeLines.filter((_, i) => passes[i]);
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
