import { statSync } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import { LispmError } from '../../base/errors.js';
import { RemoteInterpreter } from '../../listener/control/remote-interpreter.js';
import { pipedLines } from '../../listener/script.js';
import { Listener } from '../../listener/terminal/listener.js';
import type { StdioScreen } from '../../listener/terminal/stdio-screen.js';
import { defaultStateDirectory } from '../../machine/options.js';
import { Interruption } from '../interruption.js';
import { serverLog } from '../log.js';
import { flagLines, runScript } from '../script.js';
import { findNode } from './find.js';
import type { FindingFlags } from './flags.js';

const WAY_OUT = 'Control-D or exit detaches, and leaves the node running.';

export interface AttachFlags extends FindingFlags {
  readonly command?: string[] | undefined;
  readonly json?: boolean | undefined;
}

export async function attach(pid: string | undefined, flags: AttachFlags, screen: StdioScreen): Promise<number> {
  const { command, json = false } = flags;
  const { channel, stateDirectory } = await findNode(pid, flags, screen);
  const keyboard = screen.interactive && !command ? screen.keyboard : undefined;
  if (!command) screen.keyboard = keyboard;
  const interpreter = await RemoteInterpreter.attach(channel, screen, {
    trace: (line) => screen.notify(line),
    log: keyboard && serverLog(screen, json),
  });
  const interruption = new Interruption(screen);
  const { signal } = interruption;
  const gone = new AbortController();
  void channel.closed.then(() => gone.abort());
  if (keyboard) {
    // Root must not write its history where another user could have put a link.
    const isOwn = statSync(stateDirectory).uid === process.geteuid?.();
    const options = { json, wayOut: WAY_OUT, stop: AbortSignal.any([signal, gone.signal]) };
    const history = isOwn ? stateDirectory : defaultStateDirectory();
    await new Listener(interpreter, screen, keyboard, { ...options, stateDirectory: history }).listen();
    if (gone.signal.aborted && !interpreter.isFinished) throw new LispmError('ECONNRESET', 'The node has gone.');
    return 0;
  }
  const lines = command ? flagLines([], command) : pipedLines(addAbortSignal(signal, process.stdin));
  await runScript(lines, interpreter, screen, { json, signal });
  return interruption.status();
}
