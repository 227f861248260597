/** What Help, the manual and the reference page know of a command. */

export interface ArgumentDescription {
  /** The name that users see. */
  name: string;
  /** One sentence for Help. */
  help: string;
  type: { readonly expects: string };
  default?: unknown;
  /** A positional argument that may be left out, and has no default. A keyword always may be left out. */
  optional?: true;
  /** A keyword that may be given many times. Its value is the array of all of them. */
  repeats?: true;
}

export interface CommandDescription {
  name: string;
  summary: string;
  description: string;
  examples: readonly string[];
  positional: readonly ArgumentDescription[];
  keywords: readonly ArgumentDescription[];
}

export function isRequired(positional: ArgumentDescription): boolean {
  return !positional.optional && positional.default === undefined;
}

/** How Help writes a positional argument: PATHNAME. */
export function placeholder(positional: ArgumentDescription): string {
  return positional.name.toUpperCase().replaceAll(' ', '-');
}

/** "Copy File FROM [TO]". */
export function synopsis(command: CommandDescription): string {
  const shown = (each: ArgumentDescription): string =>
    isRequired(each) ? placeholder(each) : `[${placeholder(each)}]`;
  return [command.name, ...command.positional.map(shown)].join(' ');
}
