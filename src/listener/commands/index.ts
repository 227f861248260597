import type { Command } from '../command.js';
import { checkHostCommands } from './check-host.js';
import { exportCommands } from './exports.js';
import { fileCommands } from './files.js';
import { nameCommands } from './names.js';
import { namespaceCommands } from './namespace.js';
import { siteCommands } from './site.js';

/** The command table, in the groups and the order that Help and the reference use. */
export const COMMAND_GROUPS: Readonly<Record<string, readonly Command[]>> = {
  Files: fileCommands,
  Serving: [...exportCommands, ...siteCommands],
  'The namespace': namespaceCommands,
  'Users and names': nameCommands,
  'The network': checkHostCommands,
};

export const COMMANDS: readonly Command[] = Object.values(COMMAND_GROUPS).flat();
