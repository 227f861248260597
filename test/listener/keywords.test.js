// Every argument of every command, so that a new one cannot be ignored or misread unnoticed.
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { yesOrNo } from '#src/listener/argument-types.js';
import { COMMANDS } from '#src/listener/commands/index.js';
import { parseLine } from '#src/listener/parser.js';

const folder = new URL('../../src/listener/commands/', import.meta.url);
/** The commands' code, less the rows that declare arguments. */
const code = readdirSync(folder)
  .map((name) => readFileSync(new URL(name, folder), 'utf8'))
  .join('\n')
  .replace(/\w+: \{\s+type:/g, '');

describe.each(COMMANDS.map((command) => [command.name, command]))('%s', (name, command) => {
  const start = command.examples[0].replace(/ :[A-Z].*/, '');
  const parse = (keywords) => parseLine(`${start} ${keywords}`, COMMANDS).args;

  test('reads each of its arguments, and refuses a keyword that it does not have', () => {
    // A command that hands its arguments on together reads them elsewhere.
    const reader = /\.\.\.\w+\s*}|^[^(]*\(\w/.test(command.run.toString()) ? code : command.run.toString();
    const keys = [...command.positional, ...command.keywords].map(({ key }) => key);
    expect(keys.filter((key) => !RegExp(`[.{,']\\s*${key}\\b`).test(reader))).toEqual([]);
    // What follows the name of a variable is all its value, which is checked when the command runs.
    if (name !== 'Set Variable') expect(() => parse(':Zzz Yes')).toThrow(/:?Zzz|more words/);

    for (const { name: keyword, key } of command.keywords.filter(({ type }) => type === yesOrNo)) {
      expect(['', 'yes', 'NO'].map((word) => parse(`:${keyword} ${word}`)[key])).toEqual([true, true, false]);
      expect(() => parse(`:${keyword} maybe`)).toThrow('is not Yes or No');
      expect(() => parse(`:${keyword} Yes :${keyword} No`)).toThrow('only once');
    }
  });
});
