/** Unknown attributes and properties are kept, so a slip in a known one's name would otherwise do nothing, silently. */
import { closest, distance } from 'fastest-levenshtein';
import { describeObject, type NamespaceObject, USER_PROPERTY } from './object.js';
import { findPropertyName, USER_PROPERTIES } from './properties.js';
import { canonical } from './syntax.js';

const KNOWN = [USER_PROPERTY, 'ADDRESS', 'NICKNAME', 'SERVICE', 'SYSTEM-TYPE', ...Object.keys(USER_PROPERTIES)];
const MOST_SLIPS = 2;
const LONGEST = Math.max(...KNOWN.map((name) => name.length)) + MOST_SLIPS;

/** A warning for each name that is nearly one that means something. */
export function spellingWarnings(objects: readonly NamespaceObject[]): string[] {
  return objects.flatMap((object) =>
    object.attributes.flatMap(({ name, values }) => {
      const given = name === USER_PROPERTY ? canonical(values[0] ?? '') : name;
      if (KNOWN.includes(given) || findPropertyName(given) || given.length > LONGEST) return [];
      const meant = closest(given, KNOWN);
      if (distance(given, meant) > MOST_SLIPS) return [];
      return `In ${describeObject(object)}, ${given} is kept but has no effect. Did you mean ${meant}?`;
    }),
  );
}
