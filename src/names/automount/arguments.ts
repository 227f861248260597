/**
 * The command line of SunOS 4's automount:
 *
 *     automount [-mnTv] [-D name=value] [-f master-file] [-M directory] [-tl|-tm|-tw seconds]
 *               [directory map [-mount-options]]...
 */
import { LispmError } from '../../base/errors.js';
import { normalPath } from './entry.js';

/** A line of a master map. The directory is "/-" for a direct map. */
export interface MasterEntry {
  readonly directory: string;
  readonly map: string;
}

export interface AutomountArguments {
  /** False after -m. */
  readonly readsNisMaster: boolean;
  readonly masterFile: string | undefined;
  readonly variables: ReadonlyMap<string, string>;
  readonly entries: readonly MasterEntry[];
}

const OPTION_WITH_VALUE = /^-([mnTv]*)(D|f|M|t[lmw])(.*)$/;

export function parseAutomountArguments(given: readonly string[], host: string): AutomountArguments {
  const words = [...given];
  const fault = (cause: string): Error => new LispmError('EINVAL', `In the NFS-AUTOMOUNT of ${host}, ${cause}.`);
  const valueAfter = (word: string): string => {
    const value = words.shift();
    if (value === undefined) throw fault(`something must follow ${word}`);
    return value;
  };
  let readsNisMaster = true;
  let masterFile: string | undefined;
  const variables = new Map<string, string>();
  const entries: MasterEntry[] = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word.startsWith('/')) {
      entries.push({ directory: normalPath(word), map: valueAfter(word) });
      if (words[0]?.startsWith('-') && !isOption(words[0])) words.shift();
      continue;
    }
    if (!isOption(word)) throw fault(`${word} is neither an option of automount nor a directory`);
    const [, flags = word, option, attached] = OPTION_WITH_VALUE.exec(word) ?? [];
    const value = option ? attached || valueAfter(word) : '';
    if (flags.includes('m')) readsNisMaster = false;
    if (option === 'f') masterFile = value;
    const [name = '', ...definition] = value.split('=');
    if (option === 'D') variables.set(name, definition.join('='));
  }
  return { readsNisMaster, masterFile, variables, entries };
}

/** As against the options of a mount, such as "-ro,nosuid". */
function isOption(word: string): boolean {
  return /^-[mnTv]*([mnTv]|D(\w+=.*)?|[fM](\/.*)?|t[lmw]\d*)$/.test(word);
}
