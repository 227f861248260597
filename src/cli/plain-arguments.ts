/** Reads the commonest command lines without yargs, which takes longer to load than `lispm ls` takes to run. */
import type { Parsed } from './flag-parser.js';
import type { FlagTable } from './flag-table.js';

/** Undefined unless every argument is an operand, or a run of the table's one-letter switches, such as `-rp`. */
export function parsePlain(args: readonly string[], table: FlagTable): Parsed | undefined {
  const switches = Object.entries(table).filter(([, { kind }]) => kind === 'switch');
  const parsed: Parsed = { flags: {}, operands: [] };
  for (const argument of args) {
    if (!/^-./s.test(argument)) {
      parsed.operands.push(argument);
      continue;
    }
    for (const letter of argument.slice(1)) {
      const [name, flag] = switches.find(([, { alias = [] }]) => [alias].flat().includes(letter)) ?? [];
      if (name === undefined || !flag) return undefined;
      parsed.flags[name] = flag.read(['true']);
    }
  }
  return parsed;
}
