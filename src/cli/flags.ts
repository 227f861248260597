/** The command line of `lispm`. */
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Argv } from 'yargs';
import { LispmError } from '../base/errors.js';
import { didYouMean, nearest } from '../listener/matching.js';

// Version 18 takes three times as long to load, and version 17 fills its help by words only as CommonJS.
const yargs: (args: string[]) => Argv = createRequire(import.meta.url)('yargs/yargs');

export interface CommonFlags {
  namespace?: string;
  host?: string;
  exports?: string;
  address?: string;
  portmapPort?: number;
  nfsPort?: number;
  state?: string;
  json?: boolean;
  trace?: boolean;
  capture?: string;
}

export interface BootFlags extends CommonFlags {
  world?: string;
  command?: string[];
  bootFile?: string;
  stay?: boolean;
  machine?: '3600' | 'ivory';
}

export interface ServeFlags extends CommonFlags {
  directories: string[];
  allow?: string[];
  readOnly?: boolean;
  noRootSquash?: boolean;
  nisDomain?: string;
  nisSource?: string;
  time?: boolean;
}

export type Request = { boot: BootFlags } | { serve: ServeFlags };

const NODE = 'The node:';
const OUTPUT = 'Output:';

const BOOT_EXAMPLES = `Examples:
  lispm                          Boot an Ivory and open the Listener
  lispm boot --machine 3600      Boot a 3600, which has no RPC in its world
  lispm boot site.ilod --stay    Serve again as when Save World wrote the file
  lispm -c Help                  List the Listener's commands
  lispm -c "Load System NFS Client :Load Dependencies Yes" \\
        -c "Copy File eniac:/etc/motd local:motd"`;

const SERVE_EXAMPLES = `Examples:
  lispm serve ~/share                          Serve a folder to this machine
  lispm serve ~/share --allow 192.0.2.0/24     ...and to a network
  lispm serve --exports /etc/exports           Serve what an exports file lists
  lispm serve /var/lib/symbolics --allow 192.0.2.2 \\
        --namespace site.text --nis-domain yosemite --time`;

const EXAMPLES = `${BOOT_EXAMPLES}
  lispm serve ~/share --allow 192.0.2.0/24

"lispm serve --help" lists the server's flags.`;

/** A flag with one value. Given twice, the last counts. */
function single<T = string>(flag: string, describe: string, group: string, convert?: (text: string) => T) {
  const coerce = (given: string | string[]): T => {
    const text = [given].flat().at(-1) ?? '';
    if (text === '') throw new Error(`--${flag} needs a value`);
    return convert ? convert(text) : (text as T);
  };
  return { [flag]: { type: 'string', requiresArg: true, describe, group, coerce } } as const;
}

function port(flag: string, describe: string): ReturnType<typeof single<number>> {
  return single(flag, describe, NODE, (text) => {
    if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
    throw new Error(`--${flag} takes a port from 0 to 65535, not "${text}"`);
  });
}

function machineType(text: string): string {
  if (/^(3600|ivory)$/i.test(text)) return text.toLowerCase();
  throw new Error(`--machine takes 3600 or ivory, not "${text}"`);
}

function withCommonFlags(parser: Argv): Argv {
  return parser.options({
    ...single('exports', 'An exports file, read again on SIGHUP', NODE),
    ...single('namespace', 'A file of SITE, HOST and USER objects', NODE),
    ...single('host', "This node's name", NODE),
    ...single('address', 'The address to listen on; 0.0.0.0 for all', NODE),
    ...port('portmap-port', "The portmapper's port, in place of 111"),
    ...port('nfs-port', "NFS's port, in place of 2049"),
    ...single('state', 'The folder for file handles and history', NODE),
    json: { type: 'boolean', describe: 'Print each result as one line of JSON', group: OUTPUT },
    trace: { type: 'boolean', describe: 'Print each RPC call and reply', group: OUTPUT },
    ...single('capture', 'Write the packets to this pcap file', OUTPUT),
  });
}

function withBootFlags(parser: Argv): Argv {
  const group = 'Booting:';
  const own = parser.positional('world', { type: 'string', describe: 'A file that Save World wrote' }).options({
    command: {
      alias: 'c',
      type: 'string',
      array: true,
      requiresArg: true,
      describe: 'Run a command; repeatable',
      group,
    },
    ...single('boot-file', 'Run the commands in this file first', group),
    stay: { type: 'boolean', describe: 'Keep running after the commands', group },
    ...single('machine', '3600 or ivory (the default)', group, machineType),
  });
  return withCommonFlags(own);
}

function withServeFlags(parser: Argv): Argv {
  const group = 'Serving:';
  const allow = 'Who else may mount: an address, a CIDR range, a name or *; repeatable';
  const own = parser.positional('dir', { type: 'string', describe: 'A folder to export under its own path' }).options({
    allow: { type: 'string', array: true, requiresArg: true, describe: allow, group },
    'read-only': { type: 'boolean', describe: 'Refuse every change to each DIR', group },
    'no-root-squash': { type: 'boolean', describe: "Let a client's root be root in each DIR", group },
    ...single('nis-domain', 'Serve NIS for this domain', group),
    ...single('nis-source', 'A folder of passwd, group, hosts and auto.* files for NIS', group),
    time: { type: 'boolean', describe: 'Serve time and daytime, on ports 37 and 13', group },
  });
  return withCommonFlags(own).epilogue(SERVE_EXAMPLES);
}

/** `boot` is the default command, so a mistyped `serve` would be taken for the name of a world. */
function checkForSlip(first: string): void {
  const commands = ['boot', 'serve', 'completion'];
  if (!/^[a-z]+$/i.test(first) || [...commands, 'help'].includes(first) || existsSync(first)) return;
  const guess = didYouMean(nearest(first, commands));
  if (guess) throw new LispmError('EUSAGE', `${first} is neither a command nor a world file.${guess}`);
}

/** Undefined when the flags asked only for help, the version or completion, which is then printed. */
export async function parseFlags(args: string[], version: string): Promise<Request | undefined> {
  checkForSlip(args[0] ?? '');
  let request: Request | undefined;
  // Yargs completes the flags of a command only when it is named.
  const completesFlag = args[0] === '--get-yargs-completions' && args[2]?.startsWith('-');
  await yargs(completesFlag ? args.toSpliced(2, 0, 'boot') : args)
    .scriptName('lispm')
    .locale('en')
    .parserConfiguration({
      'boolean-negation': false,
      'dot-notation': false,
      'greedy-arrays': false,
      'parse-positional-numbers': false,
      'populate--': true,
    })
    .command(
      ['boot [world]', '$0'],
      'Boot a node and run commands',
      (parser) => withBootFlags(parser).epilogue(args.includes('boot') ? BOOT_EXAMPLES : EXAMPLES),
      (flags) => {
        request = { boot: flags as BootFlags };
      },
    )
    .command('serve [dir..]', 'Export folders over NFS', withServeFlags, (flags) => {
      const directories = [flags.dir ?? [], flags['--'] ?? []].flat().map(String);
      request = { serve: { ...(flags as Partial<ServeFlags>), directories } };
    })
    .completion('completion', 'Print a completion script for bash or zsh')
    .version(version)
    .alias('help', 'h')
    .strict()
    .wrap(80)
    .exitProcess(false)
    .fail((message: string | null, error: Error | undefined) => {
      const help = args.includes('serve') ? 'lispm serve --help' : 'lispm --help';
      throw new LispmError('EUSAGE', `${message ?? error?.message}. "${help}" lists the flags.`);
    })
    .parseAsync();
  // After printing its completion script, yargs goes on to the default command.
  return args[0] === 'completion' ? undefined : request;
}
