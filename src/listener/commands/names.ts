/** Commands for logging in, for looking names up, and for the variables. */
import { isIPv4 } from 'node:net';
import { LispmError } from '../../base/errors.js';
import type { Link } from '../../bus/links.js';
import type { Answer, Found, IndexName, NamesApi } from '../../names/api.js';
import { parseId } from '../../namespace/values.js';
import {
  findVariableName,
  printVariableValue,
  VARIABLE_NAMES,
  type VariableName,
  type VariableValue,
} from '../../namespace/variables.js';
import {
  type Command,
  choice,
  defineCommand,
  didYouMean,
  host,
  type Line,
  nearest,
  restOfLine,
  styled,
  table,
  word,
} from '../define.js';

const KINDS = ['User', 'Group', 'Host'] as const;
type Kind = (typeof KINDS)[number];

interface Finding extends Answer<Found[IndexName]> {
  readonly kind: Kind;
  readonly gids?: number[];
}

function indexFor(kind: Kind, name: string): IndexName {
  if (kind === 'Host') return isIPv4(name) ? 'address' : 'hostname';
  if (parseId(name) === undefined) return kind === 'User' ? 'login' : 'groupname';
  return kind === 'User' ? 'uid' : 'gid';
}

async function findName(names: Link<NamesApi>, host: string, kind: Kind, name: string): Promise<Finding> {
  const { found, passedOver } = await names.lookUpName(host, indexFor(kind, name), String(parseId(name) ?? name));
  if (!found || !('password' in found.entry)) return { kind, found, passedOver };
  const entry = { ...found.entry, password: found.entry.password.length > 4 ? '(hidden)' : found.entry.password };
  const gids = kind === 'User' ? await names.groupsOfUser(host, entry.name) : undefined;
  return { kind, found: { ...found, entry }, passedOver, gids };
}

function factsOf(entry: Found[IndexName], gids: readonly number[] = []): string[] {
  const fact = (label: string, ...values: (string | number)[]): string[] =>
    values.join('') ? [`${label} ${values.join(' ')}`] : [];
  if ('address' in entry) return [...fact('address', entry.address), ...fact('aliases', ...entry.aliases)];
  if ('usernames' in entry) return [...fact('gid', entry.gid), ...fact('members', ...entry.usernames)];
  const { uid, gid, homedir, shell, gecos } = entry;
  const ids = [...fact('uid', uid), ...fact('gid', gid), ...fact('groups', ...gids)];
  return [...ids, ...fact('home', homedir), ...fact('shell', shell), ...fact('name', gecos)];
}

function linesOf({ kind, found, passedOver, gids }: Finding): Line[] {
  const answer = found && `${kind} ${found.entry.name}: ${factsOf(found.entry, gids).join(', ')}`;
  return [
    styled('heading', answer ?? `${kind}: not found`),
    ...passedOver.map(({ source, reason }) => `  ${source}: ${reason}`),
    ...(found ? [`  ${found.source}: found in ${found.where}`] : []),
  ];
}

const variable = word('a variable', () => VARIABLE_NAMES);

function variableNamed(spelling: string): VariableName {
  const name = findVariableName(spelling);
  if (name) return name;
  const advice = didYouMean(nearest(spelling, VARIABLE_NAMES)) || ' Show Variable lists them all.';
  throw new LispmError('ENOENT', `There is no variable ${spelling}.${advice}`);
}

type NisReport =
  | { domain: string; server: string; maps: string[] }
  | { map: string; order?: number; entries: [key: string, value: string][] };

export const nameCommands: Command[] = [
  defineCommand({
    name: 'Login',
    secret: true,
    summary: "Makes calls to other hosts carry a user's ids.",
    description:
      "The first use of each host finds the user in that host's files, in NIS or in the namespace, and checks the " +
      'password against the entry. The password comes from LISPM_PASSWORD, or else is asked for then, without echo.' +
      "\n\nUntil someone logs in, calls carry this process's own ids.",
    examples: ['Login mwra'],
    positional: { name: { type: word("a user's name"), help: "The user's name on the UNIX hosts." } },
    async run({ name }, { machine, askPassword, interactive, print }): Promise<{ user: string }> {
      await machine.login.login(name, { askPassword });
      if (interactive) print(`Logged in as ${name}. The password is checked at the first use of each host.`);
      return { user: name };
    },
  }),

  defineCommand({
    name: 'Logout',
    summary: 'Forgets the user and the password.',
    description: "Calls carry this process's own ids again.",
    examples: ['Logout'],
    async run(_, { machine, interactive, print }): Promise<{ user: string | undefined }> {
      const { user } = machine.login;
      await machine.login.logout();
      if (interactive) print(user === undefined ? 'Nobody was logged in.' : `Logged out ${user}.`);
      return { user };
    },
  }),

  defineCommand({
    name: 'Show UNIX Name',
    summary: 'Shows what a name means on a host, and who said so.',
    description:
      "The host's files are asked first, then NIS, then the namespace. The answer comes with its source, and with " +
      'the reason that each earlier source gave none. The command fails if no source knows the name.',
    examples: ['Show UNIX Name eniac mwra', 'Show UNIX Name eniac 10 :Kind Group'],
    positional: {
      host: { type: host, help: 'The host on which the name is to mean something.' },
      name: { type: word('a name, id or address'), help: "A user's, group's or host's name, an id or an address." },
    },
    keywords: { kind: { type: choice(KINDS), help: 'Looks only for this kind of name.' } },
    async run({ host, name, kind }, { machine }): Promise<Finding[]> {
      const names = machine.link<NamesApi>('rpc');
      const kinds = kind ? [kind] : isIPv4(name) ? (['Host'] as const) : KINDS;
      const findings = await Promise.all(kinds.map((each) => findName(names, host, each, name)));
      if (findings.some(({ found }) => found)) return findings.filter(({ found }) => found);
      const reasons = findings[0]?.passedOver.map(({ source, reason }) => `\n  ${source}: ${reason}`) ?? [];
      throw new LispmError(
        'ENOENT',
        `No source knows ${name} on ${machine.settings.host(host).name}.${reasons.join('')}`,
      );
    },
    show: (findings) => findings.flatMap(linesOf),
  }),

  defineCommand({
    name: 'Show NIS Map',
    summary: "Shows a map of a host's NIS domain, or lists them.",
    description:
      "The domain is the host's YP-DOMAIN-NAME, or else its site's. The server is the one that the host's ypbind " +
      'names, or else YP-DOMAIN-SERVER.',
    examples: ['Show NIS Map eniac', 'Show NIS Map eniac group.byname', 'Show NIS Map eniac passwd.byname :Key daemon'],
    positional: {
      host: { type: host, help: 'Any host of the domain.' },
      map: { type: word('a map'), optional: true, help: 'The map. Without it, the maps of the domain are listed.' },
    },
    keywords: { key: { type: word('a key'), help: 'Shows only the entry with this key.' } },
    async run({ host, map, key }, { machine }): Promise<NisReport> {
      const names = machine.link<NamesApi>('rpc');
      if (map === undefined && key !== undefined)
        throw new LispmError('EINVAL', 'Name the map to look for the key in.');
      if (map === undefined) return names.nisMaps(host);
      if (key === undefined) {
        const entries = (await names.nisList(host, map)).sort(([a], [b]) => (a < b ? -1 : 1));
        // NIS+ servers in their NIS mode have no order numbers.
        return { map, order: await names.nisOrder(host, map).catch(() => undefined), entries };
      }
      const value = await names.nisLookup(host, map, key);
      if (value === undefined) throw new LispmError('ENOENT', `The NIS map ${map} has no key ${key}.`);
      return { map, entries: [[key, value]] };
    },
    show(report): Line[] {
      if ('maps' in report)
        return [styled('heading', `Domain ${report.domain}, from ${report.server}`), ...report.maps];
      const heading = report.order === undefined ? [] : [styled('heading', `${report.map}, order ${report.order}`)];
      return [...heading, ...table(report.entries.map(([key, value]) => [key, value.replaceAll('\t', ' ')]))];
    },
  }),

  defineCommand({
    name: 'Set Variable',
    summary: 'Sets a time-out or a switch of Network RPC.',
    description: 'The package and the stars of the Lisp name may be left out. Save World keeps the values.',
    examples: [
      'Set Variable rpc:*udp-call-timeout* 600',
      'Set Variable rpc:*udp-call-retransmit-timeouts* (30 60 120)',
      'Set Variable use-yellow-pages-for-unix-name-lookup nil',
    ],
    positional: {
      name: { type: variable, help: "The variable's Lisp name." },
      value: { type: restOfLine('a value'), help: 'A number, a list of numbers, t or nil.' },
    },
    async run({ name: spelling, value }, { machine }): Promise<Record<string, VariableValue>> {
      const name = variableNamed(spelling);
      machine.variables.set(name, value.replace(/^"(.*)"$/, '$1'));
      await machine.publish();
      return { [name]: machine.variables.get(name) };
    },
  }),

  defineCommand({
    name: 'Show Variable',
    summary: "Shows a variable's value, or all of them.",
    examples: ['Show Variable rpc:*default-udp-call-timeout*', 'Show Variable'],
    positional: { name: { type: variable, optional: true, help: "The variable's Lisp name." } },
    run({ name }, { machine }): Record<string, VariableValue> {
      const names = name === undefined ? VARIABLE_NAMES : [variableNamed(name)];
      return Object.fromEntries(names.map((each) => [each, machine.variables.get(each)]));
    },
    show: (values) => table(Object.entries(values).map(([name, value]) => [name, printVariableValue(value)])),
  }),
];
