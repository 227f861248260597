/** Decides in which dialect each entry of a file is read. */
import { type Entry, EntryFault, pathOf } from '../entries.js';
import { isLinuxOwn, isOptionOf } from '../options.js';
import { formatRule } from '../rules.js';
import { bsd } from './bsd.js';
import type { Dialect, Grant, Reading } from './dialect.js';
import { linux } from './linux.js';
import { solaris } from './solaris.js';
import { irix, sunOs } from './sunos.js';

/** Of readings that give the same access, the first here counts. */
const DIALECTS: readonly Dialect[] = [linux, sunOs, solaris, irix, bsd];

export interface ReadEntry {
  readonly dialect: Dialect;
  readonly grants: readonly Grant[];
  readonly replaces: string | undefined;
  readonly warnings: readonly string[];
}

interface Candidate {
  readonly dialect: Dialect;
  readonly reading: Reading;
  /** How many of the entry's options the dialect lacks. */
  readonly strangers: number;
}

function candidatesFor(entry: Entry): Candidate[] {
  const candidates = DIALECTS.flatMap((dialect) => {
    const reading = dialect.read(entry);
    if (!reading) return [];
    return {
      dialect,
      reading,
      strangers: reading.options.filter(({ name }) => !isOptionOf(dialect.family, name)).length,
    };
  });
  const [first] = candidates;
  const isLinux = first?.dialect === linux && first.strangers === 0 && first.reading.options.some(isLinuxOwn);
  return isLinux ? [first] : candidates;
}

/** The dialects that every entry fits. If there is none, the file is a mixture, and each entry is judged alone. */
export function dialectsOf(entries: readonly Entry[]): readonly Dialect[] {
  let common = DIALECTS;
  for (const entry of entries) {
    const fitting = candidatesFor(entry).filter(({ strangers }) => strangers === 0);
    common = common.filter((each) => fitting.some(({ dialect }) => dialect === each));
  }
  return common.length > 0 ? common : DIALECTS;
}

/** Reads an entry in one of its file's dialects. Where those give different access, it takes the narrowest. */
export function readEntry(entry: Entry, dialects: readonly Dialect[]): ReadEntry {
  const candidates = candidatesFor(entry);
  const fewest = Math.min(...candidates.map(({ strangers }) => strangers));
  const outcomes = candidates
    .filter(({ dialect, strangers }) => strangers === fewest && dialects.includes(dialect))
    .map(outcomeOf);
  const readings = outcomes.filter(isRead);
  if (readings.length === 0) throw outcomes[0] ?? faultOfShape(entry);
  checkSecure(candidates, dialects, readings);
  const narrowest = readings.filter((one) => readings.every((other) => isWithin(one, other)));
  const [first] = narrowest;
  if (!first)
    throw new EntryFault(
      `the line could mean ${readings.map((each) => describe(each)).join(', or ')}; ${USE_LINUX_FORM}`,
    );
  // These differ at most in whether calls must come from a low port.
  const chosen = narrowest.find(({ grants }) => grants.every(({ secure }) => secure)) ?? first;
  const warning = ambiguity(chosen, readings) ?? correction(chosen, entry, dialects);
  return warning ? { ...chosen, warnings: [...chosen.warnings, warning] } : chosen;
}

const USE_LINUX_FORM = 'write host(options) to say which is meant';

/** `/dir -secure` would let every host read on Linux, and only those with DES keys on SunOS 4. */
function checkSecure(candidates: Candidate[], dialects: readonly Dialect[], [reading]: ReadEntry[]): void {
  const onSun = candidates.find(({ dialect }) => dialect === sunOs && dialects.includes(dialect));
  if (!reading || !onSun?.reading.options.some(({ name }) => name === 'secure')) return;
  throw new EntryFault(
    `the line could mean ${describe(reading)}, or ask for DES authentication as on SunOS 4; ${USE_LINUX_FORM}`,
  );
}

const isRead = (outcome: ReadEntry | EntryFault): outcome is ReadEntry => !(outcome instanceof EntryFault);

function outcomeOf({ dialect, reading }: Pick<Candidate, 'dialect' | 'reading'>): ReadEntry | EntryFault {
  const warnings: string[] = [];
  try {
    const grants = reading.grants((message) => warnings.push(message));
    return { dialect, grants, warnings, replaces: reading.replaces && pathOf(reading.replaces) };
  } catch (error) {
    if (error instanceof EntryFault) return error;
    throw error;
  }
}

function faultOfShape([first]: Entry): EntryFault {
  pathOf(first.text);
  return new EntryFault('the line is in no form that lispm knows; write /directory host(options) ...');
}

/** Whether `a` lets no host do more than `b` does, ports aside. */
function isWithin(a: ReadEntry, b: ReadEntry): boolean {
  const wider = new Map(b.grants.toReversed().map((grant) => [`${grant.directory}\0${grant.hosts}`, grant]));
  return a.grants.every((grant) => {
    const other = wider.get(`${grant.directory}\0${grant.hosts}`) ?? wider.get(`${grant.directory}\0*`);
    return other && (grant.readOnly || !other.readOnly) && (grant.refuseAnonymous || !other.refuseAnonymous);
  });
}

function describe({ dialect, grants }: ReadEntry, systems = dialect.name): string {
  const shown = grants.slice(0, 3).map(formatRule).join(' ') || 'nobody';
  return `${shown}${grants.length > 3 ? ' ...' : ''} as on ${systems}`;
}

function ambiguity(chosen: ReadEntry, readings: readonly ReadEntry[]): string | undefined {
  const wider = readings.filter((other) => !isWithin(other, chosen));
  const [example] = wider;
  if (!example) return undefined;
  const others = wider.map(({ dialect }) => dialect.name).join('; ');
  const alternative = describe(example, others);
  return `the line is read as ${describe(chosen)}, not as ${alternative}; ${USE_LINUX_FORM}`;
}

/** Says so where a line that Linux would accept, if only by passing over its last options, gives more than there. */
function correction(chosen: ReadEntry, entry: Entry, dialects: readonly Dialect[]): string | undefined {
  if (dialects.length === 1 && dialects[0] === bsd) return undefined;
  const lastHost = entry.findLastIndex(({ text }, index) => index > 0 && !text.startsWith('-'));
  const reading = linux.read(lastHost < 0 ? entry : [entry[0], ...entry.slice(1, lastHost + 1)]);
  const onLinux = reading && chosen.dialect !== linux && outcomeOf({ dialect: linux, reading });
  if (!onLinux || !isRead(onLinux)) return undefined;
  const losesPortCheck = chosen.grants.some(({ secure }) => !secure);
  if (isWithin(chosen, onLinux) && !losesPortCheck) return undefined;
  return `the line is read as ${describe(chosen)}, which allows more than ${describe(onLinux)}`;
}
