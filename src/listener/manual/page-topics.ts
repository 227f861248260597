/**
 * The topics in a page of docs/: one for each heading, and one for each table row that names something in
 * backquotes. This reads only the plain Markdown that those pages are written in.
 */
import { type Block, paragraphs, type Topic } from './topic.js';

/** The rows of a table keep their backquotes until it becomes a block. */
type Piece = { kind: 'title'; level: number; text: string } | Block;

/** The cells of a row in which a name makes a topic. */
const NAMING_CELLS = 2;

const PIECE = new RegExp(
  [
    /^ *```.*\n(?<fenced>[\s\S]*?)^ *```$/,
    /^(?<hashes>#+) +(?<title>.+)$/,
    /(?<table>(?:^\|.*\n)+)/,
    /(?<indented>(?:^ {4}.*\n|^\n(?= {4}))+)/,
    /^(?:[-*]|\d+\.) +(?<item>.*(?:\n +(?!```)\S.*)*)/,
    /^<!--[\s\S]*?-->/,
    /^(?<paragraph>.+(?:\n(?!```|[-*] |\||#).+)*)/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gm',
);

export function pageTopics(markdown: string, page: string): Topic[] {
  const pieces = [...`${markdown}\n`.matchAll(PIECE)].flatMap(({ groups = {} }) => pieceOf(groups));
  return pieces.flatMap((piece, index): Topic[] => {
    if (piece.kind === 'table') return piece.rows.flatMap((row) => rowTopic(piece.headings, row, page));
    if (piece.kind !== 'title') return [];
    const after = pieces.slice(index + 1);
    const end = after.findIndex((other) => other.kind === 'title' && other.level <= piece.level);
    const blocks = (end < 0 ? after : after.slice(0, end)).map(blockOf);
    const aliases = piece.level === 1 ? [page.replace(/^.*\/|\.md$/g, '')] : [];
    return [{ name: piece.text, aliases, kind: page, blocks }];
  });
}

function pieceOf(groups: Partial<Record<string, string>>): Piece[] {
  const { fenced, hashes, title, table, indented, item, paragraph } = groups;
  if (fenced) return [{ kind: 'code', lines: fenced.trimEnd().split('\n') }];
  if (indented)
    return [
      {
        kind: 'code',
        lines: indented
          .replace(/^ {4}/gm, '')
          .replace(/^\n+|\n+$/g, '')
          .split('\n'),
      },
    ];
  if (hashes && title) return [{ kind: 'title', level: hashes.length, text: plain(title) }];
  if (item) return [{ kind: 'item', text: plain(item) }];
  if (paragraph) return paragraphs(plain(paragraph));
  if (!table) return [];
  const [headings = [], , ...rows] = table.trim().split('\n').map(cellsOf);
  return [{ kind: 'table', headings: headings.map(plain), rows }];
}

function cellsOf(row: string): string[] {
  const cells = row.trim().split(/(?<!\\)\|/);
  return cells.slice(1, -1).map((cell) => cell.trim().replaceAll('\\|', '|'));
}

function blockOf(piece: Piece): Block {
  if (piece.kind === 'title') return { kind: 'heading', text: piece.text };
  return piece.kind === 'table' ? { ...piece, rows: piece.rows.map((row) => row.map(plain)) } : piece;
}

function rowTopic(headings: readonly string[], row: readonly string[], page: string): Topic[] {
  // A second cell of prose only mentions things. One that is all code is another name for the first.
  const naming = row.slice(0, NAMING_CELLS).filter((cell, column) => column === 0 || /^(`[^`]+`[, ]*)+$/.test(cell));
  const [name, ...aliases] = naming.flatMap((cell) => [...cell.matchAll(/`([^`]+)`/g)].flatMap(namesIn));
  if (name === undefined) return [];
  const terms = row.map((cell, column) => [headings[column] ?? '', plain(cell)] as const).filter(([, cell]) => cell);
  return [{ name, aliases, kind: page, blocks: [{ kind: 'terms', heading: '', terms }] }];
}

/** `node.files.readFile(pathname)` is found as node.files.readFile and as readFile. */
function namesIn([, code = '']: RegExpMatchArray): string[] {
  const name = code.replace(/^(await|new) /, '').replace(/[(<].*/, '');
  const member = /^(?:\w+(?:\(\))?\.)+(\w+)$/.exec(name)?.[1];
  return [name.trim(), member ?? ''].filter(Boolean);
}

/** Text without its marks. What is in backquotes stays as it is. */
function plain(markdown: string): string {
  return markdown
    .replace(/!?\[([^\]]*)\]\([^)\s]*\)/g, '$1')
    .replace(/`([^`]*)`|\*\*|\\([^\w\s])/g, (_, code?: string, escaped?: string) => code ?? escaped ?? '');
}
