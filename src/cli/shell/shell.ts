/** One run of a shell command: a node for as long as it takes, its operands, its output and its failures. */
import { textToBytes } from '../../base/bytes.js';
import { errorCode, errorMessage } from '../../base/errors.js';
import { limitFloods } from '../../base/log.js';
import { printable } from '../../base/text.js';
import type { Files } from '../../files/files.js';
import type { Owners } from '../../files/owners.js';
import type { ShellFiles } from '../../files/shell-files.js';
import { jsonLine } from '../../listener/json.js';
import type { StdioScreen } from '../../listener/terminal/stdio-screen.js';
import { ClientNode } from '../../machine/client-node.js';
import type { FileError } from '../../nfs/client/volume/errors.js';
import { formatPathname, LOCAL_HOST, type Pathname, splitHost, unixPath } from '../../pathname/index.js';
import { Interruption } from '../interruption.js';
import type { ClientFlags } from './flags.js';

export interface Operand {
  readonly pathname: Pathname;
  /** As it was typed, or for a match of a wildcard, as it could have been. */
  readonly text: string;
}

export class Shell {
  readonly files: ShellFiles;
  readonly owners: Owners;
  private hasFailed = false;

  private constructor(
    files: Files,
    readonly screen: StdioScreen,
    readonly signal: AbortSignal,
  ) {
    this.files = files.shell;
    this.owners = files.owners;
  }

  /** Returns the exit status. */
  static async run(
    { namespace, trace, capture }: ClientFlags,
    screen: StdioScreen,
    work: (shell: Shell) => Promise<void>,
  ): Promise<number> {
    const interruption = new Interruption(screen);
    const node = await ClientNode.start({
      namespace,
      capture,
      trace: trace ? (line) => screen.notify(line) : undefined,
      log: limitFloods(({ level, message }) => level !== 'info' && screen.warn(message)),
    });
    const shell = new Shell(node.files, screen, interruption.signal);
    await shell.attempt(() => work(shell));
    await node.stop();
    return interruption.status() || Number(shell.hasFailed);
  }

  /** Reports a failure in one line, and goes on. A path with no host is local here, so `local:` is left out. */
  fail(message: string): void {
    this.hasFailed = true;
    const line = message.replace(/(?<=^|\s)LOCAL:(?=\/)/g, '').replace(/\.?\n */g, '; ');
    this.screen.notify(`lispm: ${printable(line)}`);
  }

  failEach(problems: readonly { message: string }[]): void {
    for (const { message } of problems) this.fail(message);
  }

  /** Undefined if the work failed, or the command has been interrupted. */
  async attempt<T>(work: () => Promise<T>): Promise<T | undefined> {
    if (this.signal.aborted) return undefined;
    try {
      return await work();
    } catch (error) {
      if (!this.signal.aborted && errorCode(error) !== 'EPIPE') this.fail(complaintOf(error));
      return undefined;
    }
  }

  /** The operand itself, or what its wildcards match. */
  async expand(text: string): Promise<Operand[]> {
    const matches = (await this.attempt(() => this.files.expand(text, this))) ?? [];
    const typed = matches.length === 1 ? formatPathname(this.files.parse(text)) : undefined;
    return matches.map((pathname) => ({
      pathname,
      text: formatPathname(pathname) === typed ? text : textOf(pathname),
    }));
  }

  /** Does the work for each operand and each match. One that fails does not stop the others. */
  async forEach(texts: readonly string[], work: (operand: Operand) => Promise<unknown>): Promise<void> {
    for (const text of texts) {
      for (const operand of await this.expand(text)) await this.attempt(() => work(operand));
    }
  }

  /** Names go to a pipe as the bytes that they are. A terminal gets control characters spelled out. */
  async print(lines: readonly string[]): Promise<void> {
    const shown = process.stdout.isTTY ? lines.map(printable) : lines;
    await this.screen.write(textToBytes(shown.map((line) => `${line}\n`).join('')));
  }

  printJson(value: unknown): Promise<void> {
    return this.print([jsonLine(value)]);
  }
}

/** Name lookup's own advice is to log in, which only the Listener can. */
function complaintOf(error: unknown): string {
  const { path } = error as Partial<FileError>;
  // The cause may be the host or the network, and no missing file.
  if (errorCode(error) !== 'ENOUSER' || path === undefined)
    return errorMessage(error).replace(/^Cannot find (?!the host)/, 'Cannot access ');
  const { host } = splitHost(path);
  const advice = `Give the whole path, as in ${host}:/directory/file. To see the exports: lispm ls ${host}:/`;
  return `Cannot access ${path}: the home directory on ${host} is not known. ${advice}`;
}

/** A pathname as a shell command would take it. */
export function textOf(pathname: Pathname): string {
  return pathname.host === LOCAL_HOST ? unixPath(pathname) : formatPathname(pathname);
}
