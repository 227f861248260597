/** Everything that a file of commands needs. */
export * from './argument-types.js';
export { type Command, defineCommand } from './command.js';
export type { CommandContext, CompletionContext, Progress } from './context.js';
export { byteSize, count, fill, type Line, series, styled, table } from './layout.js';
export { didYouMean, nearest } from './matching.js';
export { quoted } from './scanner.js';
