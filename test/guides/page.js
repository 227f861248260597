// Reads the steps of a guide, and compares what a command printed with what the guide shows.
//
//   ```console    commands, each after a prompt and before its output. A line that ends in \ goes on.
//   ```text       after a paragraph that starts "Write `NAME`", a file (any language). Otherwise, lines of a log.
//
// In what is shown, a line of `...` stands for any lines, and `…` for any part of one line. Times of day may differ.
import { readFileSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';

/** `$` is the reader's own machine. The others are U-Boot, a Sun's PROM, and root on a machine of that name. */
const COMMAND = /^(\$|=>|ok|[a-z]+#) ((?:.*\\\n)*.*)\n/m;
const BLOCK = /^((?:.+\n)*)\n```(\w*)\n([\s\S]*?)^```$/gm;
const TIMES = /^\d\d:\d\d:\d\d(?= )|\b[A-Z][a-z]{2} [ \d]\d \d\d:\d\d\b/gm;

export function readPage(path) {
  const text = readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
  const blocks = [...text.matchAll(BLOCK)];
  if (/^ *```/m.test(text.replace(BLOCK, '')))
    throw new Error(`${path} has a fenced block that is not read as a step.`);
  return { steps: blocks.flatMap(([, before, language, body]) => stepsOf(before, language, body)), text };
}

function stepsOf(before, language, body) {
  const file = /^Write `([^`]+)`/.exec(before)?.[1];
  if (file) return [{ title: `write ${file}`, file, contents: body }];
  if (language !== 'console') return [{ title: `log ${body}`, shown: body }];
  const [stray, ...parts] = body.split(COMMAND);
  if (stray) throw new Error(`This has no prompt: ${stray}`);
  const steps = [];
  while (parts.length > 0) {
    const [prompt, command, shown] = parts.splice(0, 3);
    steps.push({ title: `${prompt} ${command}`, prompt, command, shown });
  }
  return steps;
}

/** The messages that the guide's last section explains: what it has in backquotes in the first column. */
export function explainedMessages({ text }) {
  const [, section] = text.split('\n## When it fails\n');
  const cells = [...section.matchAll(/^\|([^|]*)\|/gm)].map(([, cell]) => cell);
  return cells.flatMap((cell) => [...cell.matchAll(/`([^`]+)`/g)].map(([, message]) => message));
}

/** Text as it is compared: without colours, carriage returns, spaces at the ends of lines, or times. */
export const plain = (text) =>
  stripVTControlCharacters(text).replaceAll('\r', '').replace(/ +$/gm, '').replace(TIMES, 'TIME');

/** The source of a pattern for part of a line. */
export const wordsPattern = (words) => words.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*');

/** The source of a pattern for whole lines. */
export function linesPattern(shown) {
  const lines = plain(shown).split('\n').slice(0, -1);
  return lines.map((line) => (line === '...' ? '(?:.*\\n)*?' : `${wordsPattern(line)}\\n`)).join('');
}
