/** The BSDs' and macOS's exports(5): `/dir [/dir ...] [-option ...] [host ...]`. */
import { EntryFault, pathOf, type Word } from '../entries.js';
import { parseHostPattern } from '../host-pattern.js';
import { applyOptions, isOptionOf, type Option, splitOptions } from '../options.js';
import { DEFAULT_OPTIONS, MAX_RULES } from '../rules.js';
import { type Dialect, type Grant, hostNames, isDashed, isHost, isPath, type Warn } from './dialect.js';
import { bsdNetwork } from './networks.js';

export const bsd: Dialect = {
  name: 'BSD or macOS',
  family: 'bsd',
  read(entry) {
    // This names the root of NFS 4's tree, and exports nothing.
    if (/^V4:/i.test(entry[0].text)) return { options: [], grants: () => [] };
    const end = entry.findIndex((word) => !isPath(word));
    const directories = end < 0 ? entry : entry.slice(0, end);
    const { options, hosts } = sortWords(entry.slice(directories.length));
    if (directories.length === 0 || !hosts.every((word) => isHost(word) && !word.text.startsWith('@')))
      return undefined;
    // The BSDs' manuals have no -rw, though files in use do.
    const isPlainlyBsd = directories.length > 1 || options.some(({ name }) => !isOptionOf('sun', name));
    if (!isPlainlyBsd && options.some(({ name }) => name === 'rw')) return undefined;
    return { options, grants: (warn) => grantsOf(directories, options, hostNames(hosts), warn) };
  },
};

/** An option's value follows `=` or a space. */
function sortWords(words: readonly Word[]): { options: Option[]; hosts: Word[] } {
  const options: Option[] = [];
  const hosts: Word[] = [];
  const rest = words.values();
  for (const word of rest) {
    if (!isDashed(word)) {
      hosts.push(word);
      continue;
    }
    const lacksValue = isOptionOf('bsd', `${splitOptions(word.text).at(-1)?.name}=`);
    const value = lacksValue ? rest.next().value : undefined;
    for (const option of splitOptions(value ? `${word.text}=${value.text}` : word.text)) options.push(option);
  }
  return { options, hosts };
}

function grantsOf(directories: readonly Word[], options: readonly Option[], named: string[], warn: Warn): Grant[] {
  const valuesOf = (...names: string[]): string[] =>
    options.filter(({ name }) => names.includes(name)).map(({ value }) => value);
  if (valuesOf('maproot=', 'r=', 'mapall=').length > 1) throw new EntryFault('a line takes one -maproot or -mapall');
  if (valuesOf('ro', 'o').length > 0 && valuesOf('rw').length > 0) {
    throw new EntryFault('the options -ro and -rw contradict each other');
  }
  const [networks, masks] = [valuesOf('network='), valuesOf('mask=')];
  if (masks.length > 0 && masks.length !== networks.length) throw new EntryFault('each -mask must go with a -network');
  const hosts = [...named, ...networks.map((network, index) => bsdNetwork(network, masks[index]))];
  if (hosts.length === 0) hosts.push('*');
  if (directories.length * hosts.length > MAX_RULES) throw new EntryFault(`there are more than ${MAX_RULES} rules`);
  const waivers = ['noresvport', 'noresvmnt'].filter((name) => valuesOf(name).length > 0);
  if (waivers.length === 1) warn('calls must still come from a port below 1024: give both -noresvport and -noresvmnt');
  const defaults = { ...DEFAULT_OPTIONS, secure: waivers.length < 2 };
  return directories.flatMap(({ text, line }) => {
    const directory = pathOf(text);
    const common = applyOptions('bsd', options, defaults, directory);
    return hosts.map((each) => ({ directory, hosts: each, ...common, bareNetgroups: true, line }));
  });
}

/** Where networks overlap, the BSDs take the smallest, on whichever line it is. Other rules keep their places. */
export function smallestNetworksFirst<Rule extends { readonly hosts: string }>(rules: readonly Rule[]): Rule[] {
  const maskOf = ({ hosts }: Rule): number => {
    const pattern = parseHostPattern(hosts);
    return pattern.kind === 'network' ? pattern.mask : -1;
  };
  const networks = rules.filter((rule) => maskOf(rule) >= 0).sort((a, b) => maskOf(b) - maskOf(a));
  const sorted = networks.values();
  return rules.map((rule) => (maskOf(rule) >= 0 && sorted.next().value) || rule);
}
