/**
 * A command is described once. The parser, completion, Help, the documentation system and the reference page
 * all read that description.
 */
import type { ArgumentType } from './argument-types.js';
import type { CommandContext } from './context.js';
import type { ArgumentDescription, CommandDescription } from './description.js';
import type { Line } from './layout.js';

export interface ArgumentSpec<T = unknown> extends Omit<ArgumentDescription, 'name'> {
  type: ArgumentType<T>;
  /** The name that users see. Unless given, `loadDependencies` is "Load Dependencies". */
  name?: string;
  default?: T;
}

type Specs = Record<string, ArgumentSpec>;
type ValueOf<S extends ArgumentSpec> = ReturnType<S['type']['read']>;

type Positionals<P extends Specs> = {
  [Key in keyof P]: P[Key] extends { optional: true } ? ValueOf<P[Key]> | undefined : ValueOf<P[Key]>;
};

type Keywords<K extends Specs> = {
  [Key in keyof K]: K[Key] extends { repeats: true }
    ? ValueOf<K[Key]>[]
    : K[Key] extends { default: unknown }
      ? ValueOf<K[Key]>
      : ValueOf<K[Key]> | undefined;
};

export interface CommandDefinition<P extends Specs, K extends Specs, Result> {
  /** Capitalised words: "Show Directory". */
  name: string;
  /** One sentence of at most 54 characters, so that Help's list fits 80 columns. */
  summary: string;
  /** Paragraphs, with a blank line between them. They are filled to the width of the screen. */
  description?: string;
  /** Whole command lines. A test parses every one. */
  examples: readonly string[];
  /** Someone may type a password on its line, so an error does not repeat words that it does not take. */
  secret?: true;
  /** A name of one word that must be typed in full, so that it takes no abbreviation from another command. */
  unabbreviated?: true;
  /** In the order in which they are typed. */
  positional?: P;
  keywords?: K;
  /** Does the work. The result is what `--json` prints and what the library returns. */
  run(args: Positionals<P> & Keywords<K>, context: CommandContext): Result | Promise<Result>;
  /** The result as people read it. Control characters in the lines are spelled out on the way to the screen. */
  show?(result: Result, columns: number): Iterable<Line>;
}

export interface Argument extends ArgumentSpec {
  key: string;
  name: string;
}

export interface Command extends CommandDescription {
  secret?: true;
  unabbreviated?: true;
  positional: readonly Argument[];
  keywords: readonly Argument[];
  run(args: Record<string, unknown>, context: CommandContext): unknown;
  show(result: unknown, columns: number): Iterable<Line>;
}

type None = Record<never, ArgumentSpec>;

export function defineCommand<Result, P extends Specs = None, K extends Specs = None>(
  definition: CommandDefinition<P, K, Result>,
): Command {
  return {
    description: '',
    show: () => [],
    ...definition,
    positional: namedArguments(definition.positional),
    keywords: namedArguments(definition.keywords),
  } as Command;
}

function namedArguments(specs: Specs = {}): Argument[] {
  return Object.entries(specs).map(([key, spec]) => ({ ...spec, key, name: spec.name ?? titleOf(key) }));
}

function titleOf(key: string): string {
  return key.charAt(0).toUpperCase() + key.slice(1).replace(/[A-Z]/g, ' $&');
}
