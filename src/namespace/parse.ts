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
import type { ObjectTable } from './object-table.js';
import { canonical, type NumberedLine, numberedLines, parseLine } from './syntax.js';

/** Text is in this format unless a line `NAMESPACE-FORMAT N` comes before its objects. */
export const NAMESPACE_FORMAT = 1;

/** An object, and where in the text it stands. */
export interface ParsedObject {
  readonly object: NamespaceObject;
  readonly start: number;
  /** The end of its last attribute's line. */
  readonly end: number;
}

interface OpenObject extends ParsedObject {
  readonly object: NamespaceObject & { readonly attributes: Attribute[] };
  end: number;
  readonly subjects: Set<string>;
}

export interface ParseOptions {
  /** The objects whose names are taken. Each object is to be put there before the next is asked for. */
  readonly table: ObjectTable;
  /** The "CLASS NAME" of the object that the text replaces, whose names are free. */
  readonly replaces?: string | undefined;
  /** Gives the words that come before a fault found on a line, counted from 1. */
  place(line: number): string;
}

export function checkClass(word: string): string {
  const name = canonical(word);
  if (isOneOf(CLASSES, name) || isOneOf(OTHER_CLASSES, name)) return name;
  throw invalid(`${quoted(word)} is not a class of object: those are SITE, HOST and USER`);
}

function isOneOf(names: readonly string[], name: string): boolean {
  return names.includes(name);
}

/** The objects of a text whose lines end in LF. */
export function* parseObjects(text: string, options: ParseOptions): Iterable<ParsedObject> {
  const parser = new Parser(options);
  for (const line of numberedLines(text)) {
    const finished = explaining(
      (cause) => `${options.place(line.number)}: ${cause}.`,
      () => parser.take(line),
    );
    if (finished) yield finished;
  }
  if (parser.open) yield parser.open;
}

class Parser {
  open: OpenObject | undefined;
  readonly #options: ParseOptions;
  #isFirst = true;

  constructor(options: ParseOptions) {
    this.#options = options;
  }

  /** Returns the object that the line ends, if it is blank. */
  take({ text, start }: NumberedLine): ParsedObject | undefined {
    const { words, comment } = parseLine(text);
    const [first, ...values] = words;
    const { open } = this;
    if (first === undefined) {
      if (comment) return undefined;
      this.open = undefined;
      return open;
    }
    const end = start + text.length;
    if (open) {
      explaining(
        (cause) => `in ${describeObject(open.object)}, ${cause}`,
        () => this.#addAttribute(open, { name: canonical(first), values }),
      );
      open.end = end;
    } else if (canonical(first) === 'NAMESPACE-FORMAT') {
      checkFormat(values.join(' '));
    } else {
      this.open = { object: this.#newObject(first, values), start, end, subjects: new Set() };
    }
    return undefined;
  }

  #newObject(first: string, [name, ...more]: string[]): OpenObject['object'] {
    const objectClass = explaining(
      (cause) => (this.#isFirst ? cause : `${cause}. If it is an attribute, remove the blank line above it`),
      () => checkClass(first),
    );
    this.#isFirst = false;
    if (name === undefined || more.length > 0) throw invalid(`${objectClass} takes one name`);
    const object = { class: objectClass, name: checkName(name), attributes: [] };
    const key = describeObject(object);
    const { table, replaces } = this.#options;
    if (key !== replaces && table.stored(key)) throw new NamespaceError('EEXIST', `there is a ${key} already`);
    if (objectClass === 'HOST') this.#checkHostName(object.name, key);
    return object;
  }

  #addAttribute({ object, subjects }: OpenObject, attribute: Attribute): void {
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
      for (const nickname of values) this.#checkHostName(canonical(nickname), describeObject(object));
    }
    // The copy has no spare room, which an array that was built up has.
    object.attributes.push({ name, values: values.slice() });
  }

  #checkHostName(name: string, host: string): void {
    const { table, replaces } = this.#options;
    const owner = table.hostNamed(name) ?? host;
    if (owner === host || owner === replaces) return;
    throw new NamespaceError('EEXIST', `${name} is a name of both ${owner} and ${host}`);
  }
}

function checkFormat(format: string): void {
  if (format === String(NAMESPACE_FORMAT)) return;
  throw invalid(`the text is in format ${quoted(format)}, and this release reads only format ${NAMESPACE_FORMAT}`);
}
