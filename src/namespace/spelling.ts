/** Unknown attributes and properties are kept, so a slip in a known one's name would otherwise do nothing, silently. */
import { closest, distance } from 'fastest-levenshtein';
import { type Attribute, describeObject, HOST_NAME_ATTRIBUTES, type NamespaceObject, USER_PROPERTY } from './object.js';
import { findPropertyName, USER_PROPERTIES } from './properties.js';
import { canonical } from './syntax.js';

const KNOWN = [USER_PROPERTY, 'ADDRESS', 'NICKNAME', 'SERVICE', 'SYSTEM-TYPE', ...Object.keys(USER_PROPERTIES)];
const MOST_SLIPS = 2;
const LONGEST = Math.max(...KNOWN.map((name) => name.length)) + MOST_SLIPS;

/** A warning for each name that is nearly one that means something, and for a comment that is none. */
export function spellingWarnings(objects: Iterable<NamespaceObject>): string[] {
  const warnings: string[] = [];
  for (const object of objects) {
    for (const attribute of object.attributes) {
      const warning = warningFor(attribute);
      if (warning) warnings.push(`In ${describeObject(object)}, ${warning}`);
    }
  }
  return warnings;
}

function warningFor({ name, values }: Attribute): string | undefined {
  if (HOST_NAME_ATTRIBUTES.includes(name) && values.some((value) => value.startsWith('#'))) {
    return `${name} takes the # and the words after it for names. A comment starts with a semicolon.`;
  }
  const given = name === USER_PROPERTY ? canonical(values[0] ?? '') : name;
  if (KNOWN.includes(given) || findPropertyName(given) || given.length > LONGEST) return undefined;
  const meant = closest(given, KNOWN);
  return distance(given, meant) > MOST_SLIPS ? undefined : `${given} is kept but has no effect. Did you mean ${meant}?`;
}
