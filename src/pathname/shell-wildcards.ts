/** The wildcards of a UNIX shell: `*`, `?`, `[a-z]` and `**`. None matches a leading dot, and none backtracks. */
import { quotedName, WILD_INFERIORS } from './wildcards.js';

/** One element of a pattern, which takes one item, or if it `repeats` any number of them. */
interface Element {
  readonly repeats: boolean;
  accepts(item: string): boolean;
}

interface NameElement extends Element {
  /** The character, if this is no wildcard. */
  readonly literal?: string;
}

/** A quoted character, a set in brackets, or any other character. */
const TOKEN = /\\.|\[[!^]?\]?(?:\\.|[^\]\\])*\]|./gsu;
const SET_MEMBER = /\\?(.)(?:-\\?(.))?/gsu;

function elementsOf(pattern: string): NameElement[] {
  return (pattern.match(TOKEN) ?? []).flatMap((token): NameElement[] => {
    if (token === '*' || token === '?') return [{ repeats: token === '*', accepts: () => true }];
    const [, negation, members] = /^\[([!^]?)(.+)\]$/s.exec(token) ?? [];
    if (members !== undefined) return [setOf(members, negation !== '')];
    const characters = [...token.replace(/^\\(?=.)/s, '')];
    return characters.map((literal) => ({ repeats: false, accepts: (item) => item === literal, literal }));
  });
}

function setOf(members: string, isNegated: boolean): Element {
  const code = (character = ''): number => character.codePointAt(0) ?? 0;
  const ranges = [...members.matchAll(SET_MEMBER)].map(([, low, high = low]) => ({ low: code(low), high: code(high) }));
  const holds = (item: string): boolean => ranges.some(({ low, high }) => low <= code(item) && code(item) <= high);
  return { repeats: false, accepts: (item) => holds(item) !== isNegated };
}

/** Follows every way of matching at once: a state is how many elements are used up. */
function matchesAll(elements: readonly Element[], items: Iterable<string>): boolean {
  const withSkips = (states: number[]): Set<number> => {
    const all = new Set(states);
    for (const state of all) if (elements[state]?.repeats) all.add(state + 1);
    return all;
  };
  let states = withSkips([0]);
  for (const item of items) {
    const moving = [...states].filter((state) => elements[state]?.accepts(item));
    states = withSkips(moving.map((state) => (elements[state]?.repeats ? state : state + 1)));
  }
  return states.has(elements.length);
}

export function hasShellWildcard(name: string): boolean {
  return elementsOf(name).some(({ literal }) => literal === undefined);
}

export function quotedForShell(name: string): string {
  return name.replace(/[\\*?[\]]/g, '\\$&');
}

/** A pattern of stars alone, which matches every name that the shell's pattern does, and perhaps more. */
export function widenedToStars(pattern: string): string {
  if (pattern === WILD_INFERIORS) return pattern;
  const elements = elementsOf(pattern);
  if (elements.some(({ literal }) => literal === undefined)) return '*';
  return quotedName(elements.map(({ literal }) => literal).join(''));
}

/** Gives a test of the names of a path. */
export function shellMatcher(patterns: readonly string[]): (names: readonly string[]) => boolean {
  const path = patterns.map((pattern): Element => {
    if (pattern === WILD_INFERIORS) return { repeats: true, accepts: (name) => !name.startsWith('.') };
    const elements = elementsOf(pattern);
    const seesDot = elements[0]?.literal === '.';
    return { repeats: false, accepts: (name) => (seesDot || !name.startsWith('.')) && matchesAll(elements, name) };
  });
  return (names) => matchesAll(path, names);
}
