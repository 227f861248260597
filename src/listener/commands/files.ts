import type { Command } from '../define.js';

export const fileCommands: Command[] = [];
