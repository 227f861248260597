/** The Boot Server's command. */
import type { BootReport } from '../../machine/services/boot-server.js';
import type { BootProgress } from '../../site/boot/journal.js';
import { type Command, defineCommand, type Line } from '../define.js';

function machineLines({ name, address, hardware, last, next }: BootProgress): Line[] {
  const step = last
    ? `${new Date(last.time).toTimeString().slice(0, 8)} ${last.step}`
    : 'nothing has been heard from it';
  return [[name, address, ...hardware].join('  '), `  Last: ${step}`, `  Next: ${next}`];
}

function reportLines({ machines, advice }: BootReport): Line[] {
  return [...machines.flatMap(machineLines), ...(machines.length > 0 && advice.length > 0 ? [''] : []), ...advice];
}

export const bootCommands: Command[] = [
  defineCommand({
    name: 'Show Boots',
    summary: "Gives each diskless machine's last step, and what should come next.",
    description: 'Below the machines comes whatever the Boot Server has found missing or in the way, with the remedy.',
    examples: ['Show Boots'],
    run: (_, { machine: { services } }) => services.settingsChanges.flush().then(() => services.named.boot.report()),
    show: reportLines,
  }),
];
