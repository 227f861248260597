import type { Command } from '../define.js';

export const checkHostCommands: Command[] = [];
