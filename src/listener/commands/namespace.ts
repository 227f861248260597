import type { Command } from '../define.js';

export const namespaceCommands: Command[] = [];
