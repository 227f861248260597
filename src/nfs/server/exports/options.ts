/** Reads a list of options by the table of options. */
import { EntryFault } from './entries.js';
import { cannotHonour, type Family, LINUX_OWN, OPTIONS, type OptionRow, type OptionValues } from './option-table.js';
import { type ExportOptions, optionalOptions } from './rules.js';

export interface Option {
  /** As the table has it: in lower case, and with `=` if there is a value. */
  readonly name: string;
  readonly value: string;
  readonly written: string;
}

const FAMILY_NAMES: Record<Family, string> = { linux: 'Linux', sun: 'SunOS', solaris: 'Solaris', bsd: 'BSD' };

const ROWS = new Map(
  OPTIONS.flatMap((row) =>
    row.names.split(' ').flatMap((name) => row.families.map((family) => [`${family} ${name}`, row] as const)),
  ),
);

export function isOptionOf(family: Family, name: string): boolean {
  return ROWS.has(`${family} ${name}`);
}

export function isAnyOption(name: string): boolean {
  return familyWith(name) !== undefined;
}

function familyWith(name: string): Family | undefined {
  return (Object.keys(FAMILY_NAMES) as Family[]).find((family) => isOptionOf(family, name));
}

/** Whether only Linux's manual has the option, though other dialects accept it here. */
export function isLinuxOwn({ name }: Option): boolean {
  return ROWS.get(`linux ${name}`)?.families === LINUX_OWN;
}

/** Options with commas between, and perhaps a dash in front. */
export function splitOptions(text: string): Option[] {
  const options = text.replace(/^-/, '').split(',');
  return options.flatMap((option) => {
    const [name = '', ...value] = option.split('=').map((part) => part.trim());
    const written = [name, ...value].join('=');
    if (written === '') return [];
    return {
      name: name.toLowerCase() + (value.length > 0 ? '=' : ''),
      value: value.join('=').replace(/^"(.*)"$/, '$1'),
      written,
    };
  });
}

function rowOf(family: Family, { name, written }: Option): OptionRow {
  const row = ROWS.get(`${family} ${name}`);
  if (row) return row;
  const other = familyWith(name);
  if (!other && familyWith(`${name}=`)) throw new EntryFault(`the option ${written} needs a value`);
  if (!other && familyWith(name.replace('=', ''))) throw new EntryFault(`the option ${written} takes no value`);
  if (!other) throw new EntryFault(`there is no option ${written}`);
  const advice = other === 'linux' ? `; on Linux, write host(${written})` : '';
  throw new EntryFault(
    `the option ${written} is ${FAMILY_NAMES[other]}'s, and the rest of the line is in ${FAMILY_NAMES[family]}'s form${advice}`,
  );
}

/** The options that hold for UNIX credentials, which are the only flavour that this server has. */
export function forUnixFlavour(family: Family, options: readonly Option[]): Option[] {
  const isUnix = ({ value }: Option): boolean => /(^|:)(sys|unix)(:|$)/i.test(value);
  const flavours = options.filter(({ name }) => name === 'sec=');
  const [first] = flavours;
  if (first && !flavours.some(isUnix)) throw cannotHonour(first.written, 'it has only sec=sys');
  // Linux gives the options before any sec= to every flavour. Elsewhere they go with the first.
  let holds = !first || family === 'linux' || isUnix(first);
  return options.filter((option) => {
    if (option.name === 'sec=' && family !== 'bsd') holds = isUnix(option);
    return !rowOf(family, option).perFlavour || holds;
  });
}

/** The defaults as the options change them. Those that the table leaves to the dialect's reader change nothing. */
export function applyOptions(
  family: Family,
  options: readonly Option[],
  defaults: ExportOptions,
  directory: string,
): ExportOptions {
  let values: OptionValues = {
    ...defaults,
    rootSquash: defaults.squash !== 'none',
    allSquash: defaults.squash === 'all',
  };
  for (const option of forUnixFlavour(family, options)) {
    const { effect } = rowOf(family, option);
    if (typeof effect === 'string') continue;
    if ('refused' in effect) throw cannotHonour(option.written, effect.refused);
    values = { ...values, ...(typeof effect === 'function' ? effect(option.value, directory) : effect) };
  }
  const { readOnly, secure, anonUid, anonGid, rootSquash, allSquash } = values;
  const squash = allSquash ? 'all' : rootSquash ? 'root' : 'none';
  return { readOnly, squash, anonUid, anonGid, secure, ...optionalOptions(values) };
}
