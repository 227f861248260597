// No option is ignored in silence: this walks the table of options, and holds the manual to it.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseExports } from '#src/nfs/server/exports/index.js';
import { OPTIONS } from '#src/nfs/server/exports/option-table.js';

/** Lines that can be of only one family. */
const LINES = {
  linux: (options) => `/a h(${options})`,
  sun: (options) => `/a -access=h,${options}`,
  solaris: (options) => `share -o ,${options},rw=h /a`,
  bsd: (options) => `/a /b ${options.replace(/^,?(?=.)/, '-')}`,
};

/** For each honoured option: what must come before it to show its effect, and a value. */
const SAMPLES = {
  ro: { linux: 'rw' },
  rw: { sun: 'ro' },
  'sec=': { value: 'krb5' },
  'xprtsec=': { value: 'tls' },
  'vers=': { value: '4' },
  'as=': { value: '/x' },
  'mountpoint=': { value: '/x' },
  'mp=': { value: '/x' },
  'fspath=': { value: '/x' },
  'network=': { value: '192.0.2' },
  'mask=': { before: 'network=192.0.2', value: '255.255.0.0' },
  'rw=': { value: 'g' },
  'ro=': { value: 'g' },
  'root=': { value: 'h' },
  'none=': { value: 'g' },
  'access=': { value: 'g' },
  'root_mapping=': { before: 'root=h' },
  secure_locks: { before: 'insecure_locks' },
  auth_nlm: { before: 'insecure_locks' },
  sync: { before: 'async' },
  nohide: { before: 'hide' },
  crossmnt: { before: 'nocrossmnt' },
  secure: { before: 'insecure' },
  root_squash: { before: 'no_root_squash' },
  no_all_squash: { before: 'all_squash' },
  noresvport: { before: 'noresvmnt' },
  noresvmnt: { before: 'noresvport' },
};

const manual = readFileSync(new URL('../../../../docs/exports.md', import.meta.url), 'utf8');

/** The options in the first column of the table under a heading. */
function listedUnder(heading) {
  const section = manual.split(`### ${heading}\n`)[1].split('\n#')[0];
  const cells = section.match(/^\|[^|]*/gm).join();
  return new Set([...cells.matchAll(/`([^`]+)`/g)].map(([, name]) => name));
}

const kindOf = ({ effect }) => (effect === 'none' ? 'Without effect' : effect.refused ? 'Refused' : 'Honoured');
const optionsOfKind = (kind) =>
  OPTIONS.filter((row) => kindOf(row) === kind).flatMap(({ names, families }) =>
    names.split(' ').flatMap((name) => families.map((family) => [name, family])),
  );

function outcome(family, ...options) {
  try {
    return parseExports(LINES[family](options.join()));
  } catch (error) {
    return error.message;
  }
}

const written = (name) => (name.endsWith('=') ? name + (SAMPLES[name]?.value ?? '70') : name);

describe('an option', () => {
  test.each(optionsOfKind('Honoured'))('that is honoured changes the outcome: %s in %s', (name, family) => {
    const before = SAMPLES[name]?.[family] ?? SAMPLES[name]?.before ?? '';
    const after = outcome(family, before, written(name));
    // BSD is writable already, and -rw only contradicts -ro.
    if (name === 'rw' && family === 'bsd') expect(outcome(family, 'ro', 'rw')).toMatch(/contradict/);
    else expect(after).not.toEqual(outcome(family, before));
    if (typeof after === 'string') expect(after).toContain(`cannot honour the option ${written(name)}`);
  });

  test.each(optionsOfKind('Without effect'))('that has no effect changes nothing: %s in %s', (name, family) => {
    expect(outcome(family, written(name))).toEqual(parseExports(LINES[family]('')));
  });

  test.each(optionsOfKind('Refused'))('that is refused is named: %s in %s', (name, family) => {
    expect(outcome(family, written(name))).toContain(`cannot honour the option ${written(name)}: `);
  });
});

test.each(['Honoured', 'Without effect', 'Refused'])('the manual lists just the right options under "%s"', (kind) => {
  expect(listedUnder(kind)).toEqual(new Set(optionsOfKind(kind).map(([name]) => name)));
});
