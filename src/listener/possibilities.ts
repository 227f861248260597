/** The list that `?` shows, and Tab when it can add nothing. */
import { printable } from '../base/text.js';
import type { Offer } from './completion.js';
import { count, fill, type Line, styled } from './layout.js';

const MOST_WITH_HELP = 16;
const MOST_LISTED = 120;

/** `runnable` says whether the line is a whole command already. */
export function possibilities(offers: readonly Offer[], runnable: boolean, columns: number): Line[] {
  const lines = offers.flatMap((offer) => [...describeArgument(offer, columns), ...listCandidates(offer, columns)]);
  if (runnable) lines.push(styled('quiet', 'Return runs the command.'));
  return lines.length > 0 ? lines : [styled('quiet', 'Nothing fits here. Return says why.')];
}

function describeArgument({ argument }: Offer, columns: number): Line[] {
  if (!argument) return [];
  const text = `${argument.name}: ${argument.expects}. ${argument.help}`;
  return fill(text, columns).map((line) => styled('quiet', line));
}

function listCandidates({ candidates, partial, phrases }: Offer, columns: number): Line[] {
  const directory = phrases ? 0 : partial.lastIndexOf('/') + 1;
  const names = candidates.slice(0, MOST_LISTED).map(({ text }) => printable(text.slice(directory)));
  const width = Math.max(0, ...names.map((name) => name.length)) + 2;
  if (candidates.length <= MOST_WITH_HELP && candidates.some(({ help }) => help)) {
    return names.flatMap((name, index) => fill(candidates[index]?.help ?? '', columns, `  ${name.padEnd(width)}`));
  }
  const rows = Math.ceil(names.length / Math.max(1, Math.floor((columns - 1) / width)));
  const lines = Array.from({ length: rows }, (_, row): Line => {
    const cells = names.filter((_name, index) => index % rows === row).map((name) => name.padEnd(width));
    return `  ${cells.join('')}`.trimEnd();
  });
  const others = candidates.length - names.length;
  return others > 0 ? [...lines, styled('quiet', `  and ${count(others, 'other')}`)] : lines;
}
