// Interleaved measurement, so that a drift in the machine's speed falls on every contender alike.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export async function secondsFor(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Writes out what earlier runs left in the page cache, which would otherwise slow the next. */
export const settleDisk = () => execFileSync('sync', ['--file-system', '/var/tmp']);

/**
 * Fills and frees the page cache, just before a run that will need that much of it. A virtual machine gives
 * free pages back to its host within seconds, and getting them again can take ten times as long as the copy.
 */
export function warmMemory(folder, megabytes) {
  const file = `${folder}/warming`;
  execFileSync('dd', ['if=/dev/zero', `of=${file}`, 'bs=1M', `count=${Math.ceil(megabytes)}`, 'status=none']);
  rmSync(file);
}

function summary(samples) {
  const medians = Object.keys(samples[0]).map((key) => [key, median(samples.map((sample) => sample[key]))]);
  const values = samples.map(({ value }) => value);
  const spread = (Math.max(...values) - Math.min(...values)) / median(values);
  return { ...Object.fromEntries(medians), spread, values };
}

/**
 * `contenders` maps each name to a function that measures once and gives `{ value, ...other figures }`.
 * Each round begins with another contender. Gives the medians by name, and the spread: the range over the median.
 */
export async function interleave(title, contenders, rounds) {
  const names = Object.keys(contenders);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length];
      settleDisk();
      samples[name].push(await contenders[name]());
    }
  }
  const results = Object.fromEntries(names.map((name) => [name, summary(samples[name])]));
  console.error(`${title}: ${names.map((name) => `${name} ${+results[name].value.toPrecision(3)}`).join(', ')}`);
  return results;
}
