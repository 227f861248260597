/** Every option of every method of the file API, and what becomes of it. Each also takes `signal`. */
import { LispmError } from '../base/errors.js';
import { printable } from '../base/text.js';

interface MethodOptions {
  readonly honoured?: readonly string[];
  /** They change neither who may reach a file nor what it holds. */
  readonly withoutBearing?: readonly string[];
  /** Each with the reason. */
  readonly refused?: Readonly<Record<string, string>>;
  /** It changes nothing, so an option that it does not know gets only a warning. Others refuse one. */
  readonly onlyLooks?: true;
}

const WHOLE_FILE = { honoured: ['encoding', 'mode', 'flag', 'flush'] };
const RETRIES = ['maxRetries', 'retryDelay'];
const STREAM = ['encoding', 'start', 'highWaterMark', 'autoClose', 'emitClose'];
const OWN_FILE_SYSTEM = { fs: 'the stream is always of this file system' };
const STATS = { honoured: ['bigint'], onlyLooks: true } as const;
const NAME = { honoured: ['encoding'], onlyLooks: true } as const;

export const OPTIONS = {
  access: { onlyLooks: true },
  appendFile: WHOLE_FILE,
  chmod: {},
  chown: {},
  complete: { honoured: ['defaults'], onlyLooks: true },
  copyFile: { honoured: ['preserveTimestamps', 'errorOnExist'] },
  cp: {
    honoured: [
      'preserveTimestamps',
      'errorOnExist',
      'force',
      'filter',
      'dereference',
      'recursive',
      'mode',
      'verbatimSymlinks',
    ],
  },
  createReadStream: { honoured: [...STREAM, 'end', 'flags', 'mode', 'fd'], refused: OWN_FILE_SYSTEM, onlyLooks: true },
  createWriteStream: { honoured: [...STREAM, 'flags', 'mode', 'fd', 'flush'], refused: OWN_FILE_SYSTEM },
  exports: { onlyLooks: true },
  glob: {
    refused: {
      cwd: 'put the directory in the pattern',
      exclude: 'filter the result',
      withFileTypes: 'call lstat on each result',
    },
    onlyLooks: true,
  },
  lchown: {},
  link: {},
  loadTranslations: { onlyLooks: true },
  lstat: STATS,
  lutimes: {},
  mkdir: { honoured: ['mode', 'recursive'] },
  mkdtemp: { honoured: ['encoding'] },
  open: { honoured: ['mode'] },
  opendir: { honoured: ['encoding', 'recursive'], withoutBearing: ['bufferSize'], onlyLooks: true },
  readFile: { honoured: ['encoding', 'flag'], onlyLooks: true },
  readdir: { honoured: ['encoding', 'recursive', 'withFileTypes'], onlyLooks: true },
  readlink: NAME,
  realpath: NAME,
  rename: {},
  rm: { honoured: ['force', 'recursive'], withoutBearing: RETRIES },
  rmdir: { honoured: ['recursive'], withoutBearing: RETRIES },
  stat: STATS,
  statfs: STATS,
  symlink: {},
  truncate: {},
  unlink: {},
  utimes: {},
  writeFile: WHOLE_FILE,
  // A handle was opened before, with a mode and flags of its own.
  'handle.chmod': {},
  'handle.chown': {},
  'handle.createReadStream': { honoured: [...STREAM, 'end'], onlyLooks: true },
  'handle.createWriteStream': { honoured: [...STREAM, 'flush'] },
  'handle.read': { honoured: ['buffer', 'offset', 'length', 'position'], onlyLooks: true },
  'handle.readFile': { honoured: ['encoding'], withoutBearing: ['flag'], onlyLooks: true },
  'handle.stat': STATS,
  'handle.truncate': {},
  'handle.utimes': {},
  'handle.write': { honoured: ['offset', 'length', 'position'] },
  'handle.writeFile': { honoured: ['encoding', 'flush'], withoutBearing: ['mode', 'flag'] },
} as const satisfies Record<string, MethodOptions>;

export type Method = keyof typeof OPTIONS;

export function refusedOption(method: Method, option: string, reason: string): LispmError {
  return new LispmError('EINVAL', `${method} does not take the option ${option}: ${reason}.`);
}

const MOST_WARNINGS = 100;
const warned = new Set<string>();

/** Code that was written for `node:fs` passes options of its own along, and must go on working. */
function warnOnce(message: string): void {
  if (warned.has(message) || warned.size === MOST_WARNINGS) return;
  warned.add(message);
  process.emitWarning(message, { code: 'LISPM_UNKNOWN_OPTION' });
}

/** Returns the options, or an empty object if there are none. */
export function checkOptions<T extends object>(method: Method, options: T | null | undefined): Partial<T> {
  if (options === undefined || options === null) return {};
  if (typeof options !== 'object')
    throw new LispmError('EINVAL', `The options of ${method} must be an object, not ${options}.`);
  const { honoured = [], withoutBearing = [], refused = {}, onlyLooks }: MethodOptions = OPTIONS[method];
  const known = ['signal', ...honoured, ...withoutBearing];
  for (const [option, value] of Object.entries(options)) {
    if (value === undefined || known.includes(option)) continue;
    if (Object.hasOwn(refused, option)) throw refusedOption(method, option, refused[option] as string);
    const advice = `it takes ${known.join(', ')}`;
    if (!onlyLooks) throw refusedOption(method, option, advice);
    warnOnce(`${method} ignores the option ${printable(option)}: ${advice}.`);
  }
  return options;
}
