/** The words that someone who knows UNIX types first. They leave the default pathname alone, except for `cd`. */
import { LispmError } from '../../base/errors.js';
import { asDirectory, formatPathname } from '../../pathname/index.js';
import { type Command, type CommandContext, defineCommand, type Line, pathname } from '../define.js';
import type { Scanner } from '../scanner.js';
import { merged, remember, sessionDefault, single } from './file-arguments.js';
import { fileListingCommands } from './file-listings.js';

function commandNamed(name: string): Command {
  return fileListingCommands.find((command) => command.name === name) as Command;
}

function runKeepingDefault(name: string, pathname: string, context: CommandContext): unknown {
  return commandNamed(name).run({ pathname }, { ...context, session: { ...context.session } });
}

/** A listing is always long and has every name, so these ask for nothing more. */
const LS_FLAGS = /^-[laA]+$/;

const ls = defineCommand({
  name: 'ls',
  unabbreviated: true,
  summary: 'Lists a directory, as Show Directory does.',
  description: 'The listing is always that of ls -la, so those flags may be given. The default pathname stays.',
  examples: ['ls', 'ls -l eniac:/u0/'],
  positional: {
    pathname: {
      type: {
        ...pathname,
        read(input: Scanner): string {
          let word = input.word();
          while (LS_FLAGS.test(word)) word = input.atWord() ? input.word() : '';
          if (/^-\w/.test(word))
            throw new LispmError('ESYNTAX', `ls takes only -l and -a. A file is written ./${word}`);
          return word;
        },
      },
      help: 'A directory, a file, or a pattern.',
      default: '',
    },
  },
  run: ({ pathname }, context) => runKeepingDefault('Show Directory', pathname, context),
  show: (result, columns): Iterable<Line> => commandNamed('Show Directory').show(result, columns),
});

const cat = defineCommand({
  name: 'cat',
  unabbreviated: true,
  summary: "Prints a file's contents, as Show File does.",
  description: 'The default pathname stays.',
  examples: ['cat eniac:/etc/motd'],
  positional: { pathname: { type: pathname, help: 'The file, or a pattern for several.' } },
  run: ({ pathname }, context) => runKeepingDefault('Show File', pathname, context),
});

const cd = defineCommand({
  name: 'cd',
  unabbreviated: true,
  summary: 'Makes a directory the default pathname.',
  description: `Later pathnames are merged against it, until a command such as Show Directory or Copy File makes its own
    pathname the default. A name after local: still starts from the directory in which lispm was run.`,
  examples: ['cd eniac:/u0/mwra', 'cd ..'],
  positional: { directory: { type: pathname, help: 'The new default.', default: 'local:' } },
  async run({ directory }, context) {
    const pattern = asDirectory(await merged(context, directory));
    const { attributes } = await context.machine.files.perform('describe', [single(pattern), true], context);
    if (attributes.type !== 'directory') throw new LispmError('ENOTDIR', `${directory} is not a directory.`);
    remember(context, pattern);
    return { directory: formatPathname(pattern) };
  },
});

const pwd = defineCommand({
  name: 'pwd',
  unabbreviated: true,
  summary: 'Shows the directory of the default pathname.',
  examples: ['pwd'],
  run: async (_args, context) => ({ directory: formatPathname({ ...(await sessionDefault(context)), file: '' }) }),
  show: ({ directory }) => [directory],
});

function leaving(name: string): Command {
  return defineCommand({
    name,
    unabbreviated: true,
    summary: 'Leaves the Listener, as Control-D does.',
    description: 'The node halts, unless the Listener is that of lispm attach. In a script, no later command runs.',
    examples: [name],
    run(_args, { session }) {
      session.isOver = true;
    },
  });
}

export const unixCommands: Command[] = [ls, cat, cd, pwd, leaving('exit'), leaving('quit')];
