/** `lispm unpack`: fills a directory from a tar archive, with what only root could make recorded for the server. */
import { mkdir, open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { hostPath } from '../../base/bytes.js';
import { errorCode, LispmError, systemErrorWords } from '../../base/errors.js';
import { printable } from '../../base/text.js';
import { FileSystemError } from '../../fs/file-system.js';
import { openHostFileSystem } from '../../fs/host/index.js';
import { count } from '../../listener/layout.js';
import type { StdioScreen } from '../../listener/terminal/stdio-screen.js';
import { defaultStateDirectory } from '../../machine/options.js';
import { ArchiveBytes } from './archive-bytes.js';
import { type TarEntry, tarEntries } from './tar-entries.js';
import { LeftOut, Unpacker } from './unpacker.js';

const CHUNK_BYTES = 1 << 20;

interface Totals {
  made: number;
  leftOut: number;
}

export async function unpack(
  archive: string,
  directory: string,
  state: string | undefined,
  screen: StdioScreen,
): Promise<number> {
  const stateDirectory = resolve(state ?? defaultStateDirectory());
  const totals: Totals = { made: 0, leftOut: 0 };
  try {
    const entries = tarEntries(await ArchiveBytes.open(chunksOf(archive, screen)));
    await unpackInto(resolve(directory), stateDirectory, entries, totals, screen);
  } catch (cause) {
    const done = totals.made > 0 ? ` Before that, ${count(totals.made, 'entry was', 'entries were')} unpacked.` : '';
    const message = `Cannot unpack ${archive} into ${directory}: ${wordsFor(cause)}.${done}`;
    throw new LispmError(errorCode(cause) ?? 'EIO', printable(message), { cause });
  }
  screen.print(`Unpacked ${count(totals.made, 'entry', 'entries')} into ${directory}.`);
  screen.print(...adviceOn(stateDirectory));
  if (totals.leftOut === 0) return 0;
  throw new LispmError('EINVAL', `${count(totals.leftOut, 'entry was', 'entries were')} left out.`);
}

function adviceOn(state: string): string[] {
  if (process.geteuid?.() === 0) {
    return [`Root made the owners and devices real. Had they been recorded, the server would need --state ${state}`];
  }
  return [
    `Owners, modes and devices are recorded in ${state}.`,
    `The server must run as this user, with --state ${state}`,
  ];
}

function wordsFor(cause: unknown): string {
  const code = errorCode(cause);
  if (cause instanceof FileSystemError) {
    return [...getSystemErrorMap().values()].find(([name]) => name === cause.message)?.[1] ?? cause.message;
  }
  if (code === 'Z_BUF_ERROR') return 'the archive is cut short';
  const words = systemErrorWords(cause).replace(/\.$/, '');
  return code?.startsWith('Z_') ? `the archive is damaged: ${words}` : words;
}

function failing(step: string): (cause: unknown) => never {
  return (cause) => {
    throw new Error(`${step}: ${wordsFor(cause)}`, { cause });
  };
}

/** The file's bytes, or those of standard input for `-`. A file's progress is shown as it is read. */
async function* chunksOf(archive: string, screen: StdioScreen): AsyncGenerator<Buffer> {
  if (archive === '-') return yield* process.stdin;
  const file = await open(hostPath(archive)).catch(failing('the archive cannot be opened'));
  const status = await file.stat();
  if (status.isDirectory()) throw new Error('the archive is a directory');
  const { size } = status;
  const progress = size > 0 ? screen.progress(archive, size) : undefined;
  let done = 0;
  try {
    for await (const chunk of file.createReadStream({ highWaterMark: CHUNK_BYTES })) {
      progress?.update(done);
      done += chunk.length;
      yield chunk;
    }
  } finally {
    progress?.stop();
  }
}

async function unpackInto(
  directory: string,
  stateDirectory: string,
  entries: AsyncGenerator<TarEntry>,
  totals: Totals,
  screen: StdioScreen,
): Promise<void> {
  // Nothing is made for a file that is no archive.
  let next = await entries.next();
  await mkdir(hostPath(directory), { recursive: true }).catch(failing('the directory cannot be made'));
  const fs = await openHostFileSystem(directory, stateDirectory, ({ message }) => screen.warn(message));
  const unpacker = new Unpacker(fs);
  try {
    for (; !next.done; next = await entries.next()) {
      try {
        await unpacker.add(next.value);
        totals.made++;
      } catch (error) {
        if (!(error instanceof LeftOut)) throw new Error(`at ${next.value.path}, ${wordsFor(error)}`, { cause: error });
        screen.warn(printable(`${next.value.path} is left out: ${error.message}.`));
        totals.leftOut++;
      }
    }
  } finally {
    await unpacker.finish().finally(() => fs.close());
  }
}
