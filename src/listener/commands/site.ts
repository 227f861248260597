import type { Command } from '../define.js';

export const siteCommands: Command[] = [];
