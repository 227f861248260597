import { LispmError } from '../../base/errors.js';
import {
  type Command,
  defineCommand,
  didYouMean,
  fill,
  type Line,
  nearest,
  styled,
  words,
  yesOrNo,
} from '../define.js';
import type { CommandDescription } from '../description.js';
import { Manual } from '../manual/manual.js';
import { commandTopic } from '../manual/table-topics.js';
import { type Block, blockLines, type Topic, topicLines } from '../manual/topic.js';
import { abbreviates, cite, wordsOf } from '../matching.js';

const HOW_TO_TYPE =
  'Help COMMAND describes one, with examples. Letter case is free, and any word may be cut short, except in the UNIX commands: sh dir. ' +
  'At a terminal, Tab completes, ? lists what may come next, and Control-C aborts.';

function summaries(commands: readonly CommandDescription[]): Block {
  return { kind: 'terms', heading: 'Command', terms: commands.map(({ name, summary }) => [name, summary]) };
}

/** The commands that `typed` names or abbreviates; failing those, the ones that mention it. */
function commandsLike(typed: string, commands: readonly CommandDescription[]): readonly CommandDescription[] {
  const typedWords = wordsOf(typed);
  const tests: ((command: CommandDescription) => boolean)[] = [
    ({ name }) => wordsOf(name).join(' ') === typedWords.join(' '),
    ({ name }) => abbreviates(typedWords, name),
    ({ name, summary }) => typedWords.every((word) => `${name} ${summary}`.toLowerCase().includes(word)),
  ];
  const found = tests.map((test) => commands.filter(test)).find((matches) => matches.length > 0);
  if (found) return found;
  const names = commands.map(({ name }) => name);
  const advice = didYouMean(nearest(typed, names)) || ' Help alone lists them all.';
  throw new LispmError('ENOENT', `No command is about ${cite(typed)}.${advice}`);
}

const help = defineCommand({
  name: 'Help',
  summary: 'Lists the commands, or describes one.',
  examples: ['Help', 'Help Copy File', 'Help network'],
  positional: {
    command: {
      type: words('a command or a word', (_partial, { commands }) => commands.map(({ name }) => name)),
      help: 'What to describe. A word lists the commands that mention it.',
      optional: true,
    },
  },
  run({ command: typed }, { commands }): Topic {
    if (!typed) {
      const blocks = [...new Set(commands.map(({ group }) => group))].flatMap((group): Block[] => [
        { kind: 'heading', text: group },
        summaries(commands.filter((command) => command.group === group)),
      ]);
      return { name: 'Help', kind: 'list', blocks: [...blocks, { kind: 'paragraph', text: HOW_TO_TYPE }] };
    }
    const found = commandsLike(typed.join(' '), commands);
    if (found.length === 1) return commandTopic(found[0] as CommandDescription);
    return { name: typed.join(' '), kind: 'list', blocks: [summaries(found)] };
  },
  show: (topic, columns) => (topic.kind === 'list' ? blockLines(topic.blocks, columns) : topicLines(topic, columns)),
});

type Reading = { topics: Topic[] } | { heading: string; matches: { name: string; kind: string }[] };

function listing(heading: string, topics: readonly Topic[]): Reading {
  return { heading, matches: topics.map(({ name, kind }) => ({ name, kind })) };
}

const showDocumentation = defineCommand({
  name: 'Show Documentation',
  summary: 'Shows a topic of the manual, or searches it.',
  description: `There is a topic for every command, user property, variable, function and error, for each page
    and section of the manual, and for each heading of the Symbolics guide. Words that are no topic's name are searched for. The system NFS Documentation must be
    loaded.`,
  examples: ['Show Documentation RPC-UID', 'Show Documentation retransmit', 'Show Documentation Login :Search Yes'],
  positional: {
    topic: {
      type: words('a topic or some words', async (_partial, { commands }) => (await Manual.load(commands)).names),
      help: 'What to read about. Without it, the pages are listed.',
      optional: true,
    },
  },
  keywords: {
    search: { type: yesOrNo, help: 'List every topic that has the words, even if one has that name.', default: false },
  },
  async run({ topic, search }, { machine, commands }): Promise<Reading> {
    if (!machine.systems.includes('NFS Documentation')) {
      throw new LispmError('ENOTLOADED', 'NFS Documentation is not loaded. Type "Load System NFS Documentation".');
    }
    const manual = await Manual.load(commands);
    if (!topic && search) throw new LispmError('EINVAL', 'Give the words to search for, before :Search.');
    if (!topic)
      return listing('Any command, user property, variable, function or error, and these pages:', manual.pages);
    const name = topic.join(' ');
    const named = search ? [] : manual.find(name);
    if (named.length > 0) return { topics: named };
    const found = manual.search(topic);
    if (found.length > 0) return listing(`Topics that mention ${cite(name)}:`, found);
    throw new LispmError('ENOENT', `No topic mentions ${cite(name)}.${didYouMean(nearest(name, manual.names))}`);
  },
  show(reading, columns): Line[] {
    if ('topics' in reading) return reading.topics.flatMap((topic) => ['', ...topicLines(topic, columns)]).slice(1);
    const lines = reading.matches.flatMap(({ name, kind }) => fill(`${name} (${kind})`, columns, '  '));
    return [styled('heading', reading.heading), ...lines];
  },
});

export const helpCommands: Command[] = [help, showDocumentation];
