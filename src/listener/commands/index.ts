import type { Command } from '../command.js';
import { bootCommands } from './boots.js';
import { checkHostCommands } from './check-host.js';
import { exportCommands } from './exports.js';
import { fileCommands } from './files.js';
import { helpCommands } from './help.js';
import { machineCommands } from './machine.js';
import { nameCommands } from './names.js';
import { namespaceCommands } from './namespace.js';
import { networkCommands } from './network.js';
import { peekCommands } from './peek.js';
import { siteCommands } from './site.js';
import { unixCommands } from './unix.js';
import { worldCommands } from './worlds.js';

/** The command table, in the groups and the order that Help and the reference use. */
export const COMMAND_GROUPS: Readonly<Record<string, readonly Command[]>> = {
  'The machine': [...machineCommands, ...worldCommands, ...helpCommands],
  Files: fileCommands,
  Serving: [...exportCommands, ...siteCommands, ...bootCommands],
  'The namespace': namespaceCommands,
  'Users and names': nameCommands,
  'The network': [...checkHostCommands, ...networkCommands, ...peekCommands],
  'As in UNIX': unixCommands,
};

export const COMMANDS: readonly (Command & { group: string })[] = Object.entries(COMMAND_GROUPS).flatMap(
  ([group, commands]) => commands.map((command) => ({ ...command, group })),
);
