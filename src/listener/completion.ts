/** What Tab and `?` offer for the part of a line before the cursor. */
import { printable } from '../base/text.js';
import type { ArgumentType } from './argument-types.js';
import type { Command } from './command.js';
import type { CompletionContext } from './context.js';
import { abbreviates, wordsOf } from './matching.js';
import { type Place, placesIn } from './parser.js';
import { quoted, Scanner } from './scanner.js';

export interface Candidate {
  text: string;
  help?: string;
}

/** What could replace the line from `start` on. */
export interface Offer {
  start: number;
  /** What has been typed there, without its quotes. */
  partial: string;
  /** The argument that is being typed, unless it is a command's or a keyword's name. */
  argument?: { name: string; help: string; expects: string; isList: boolean };
  phrases: boolean;
  candidates: Candidate[];
}

export async function offersFor(
  line: string,
  context: Omit<CompletionContext, 'commands'> & { commands: readonly (Command & { group: string })[] },
): Promise<Offer[]> {
  const commands = context.commands
    .filter(({ name, unabbreviated }) => !unabbreviated || name === line.trim())
    .map(({ name, summary }) => ({ text: name, help: summary }));
  const afterSpace = /\s$/.test(line);
  const places = placesIn(line, context.commands).filter(({ start }) => start < line.length || afterSpace);
  const offers = [
    phraseOffer(line, /^\s*:?/.exec(line)?.[0].length ?? 0, commands),
    ...(await Promise.all(places.map((place) => offerAt(place, line, context)))),
  ];
  return offers.filter((offer) => offer !== undefined);
}

async function offerAt(place: Place, line: string, context: CompletionContext): Promise<Offer | undefined> {
  if ('keywords' in place) {
    const keywords = place.keywords.map(({ name, help }) => ({ text: `:${name}`, help }));
    return phraseOffer(line, place.start, keywords);
  }
  const { name, help, type: whole } = place.argument;
  const argument = { name, help, expects: whole.expects, isList: whole.item !== undefined };
  const type = whole.item ?? whole;
  const start = argument.isList ? lastItemStart(line, place.start) : place.start;
  if (type.phrases) {
    const partial = line.slice(start);
    const offer = phraseOffer(line, start, await candidatesOf(type, partial, context));
    if (offer) return { ...offer, argument };
    return partial === '' ? { start, partial, argument, phrases: true, candidates: [] } : undefined;
  }
  const input = new Scanner(line.slice(start), true);
  if (input.atKeyword()) return undefined;
  const partial = input.word();
  if (input.position < input.line.length) return undefined;
  const candidates = await candidatesOf(type, partial, context);
  const fits = ({ text }: Candidate): boolean => text.toLowerCase().startsWith(partial.toLowerCase());
  return { start, partial, argument, phrases: false, candidates: candidates.filter(fits) };
}

function lastItemStart(line: string, listStart: number): number {
  return listStart + (/^.*,\s*/s.exec(line.slice(listStart))?.[0].length ?? 0);
}

async function candidatesOf(
  type: ArgumentType<unknown>,
  partial: string,
  context: CompletionContext,
): Promise<Candidate[]> {
  try {
    return Array.from(new Set((await type.complete?.(partial, context)) ?? []), (text) => ({ text }));
  } catch {
    // A host that does not answer has nothing to offer. Running the command will say why.
    return [];
  }
}

function phraseOffer(line: string, start: number, all: Candidate[]): Offer | undefined {
  const partial = line.slice(start);
  const typed = /\S\s+$/.test(partial) ? [...wordsOf(partial), ''] : wordsOf(partial);
  const candidates = all.filter(({ text }) => abbreviates(typed, text));
  return candidates.length > 0 ? { start, partial, phrases: true, candidates } : undefined;
}

/** The line with as much filled in as all the candidates agree on. */
export function completedLine(line: string, offers: readonly Offer[]): string {
  const [offer, ...rivals] = offers.filter(({ candidates }) => candidates.length > 0);
  if (!offer || rivals.length > 0) return line;
  const texts = offer.candidates.map(({ text }) => text);
  const common = texts.reduce(commonPrefix);
  const keepsAllTyped = offer.phrases
    ? abbreviates(wordsOf(offer.partial), common)
    : common.length >= offer.partial.length;
  // The line is echoed as it stands, so a name with control characters in it stays out.
  if (!keepsAllTyped || common === '' || printable(common) !== common) return line;
  const finished = texts.length === 1 && !/[/:;]$/.test(common);
  const typed = offer.phrases ? common : quoted(common);
  if (finished) return line.slice(0, offer.start) + typed + (offer.argument?.isList ? '' : ' ');
  return line.slice(0, offer.start) + (typed === common ? typed : typed.slice(0, -1));
}

function commonPrefix(a: string, b: string): string {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return a.slice(0, length);
}
