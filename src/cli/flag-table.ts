/** How a subcommand describes its flags. Parsing, help and completion all come from that one table. */
import { LispmError } from '../base/errors.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';

export interface Flag<Value = unknown> {
  /**
   * What giving it twice means. For a `switch` or a `value` the last counts. A `list` adds up. A `file` is refused,
   * since one of the two would be left out in silence.
   */
  readonly kind: 'switch' | 'value' | 'list' | 'file';
  readonly describe: string;
  /** Its heading in the help. */
  readonly group?: string | undefined;
  /** Other names, such as one letter. */
  readonly alias?: string | readonly string[] | undefined;
  readonly mayBeEmpty?: boolean | undefined;
  /** Makes the value from all the texts that were given. It throws what follows the flag's name in the refusal. */
  read(texts: string[]): Value;
}

/** By name in camel case: `readOnly` is `--read-only`. */
export type FlagTable = Readonly<Record<string, Flag>>;

export type FlagsOf<Table extends FlagTable> = { readonly [Name in keyof Table]?: ReturnType<Table[Name]['read']> };

type Extras = Pick<Flag, 'group' | 'alias' | 'mayBeEmpty'>;
type Converted<Value> = Extras & { readonly convert?: (text: string) => Value };

const lastOf = (texts: string[]): string => texts.at(-1) as string;

export function switchFlag(describe: string, extras: Extras = {}): Flag<boolean> {
  return { kind: 'switch', describe, ...extras, read: (texts) => lastOf(texts) === 'true' };
}

export function valueFlag<Value = string>(
  describe: string,
  { convert, ...extras }: Converted<Value> = {},
): Flag<NoInfer<Value>> {
  const read = (texts: string[]): Value => (convert ? texts.map(convert).at(-1) : lastOf(texts)) as Value;
  return { kind: 'value', describe, ...extras, read };
}

export function listFlag(describe: string, extras: Extras = {}): Flag<string[]> {
  return { kind: 'list', describe: `${describe}; repeatable`, ...extras, read: (texts) => texts };
}

export function fileFlag(describe: string, extras: Extras = {}): Flag<string> {
  const read = (texts: string[]): string => {
    if (new Set(texts).size > 1) throw new Error(`can be given only once, but names both ${texts.join(' and ')}`);
    return lastOf(texts);
  };
  return { kind: 'file', describe, ...extras, read };
}

/** Puts flags under one heading of the help. */
export function inGroup<Table extends FlagTable>(group: string, table: Table): Table {
  return Object.fromEntries(Object.entries(table).map(([name, flag]) => [name, { ...flag, group }])) as Table;
}

export interface Subcommand<Table extends FlagTable = FlagTable> {
  /** For the help: "SOURCE... TARGET". */
  readonly operands: string;
  /** How many operands it takes. */
  readonly count: readonly [least: number, most: number];
  readonly flags: Table;
  /** Lines of at most 78 columns. */
  readonly examples: readonly string[];
  /** Returns the exit status. */
  run(flags: FlagsOf<Table>, operands: string[], screen: StdioScreen): Promise<number>;
}

export function defineSubcommand<Table extends FlagTable>(subcommand: Subcommand<Table>): Subcommand<Table> {
  return subcommand;
}

/** A mistake on the command line, which ends the program with status 2. */
export function usageError(message: string): LispmError {
  return new LispmError('EUSAGE', message);
}

/** `readOnly` as it is typed, less the dashes in front. */
export function spelling(name: string): string {
  return name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}
