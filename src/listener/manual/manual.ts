/** The NFS Documentation system: every topic, found by name or by the words in it. */

import { readdir, readFile } from 'node:fs/promises';
import { packageFile } from '../../base/package.js';
import type { CommandDescription } from '../description.js';
import { textOf } from '../layout.js';
import { pageTopics } from './page-topics.js';
import { commandTopic, propertyTopics, variableTopics } from './table-topics.js';
import { blockLines, type Topic } from './topic.js';

const DOCS = packageFile('docs/');

/** It is written from the same tables that give us their topics directly. */
const GENERATED_PAGE = 'reference.md';

const GUIDE_ENTRY = /^(\S+[-:]\S+) (?:.* )?(?:user property|function|variable|flavor)$/i;

export class Manual {
  private constructor(
    readonly topics: readonly Topic[],
    /** The topic that is the whole of each page. */
    readonly pages: readonly Topic[],
  ) {}

  static async load(commands: readonly CommandDescription[]): Promise<Manual> {
    const files = (await readdir(DOCS, { recursive: true }))
      .filter((file) => file.endsWith('.md') && file !== GENERATED_PAGE)
      .sort();
    const read = async (file: string): Promise<Topic[]> =>
      pageTopics(await readFile(new URL(file, DOCS), 'utf8'), `docs/${file}`);
    const pages = await Promise.all(files.map(read));
    const topics = [...commands.map(commandTopic), ...propertyTopics(), ...variableTopics(), ...pages.flat()];
    return new Manual(
      topics,
      pages.flatMap((page) => page.slice(0, 1)),
    );
  }

  get names(): string[] {
    return [...new Set(this.topics.flatMap(namesOf))];
  }

  /**
   * The topics with this name. Letter case, a Lisp package and a variable's stars may be left out. A name may also be
   * given as the Symbolics guide heads its entry: "RPC-UID User Property", "rpc:uid->passwd path uid Function".
   */
  find(name: string): Topic[] {
    const matching = (key: (text: string) => string): Topic[] =>
      this.topics.filter((topic) => namesOf(topic).some((each) => key(each) === key(name)));
    const exact = matching((text) => text.toLowerCase());
    if (exact.length > 0) return exact;
    const loose = matching(looseKey);
    const entry = GUIDE_ENTRY.exec(name)?.[1];
    return loose.length > 0 || entry === undefined ? loose : this.find(entry);
  }

  /** The topics that hold all the words, those with most of them in their name first. Whole pages are left out. */
  search(words: readonly string[]): Topic[] {
    const wanted = words.map((word) => word.toLowerCase());
    const hits = (text: string): number => wanted.filter((word) => text.toLowerCase().includes(word)).length;
    const inName = (topic: Topic): number => hits(namesOf(topic).join(' '));
    return this.topics
      .filter((topic) => !this.pages.includes(topic) && hits(fullText(topic)) === wanted.length)
      .sort((a, b) => inName(b) - inName(a));
  }
}

function namesOf({ name, aliases = [] }: Topic): string[] {
  return [name, ...aliases];
}

function looseKey(name: string): string {
  return name
    .toLowerCase()
    .replace(/^(rpc|sys|net):|[*]|\(\)$/g, '')
    .replaceAll('\u2019', "'")
    .replace(/[-\s]+/g, ' ');
}

function fullText(topic: Topic): string {
  return [...namesOf(topic), ...blockLines(topic.blocks, Number.POSITIVE_INFINITY).map(textOf)].join('\n');
}
