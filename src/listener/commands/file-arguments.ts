/** What the file commands share: merging against the last pathname used, and the values that they take. */
import {
  asFile,
  fixedPart,
  formatPathname,
  isWild,
  literalPathname,
  type Pathname,
  PathnameError,
} from '../../pathname/index.js';
import { type ArgumentType, type CommandContext, converted, yesOrNo } from '../define.js';

export interface Merging {
  /** Without it, the last pathname used. */
  readonly against?: Pathname;
  /** Whether `dir/` takes the default's file name. Never for a command that destroys what it is given. */
  readonly defaultsName?: boolean;
}

export async function sessionDefault({ machine, session }: CommandContext): Promise<Pathname> {
  return machine.files.pathnames.merge(session.defaultPathname ?? '');
}

/** A pattern: `\*` in it is still a quoted star. */
export async function merged(context: CommandContext, text: string, merging: Merging = {}): Promise<Pathname> {
  const { against = await sessionDefault(context), defaultsName = false } = merging;
  return context.machine.files.pathnames.merge(text, { defaults: against, defaultsName, signal: context.signal });
}

/** A relative directory starts from the source's last before its wildcards: `out/` is one directory, not one in each. */
export function mergedTarget(context: CommandContext, text: string, from: Pathname): Promise<Pathname> {
  // A directory gives the target its name, whether or not it was typed with its slash.
  const source = isWild(from) ? from : asFile(from);
  const against = text.includes('/') ? { ...fixedPart(source), file: source.file } : source;
  return merged(context, text, { against, defaultsName: true });
}

/** For a command that takes no wildcards. */
export function single(pattern: Pathname): Pathname {
  if (!isWild(pattern)) return literalPathname(pattern);
  throw new PathnameError(
    `${formatPathname(pattern)} has a wildcard, and only one name will do here. A star is written \\*.`,
  );
}

/** Wildcards are not kept: a later command that is typed without any must mean just one file. */
export function remember({ session }: CommandContext, pattern: Pathname): void {
  session.defaultPathname = formatPathname(fixedPart(pattern));
}

export const createDirectories = {
  type: yesOrNo,
  help: 'Makes the directories on the way that are missing.',
  default: false,
};

export const octalMode: ArgumentType<number> = converted('a mode in octal, such as 644', (text) =>
  /^(0o?)?[0-7]{1,4}$/.test(text) ? Number.parseInt(text.replace('o', ''), 8) : undefined,
);

const DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)(Z|[-+]\d\d:\d\d)?)?$/;

/** In milliseconds. A time without a zone is local. */
export const date: ArgumentType<number> = converted('a date such as 1990-06-01 or 1990-06-01T13:00, or Now', (text) => {
  if (text.toLowerCase() === 'now') return Date.now();
  const [, day, time = '00:00', zone = ''] = DATE.exec(text.toUpperCase()) ?? [];
  const milliseconds = Date.parse(`${day}T${time}${zone}`);
  // Date.parse takes the 30th of February for a day in March.
  return !Number.isNaN(milliseconds) && new Date(`${day}T00:00Z`).toISOString().startsWith(day ?? '')
    ? milliseconds
    : undefined;
});
