import { existsSync, readFileSync } from 'node:fs';
import { bytesToText } from '../base/bytes.js';

/** The program's arguments. Node.js spoils a name that is not UTF-8, and only Linux tells what it was. */
export function programArguments(): string[] {
  const args = process.argv.slice(2);
  if (!args.some((argument) => argument.includes('\ufffd')) || !existsSync('/proc/self/cmdline')) return args;
  return bytesToText(readFileSync('/proc/self/cmdline'))
    .split('\0')
    .slice(-args.length - 1, -1);
}
