/** Documentation as plain text in blocks, which can be set for the screen or written as Markdown. */
import { fill, type Line, styled, table, textOf } from '../layout.js';

export type Block =
  | { kind: 'paragraph' | 'item' | 'heading'; text: string }
  | { kind: 'code'; lines: readonly string[] }
  | { kind: 'table'; headings: readonly string[]; rows: readonly (readonly string[])[] }
  | { kind: 'terms'; heading: string; terms: readonly (readonly [term: string, meaning: string])[] };

export interface Topic {
  name: string;
  /** Other names that find it. */
  aliases?: readonly string[];
  /** "command", "user property", or for a part of the manual its page: "docs/client.md". */
  kind: string;
  blocks: readonly Block[];
}

const WIDEST_TERM = 28;

export function paragraphs(text: string): Block[] {
  const pieces = text.split(/\n\s*\n/).filter((piece) => piece.trim() !== '');
  return pieces.map((piece) => ({ kind: 'paragraph', text: piece.trim().replace(/\s+/g, ' ') }));
}

export function topicLines(topic: Topic, columns: number): Line[] {
  return [styled('heading', `${topic.name} (${topic.kind})`), '', ...blockLines(topic.blocks, columns)];
}

export function blockLines(blocks: readonly Block[], columns: number): Line[] {
  return blocks.flatMap((block, index) => {
    const before = blocks[index - 1]?.kind;
    const joined = before === undefined || before === 'heading' || (before === 'item' && block.kind === 'item');
    return [...(joined ? [] : ['']), ...linesOf(block, columns)];
  });
}

function linesOf(block: Block, columns: number): Line[] {
  switch (block.kind) {
    case 'heading':
      return [styled('heading', block.text)];
    case 'paragraph':
      return fill(block.text, columns);
    case 'item':
      return fill(block.text, columns, '  - ');
    case 'code':
      return block.lines.map((line) => `  ${line}`.trimEnd());
    case 'table': {
      const aligned = table(block.rows, { headings: block.headings, indent: 2 });
      return aligned.every((line) => textOf(line).length <= columns) ? aligned : linesOf(asTerms(block), columns);
    }
    case 'terms': {
      const lengths = block.terms.map(([term]) => term.length).filter((length) => length <= WIDEST_TERM);
      const width = Math.max(2, ...lengths) + 4;
      return block.terms.flatMap(([term, meaning]) =>
        term.length <= WIDEST_TERM
          ? fill(meaning, columns, `  ${term}`.padEnd(width))
          : [...fill(term, columns, '  '), ...fill(meaning, columns, ' '.repeat(width))],
      );
    }
  }
}

/** A table too wide for the screen: each row's first cell, and beside it the others under their headings. */
function asTerms({ headings: [heading = '', ...others], rows }: Extract<Block, { kind: 'table' }>): Block {
  const labelled = (cell: string, column: number): string => (others.length > 1 ? `${others[column]}: ${cell}` : cell);
  const meaning = (cells: string[]): string =>
    cells.flatMap((cell, column) => (cell ? labelled(cell, column) : [])).join('; ');
  return { kind: 'terms', heading, terms: rows.map(([term = '', ...cells]) => [term, meaning(cells)]) };
}
