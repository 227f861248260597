import type { Command } from '../define.js';

export const exportCommands: Command[] = [];
