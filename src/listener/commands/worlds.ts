import { printable } from '../../base/text.js';
import { isObjectExport } from '../../machine/object-exports.js';
import { formatVersion, MACHINE_TYPES, readWorld, type World } from '../../machine/world.js';
import { Namespace } from '../../namespace/namespace.js';
import { printVariableValue } from '../../namespace/variables.js';
import { formatRule } from '../../nfs/server/exports/rules.js';
import { type Command, count, defineCommand, type Line, localFile, styled } from '../define.js';
import { labelled } from '../layout.js';

const saveWorld = defineCommand({
  name: 'Save World',
  summary: 'Writes the state of this node to a file.',
  description: `"lispm boot FILE" comes back in that state, and serves again. A world holds the machine type, the loaded
    systems, the namespace, the variables, the exports, the site's services, the cable and any address given with --address. It
    holds no password, hash, key or code. The file is replaced in one step, and only if it is a world itself.`,
  examples: ['Save World site.ilod'],
  positional: { file: { type: localFile, help: 'Where to write it.' } },
  async run({ file }, { machine, warn }) {
    await machine.saveWorld(file);
    if (machine.namespace.print() !== machine.world.namespace) {
      warn('The world leaves out the password hashes of the namespace. Boot it with --namespace to have them.');
    }
    for (const name of new Set(machine.exports.filter(isObjectExport).map(({ directory }) => directory))) {
      warn(
        `The world leaves out ${printable(name)}, which is an object of this program. Export it again after a boot.`,
      );
    }
    return { file };
  },
  show: ({ file }) => [`Saved the world in ${file}.`],
});

const showWorld = defineCommand({
  name: 'Show World',
  summary: 'Describes a world without booting it.',
  examples: ['Show World site.ilod'],
  positional: {
    file: { type: localFile, help: 'The world. Without it, what Save World would write now.', optional: true },
  },
  async run({ file }, { machine }) {
    const world = file === undefined ? machine.world : await readWorld(file);
    return { file, formatVersion: formatVersion(world), ...world };
  },
  show: ({ file, formatVersion, ...world }, columns): Line[] => [
    styled('heading', `${file ?? 'This node'}: a world for a ${MACHINE_TYPES[world.machine].name}`),
    ...labelled(columns, { Format: `version ${formatVersion}`, ...factsOf(world) }),
  ],
});

function factsOf({
  systems,
  namespace,
  variables,
  exports,
  site,
  address,
  ethernet,
}: World): Record<string, string | undefined> {
  const classes = Namespace.parse(namespace).objects.map((object) => object.class.toLowerCase());
  const census = [...new Set(classes)].map((kind) => count(classes.filter((each) => each === kind).length, kind));
  const settings = Object.entries(variables).map(([name, value]) => `${name} ${printVariableValue(value)}`);
  return {
    Systems: systems.join(', ') || 'none',
    Namespace: census.join(', ') || 'empty',
    Variables: settings.join('\n') || 'as at boot',
    Exports: exports.map((rule) => `${printable(rule.directory)} ${formatRule(rule)}`).join('\n') || 'none',
    Address: address,
    Ethernet: ethernet && `${ethernet.address} on ${printable(ethernet.cable)}`,
    'NIS domain': site.nisDomain,
    'NIS source': site.nisSource,
    Time: site.time ? 'served' : undefined,
  };
}

export const worldCommands: Command[] = [saveWorld, showWorld];
