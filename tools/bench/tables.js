// The results as Markdown.
import { OURS_ON_NFS_2 } from './parts/calls.js';
import { OURS } from './servers.js';

export const figure = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

function table(heads, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  return [line(heads), `|${'---|'.repeat(heads.length)}`, ...rows.map(line)].join('\n');
}

export const contendersIn = (rows) => [...new Set(rows.flatMap(({ results }) => Object.keys(results)))];

/** Adds our speed over each rival's, and NFS 2's over NFS 3's. Above 1 is faster, whatever the unit. */
export function withRatios(part) {
  const speedUp = (a, b) => (part.unit === 'seconds' ? b.value / a.value : a.value / b.value);
  const ratiosOf = ({ [OURS]: ours, ...others }) =>
    Object.entries(others).map(([name, other]) => [
      name,
      name === OURS_ON_NFS_2 ? speedUp(other, ours) : speedUp(ours, other),
    ]);
  const rows = part.rows?.map((row) => ({ ...row, ratios: Object.fromEntries(ratiosOf(row.results)) }));
  return { ...part, rows };
}

function ratioCell(ratio, target) {
  if (ratio === undefined) return '';
  if (target === undefined) return ratio.toFixed(2);
  return `${ratio.toFixed(2)} (${ratio < target ? 'misses' : 'meets'} ${target.toFixed(1)})`;
}

function comparison({ unit, rows }) {
  const names = contendersIn(rows);
  const rivals = names.filter((name) => name !== OURS);
  const valueCell = (result) => (result ? `${figure(result.value)} (${Math.round(result.spread * 100)}%)` : '');
  return table(
    [
      `Median ${unit} (spread)`,
      ...names,
      ...rivals.map((name) => (name === OURS_ON_NFS_2 ? 'NFS 2 ÷ 3' : `× ${name}`)),
    ],
    rows.map(({ title, results, ratios, targets }) => [
      title,
      ...names.map((name) => valueCell(results[name])),
      ...rivals.map((name) => ratioCell(ratios[name], targets[name])),
    ]),
  );
}

function costs({ rows }) {
  const names = contendersIn(rows);
  const cell = (result) => (result ? [result.p99, result.cpu, result.megabytes].map(figure).join(' / ') : '');
  return table(
    ['p99 latency, µs / CPU a call, µs / memory, MB', ...names],
    rows.map(({ title, results }) => [title, ...names.map((name) => cell(results[name]))]),
  );
}

export function markdown(part) {
  const tables = [];
  if (part.rows?.length > 0) tables.push(comparison(part));
  if (part.rows?.some(({ results }) => 'p99' in results[OURS])) tables.push(costs(part));
  if (part.facts?.length > 0) {
    const rows = part.facts.map(([what, value, unit, target]) => [what, `${figure(value)} ${unit}`.trim(), target]);
    tables.push(table(['Measure', 'Result', 'Target'], rows));
  }
  return tables.join('\n\n');
}
