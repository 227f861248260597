/** From the lines of namespace text to its objects. */
import { explaining, invalid, NamespaceError, quoted } from './error.js';
import {
  type Attribute,
  CLASSES,
  checkAttribute,
  checkName,
  describeObject,
  HOST_NAME_ATTRIBUTES,
  type NamespaceObject,
  OTHER_CLASSES,
  standsAlone,
  subjectOf,
} from './object.js';
import { canonical, parseLine } from './syntax.js';

/** Text is in this format unless a line `NAMESPACE-FORMAT N` comes before its objects. */
export const NAMESPACE_FORMAT = 1;

/** An object, and where in the text it stands. Lines count from 0. */
export interface ObjectRecord {
  readonly object: NamespaceObject;
  readonly firstLine: number;
  /** The line of each attribute. */
  readonly attributeLines: readonly number[];
}

interface OpenRecord extends ObjectRecord {
  readonly object: NamespaceObject & { readonly attributes: Attribute[] };
  readonly attributeLines: number[];
  readonly subjects: Set<string>;
}

export function checkClass(word: string): string {
  const name = canonical(word);
  if (isOneOf(CLASSES, name) || isOneOf(OTHER_CLASSES, name)) return name;
  throw invalid(`${quoted(word)} is not a class of object: those are SITE, HOST and USER`);
}

function isOneOf(names: readonly string[], name: string): boolean {
  return names.includes(name);
}

/** The records by "CLASS NAME", in order. `place` gives the words that come before a fault found on a line. */
export function parseRecords(lines: readonly string[], place: (line: number) => string): Map<string, ObjectRecord> {
  const parser = new Parser();
  lines.forEach((text, line) => {
    explaining(
      (cause) => `${place(line)}: ${cause}.`,
      () => parser.take(text, line),
    );
  });
  return parser.records;
}

class Parser {
  readonly records = new Map<string, ObjectRecord>();
  /** Which host each name or nickname stands for. */
  readonly #hostNames = new Map<string, string>();
  #open: OpenRecord | undefined;

  take(text: string, line: number): void {
    const { words, comment } = parseLine(text);
    const [first, ...values] = words;
    const open = this.#open;
    if (first === undefined) {
      if (!comment) this.#open = undefined;
    } else if (open) {
      explaining(
        (cause) => `in ${describeObject(open.object)}, ${cause}`,
        () => this.#addAttribute(open, { name: canonical(first), values }, line),
      );
    } else if (canonical(first) === 'NAMESPACE-FORMAT') {
      checkFormat(values.join(' '));
    } else {
      this.#openRecord(first, values, line);
    }
  }

  #openRecord(first: string, [name, ...more]: string[], firstLine: number): void {
    const objectClass = explaining(
      (cause) => (this.records.size > 0 ? `${cause}. If it is an attribute, remove the blank line above it` : cause),
      () => checkClass(first),
    );
    if (name === undefined || more.length > 0) throw invalid(`${objectClass} takes one name`);
    const object = { class: objectClass, name: checkName(name), attributes: [] };
    const key = describeObject(object);
    if (this.records.has(key)) throw new NamespaceError('EEXIST', `there is a ${key} already`);
    if (objectClass === 'HOST') this.#claimHostName(object.name, object.name);
    this.#open = { object, firstLine, attributeLines: [], subjects: new Set() };
    this.records.set(key, this.#open);
  }

  #addAttribute({ object, attributeLines, subjects }: OpenRecord, attribute: Attribute, line: number): void {
    const { name, values } = attribute;
    // Genera's hosts name their site with a SITE attribute.
    if (isOneOf(CLASSES, name) && isOneOf(CLASSES, object.class) && !(name === 'SITE' && object.class === 'HOST')) {
      throw invalid(`${name} starts another object, so a blank line must come before it`);
    }
    checkAttribute(object.class, attribute);
    if (standsAlone(attribute)) {
      const subject = subjectOf(attribute);
      if (subjects.has(subject)) throw new NamespaceError('EEXIST', `${subject} is given twice`);
      subjects.add(subject);
    }
    if (object.class === 'HOST' && HOST_NAME_ATTRIBUTES.includes(name)) {
      for (const nickname of values) this.#claimHostName(canonical(nickname), object.name);
    }
    object.attributes.push(attribute);
    attributeLines.push(line);
  }

  #claimHostName(name: string, host: string): void {
    const owner = this.#hostNames.get(name) ?? host;
    if (owner !== host) throw new NamespaceError('EEXIST', `${name} is a name of both HOST ${owner} and HOST ${host}`);
    this.#hostNames.set(name, host);
  }
}

function checkFormat(format: string): void {
  if (format === String(NAMESPACE_FORMAT)) return;
  throw invalid(`the text is in format ${quoted(format)}, and this release reads only format ${NAMESPACE_FORMAT}`);
}
