/** `*` is any part of one name, `**` any run of directories, and `\*` a star. Matching never backtracks. */
import { formatPathname, joinType, type Pathname, PathnameError, splitType } from './pathname.js';

export const WILD_INFERIORS = '**';

const STARS = /(?<!\\)\*+/;

export function isWildName(name: string): boolean {
  return STARS.test(name);
}

export function isWild({ directory, file }: Pathname): boolean {
  return isWildName(file) || directory.some(isWildName);
}

/** The name that a pattern without wildcards stands for. */
export function literalName(pattern: string): string {
  return pattern.replaceAll('\\*', '*');
}

export function literalPathname(pattern: Pathname): Pathname {
  return { ...pattern, directory: pattern.directory.map(literalName), file: literalName(pattern.file) };
}

export function quotedName(name: string): string {
  return name.replaceAll('*', '\\*');
}

/** The pattern that matches just this pathname, whatever stars its names hold. */
export function quotedPathname(pathname: Pathname): Pathname {
  return { ...pathname, directory: pathname.directory.map(quotedName), file: quotedName(pathname.file) };
}

/** The part of a pattern that comes before its first wildcard. */
export function fixedPart(pattern: Pathname): Pathname {
  const wildAt = pattern.directory.findIndex(isWildName);
  if (wildAt >= 0) return { ...pattern, directory: pattern.directory.slice(0, wildAt), file: '' };
  return isWildName(pattern.file) ? { ...pattern, file: '' } : pattern;
}

/**
 * Places fixed pieces in a sequence of `length` items, the first at its start, the last at its end, and each other
 * as early as it fits. Returns the gaps between them.
 */
function placePieces<Piece extends { length: number }>(
  pieces: readonly Piece[],
  length: number,
  fitsAt: (piece: Piece, at: number) => boolean,
): [number, number][] | undefined {
  const gaps: [number, number][] = [];
  let from = 0;
  for (const [i, piece] of pieces.entries()) {
    const latest = i === 0 ? 0 : length - piece.length;
    let at = i === pieces.length - 1 ? length - piece.length : from;
    while (at >= from && at <= latest && !fitsAt(piece, at)) at++;
    if (at < from || at > latest || at + piece.length > length) return undefined;
    if (i > 0) gaps.push([from, at]);
    from = at + piece.length;
  }
  return gaps;
}

/** What each star matched, or undefined. As on Genera, `*.*` matches a name without a type too. */
export function matchName(pattern: string, name: string): string[] | undefined {
  if (pattern === '*.*') return [splitType(name).name, splitType(name).type ?? ''];
  const pieces = pattern.split(STARS).map(literalName);
  const gaps = placePieces(pieces, name.length, (piece, at) => name.startsWith(piece, at));
  return gaps?.map(([from, to]) => name.slice(from, to));
}

/** The names that each wild component matched, or undefined. */
export function matchDirectory(pattern: readonly string[], names: readonly string[]): string[][] | undefined {
  const pieces: string[][] = [[]];
  for (const component of pattern) {
    if (component === WILD_INFERIORS) pieces.push([]);
    else pieces.at(-1)?.push(component);
  }
  const gaps = placePieces(pieces, names.length, (piece, at) =>
    piece.every((component, i) => matchName(component, names[at + i] ?? '')),
  );
  if (!gaps) return undefined;
  const runs: string[][] = [];
  let at = 0;
  for (const component of pattern) {
    const end = component === WILD_INFERIORS ? (gaps.shift()?.[1] ?? at) : at + 1;
    if (isWildName(component)) runs.push(names.slice(at, end));
    at = end;
  }
  return runs;
}

/** Where `match`, found by the pattern `from`, goes under the pattern `to`. */
export function translateWildcards(match: Pathname, from: Pathname, to: Pathname): Pathname {
  const directory = translateDirectory(match.directory, from.directory, to.directory);
  if (!directory) {
    throw new PathnameError(
      `The wildcards of ${formatPathname(to)} do not pair with those of ${formatPathname(from)}. ` +
        'Give both the same wild directories, or give the target one **.',
    );
  }
  const file = translateFile(match.file, from.file, to.file);
  const stray = [...directory.filter((name) => !to.directory.includes(name)), file].find(isSpecialName);
  if (stray !== undefined) throw new PathnameError(`${formatPathname(match)} would get the name "${stray}".`);
  return { ...to, directory, file };
}

function isSpecialName(name: string): boolean {
  return name === '' || name === '.' || name === '..';
}

export function translateDirectory(
  names: readonly string[],
  from: readonly string[],
  to: readonly string[],
): string[] | undefined {
  const sources = from.filter(isWildName);
  const targets = to.filter(isWildName);
  const runs = matchDirectory(from, names) ?? [];
  const takesAll = targets.length === 1 && targets[0] === WILD_INFERIORS && sources.length !== 1;
  const paired = targets.length === sources.length;
  if (targets.length > 0 && !takesAll && !paired) return undefined;
  const everythingWild = sources.length > 0 ? names.slice(from.findIndex(isWildName)) : [];
  return to.flatMap((component) => {
    if (!isWildName(component)) return [literalName(component)];
    if (takesAll) return everythingWild;
    const source = sources.shift() ?? '*';
    const run = runs.shift() ?? [];
    if (component === WILD_INFERIORS || component === '*') return run;
    return run.map((name) => fillStars(component, matchName(source, name) ?? []));
  });
}

export function translateFile(file: string, from: string, to: string): string {
  if (['', '*', '*.*', from].includes(to)) return file;
  if (!isWildName(to)) return literalName(to);
  const source = splitType(file);
  const target = splitType(to);
  const matched = matchName(from, file) ?? [];
  if (pairsStarByStar(file, from, to)) return fillStars(to, matched);
  // A bare star keeps the whole name, so f*.lisp to *.bak loses no "f"; but *.tar.gz to *.t* swaps the ending.
  const swapsEnding = from.startsWith('*') && matched.length === 1 && target.type !== '*';
  const keepsName = matched.length === 0 || (target.name === '*' && !swapsEnding);
  const nameMatches = target.type === '*' ? matchName(splitType(from).name, source.name) : matched;
  const name = fillStars(target.name, keepsName || !nameMatches?.length ? [source.name] : nameMatches);
  if (target.type === '*') return joinType(name, source.type);
  const typeMatches = matchName(splitType(from).type ?? '*', source.type ?? '') ?? [];
  return joinType(name, target.type && fillStars(target.type, typeMatches.length ? typeMatches : [source.type ?? '']));
}

/** A star that is the target's whole name or type stands for the file's own, unless the source has one there too. */
function pairsStarByStar(file: string, from: string, to: string): boolean {
  const { name, type } = splitType(to);
  if (name === '*' && !from.startsWith('*')) return false;
  if (type === '*' && !(from.endsWith('.*') && splitType(file).type !== undefined)) return false;
  return matchName(from, file)?.length === to.split(STARS).length - 1;
}

function fillStars(pattern: string, fillings: readonly string[]): string {
  const pieces = pattern.split(STARS).map(literalName);
  return pieces.map((piece, i) => (i === 0 ? piece : (fillings[i - 1] ?? '') + piece)).join('');
}
