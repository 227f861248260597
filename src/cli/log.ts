import { createRequire } from 'node:module';
import type { Logger, pino } from 'pino';
import type { Log, LogEntry, LogLevel } from '../base/log.js';
import { printable } from '../base/text.js';
import { escapeControls } from '../listener/json.js';
import { type Line, styled } from '../listener/layout.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';

interface PinoRecord {
  level: LogLevel;
  time: string;
  event: string;
  msg: string;
}

/** A server's log, on standard error: lines for people on a terminal, and pino's JSON anywhere else. */
export function serverLog(screen: StdioScreen, json: boolean): Log {
  const readable = process.stderr.isTTY && !json;
  const write = (record: string): void =>
    screen.notify(readable ? readableLine(JSON.parse(record) as PinoRecord) : escapeControls(record.trimEnd()));
  let logger: Logger | undefined;
  return ({ level, event, message, fields }: LogEntry): void => {
    logger ??= createLogger(write);
    logger[level]({ event, ...fields }, message);
  };
}

/** Pino is loaded with the first entry, so that it does not delay the first call. */
function createLogger(write: (record: string) => void): Logger {
  const create = createRequire(import.meta.url)('pino') as typeof pino;
  const formatters = { level: (level: string) => ({ level }) };
  return create({ base: undefined, timestamp: create.stdTimeFunctions.isoTime, formatters }, { write });
}

function readableLine({ level, time, event, msg }: PinoRecord): Line {
  const text = `${new Date(time).toTimeString().slice(0, 8)} ${event}: ${printable(msg)}`;
  return level === 'info' ? text : styled('bad', text);
}
