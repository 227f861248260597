import type { Command } from '../define.js';

export const nameCommands: Command[] = [];
