// Writes docs/reference.md from the tables of commands, user properties and variables. Build first.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { COMMAND_GROUPS } from '#src/listener/commands/index.js';
import { commandTopic, propertyTopics, variableTopics } from '#src/listener/manual/table-topics.js';

export const REFERENCE_FILE = fileURLToPath(new URL('../docs/reference.md', import.meta.url));

const INTRODUCTION = `<!-- Written by tools/build-reference.js. Change the tables in src/, build, and run it again. -->
# Reference

Every command, [user property](#user-properties) and [variable](#variables). \`Help\` and \`Show Documentation\` show
the same text. [The Listener](listener.md) says how commands are typed, and lists the flags of \`lispm\`.`;

/** Stars and arrows in the tables are wildcards and Lisp names, not Markdown. */
const literal = (text) => text.replace(/`[^`]*`|[*<|\\]/g, (mark) => (mark.length > 1 ? mark : `\\${mark}`));

/** With its columns aligned, as Biome's formatter would leave it. */
function table(headings, rows) {
  const widths = headings.map((heading, column) => Math.max(heading.length, ...rows.map((row) => row[column].length)));
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [headings, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

function blockMarkdown(block) {
  if (block.kind === 'code') return ['```text', ...block.lines, '```'].join('\n');
  if (block.kind === 'heading') return `${block.text}:`;
  if (block.kind === 'paragraph') return literal(block.text);
  return table(
    [block.heading, 'Meaning'],
    block.terms.map(([term, meaning]) => [`\`${term}\``, literal(meaning)]),
  );
}

const section = (title, topics) => [
  `## ${title}`,
  ...topics.flatMap(({ name, blocks }) => [`### ${literal(name)}`, ...blocks.map(blockMarkdown)]),
];

const link = ({ name }) => `[${name}](#${name.toLowerCase().replaceAll(' ', '-')})`;

export function reference() {
  const groups = Object.entries(COMMAND_GROUPS);
  const contents = groups.map(([title, commands]) => `- ${title}: ${commands.map(link).join(', ')}`);
  const blocks = [
    INTRODUCTION,
    contents.join('\n'),
    ...groups.flatMap(([title, commands]) => section(title, commands.map(commandTopic))),
    ...section('User properties', propertyTopics()),
    ...section('Variables', variableTopics()),
  ];
  return `${blocks.join('\n\n')}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(REFERENCE_FILE, reference());
