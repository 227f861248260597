import { SYSTEMS } from '../../machine/systems.js';
import { MACHINE_TYPES } from '../../machine/world.js';
import { type Command, choice, defineCommand, type Line, styled, table, yesOrNo } from '../define.js';
import { labelled } from '../layout.js';
import { VERSION } from '../version.js';
import { portsInWords } from './network.js';

const system = choice(
  SYSTEMS.map(({ name }) => name),
  'a system',
  Object.fromEntries(SYSTEMS.flatMap(({ name, aliases }) => aliases.map((alias) => [alias, name]))),
);

const loadSystem = defineCommand({
  name: 'Load System',
  summary: 'Loads a system, which starts its thread.',
  description: `RPC (also called Network RPC) and IP-TCP come first, in either order; an Ivory has RPC in its world.
    NFS Client needs both, and NFS Server needs NFS Client too. Boot Server needs NFS Server. NIS Server needs RPC and
    IP-TCP. NFS Documentation needs nothing. A system that is loaded already is left alone, and a load that fails changes nothing.`,
  examples: ['Load System IP-TCP', 'Load System NFS Server :Load Dependencies Yes'],
  positional: { system: { type: system, help: 'What to load.' } },
  keywords: {
    loadDependencies: { type: yesOrNo, help: 'First load what it needs, in order.', default: false },
  },
  run: async ({ system, loadDependencies }, { machine }) => ({
    system,
    loaded: await machine.loadSystem(system, { loadDependencies }),
  }),
  show: ({ system, loaded }) =>
    loaded.length > 0 ? loaded.map((name) => `Loaded ${name}.`) : [`${system} is already loaded.`],
});

const showHerald = defineCommand({
  name: 'Show Herald',
  summary: 'Says what this machine is, and what it has loaded.',
  examples: ['Show Herald'],
  run: (_args, { machine }) => ({
    machine: machine.type,
    host: machine.configuration.host,
    version: VERSION,
    world: machine.configuration.worldFile,
    systems: machine.systems,
    site: machine.settings.site()?.name,
    user: machine.settings.user,
    ports: machine.ports.status,
  }),
  show: ({ machine, host, version, world, systems, site, user, ports }, columns): Line[] => [
    styled('heading', `${MACHINE_TYPES[machine].name} ${host}, emulated by lispm ${version}`),
    ...labelled(columns, {
      World: world.replace(/^.*\//, ''),
      Systems: systems.join(', ') || 'none',
      Site: site,
      User: user,
      Network: ports && `${ports.address}, ${portsInWords(ports)}`,
    }),
  ],
});

const showSystems = defineCommand({
  name: 'Show Systems',
  summary: 'Lists the systems, and which are loaded.',
  examples: ['Show Systems'],
  run: (_args, { machine }) =>
    SYSTEMS.map(({ name, needs, summary, thread }) => ({
      name,
      summary,
      needs,
      loaded: machine.systems.includes(name),
      threadId: thread && machine.loader.threads.worker(thread)?.threadId,
    })),
  show: (systems) =>
    table(
      systems.map(({ name, loaded, threadId, needs }) => [
        name,
        loaded ? 'loaded' : 'not loaded',
        threadId ?? '',
        needs.join(', '),
      ]),
      { headings: ['System', 'State', 'Thread', 'Needs'] },
    ),
});

const haltMachine = defineCommand({
  name: 'Halt Machine',
  summary: 'Stops the node.',
  description: `Calls in progress finish, data is flushed, mounts are given up and the node leaves the system's
    portmapper. Control-D at the prompt does the same, except under lispm attach.`,
  examples: ['Halt Machine'],
  async run(_args, { machine }) {
    const failure = await machine.halt();
    if (failure) throw failure;
    return { halted: true };
  },
});

export const machineCommands: Command[] = [loadSystem, showHerald, showSystems, haltMachine];
