/** Linux's exports(5): `/dir [-options] host(options) ...`. */
import { EntryFault, onLine, pathOf, type Word } from '../entries.js';
import { applyOptions, type Option, splitOptions } from '../options.js';
import { DEFAULT_OPTIONS, type ExportOptions } from '../rules.js';
import { type Dialect, type Grant, isDashed, isHost, isPath } from './dialect.js';

const DEFAULTS: ExportOptions = { ...DEFAULT_OPTIONS, readOnly: true, secure: true };
const HOST_AND_OPTIONS = /^([^()]*)(?:\(([^()]*)\))?$/;

const hasParentheses = ({ text }: Word): boolean => /[()]/.test(text);

export const linux: Dialect = {
  name: 'Linux',
  family: 'linux',
  read([first, ...words]) {
    const endsInOptions = words.slice(-1).some(isDashed) && !words.every(isDashed);
    const fits =
      words.some(hasParentheses) || (!endsInOptions && words.every((word) => isDashed(word) || isHost(word)));
    if (!isPath(first) || !fits) return undefined;
    return {
      options: words.flatMap(optionsIn),
      grants() {
        if (endsInOptions) throw new EntryFault(`no host follows ${words.at(-1)?.text}; put it before its hosts`);
        const everyone = words.every(isDashed) ? [{ text: '*', line: first.line }] : [];
        return grantsOf(pathOf(first.text), [...words, ...everyone]);
      },
    };
  },
};

function optionsIn(word: Word): Option[] {
  return splitOptions(isDashed(word) ? word.text : (HOST_AND_OPTIONS.exec(word.text)?.[2] ?? ''));
}

/** A word that starts with a dash sets the defaults for the hosts after it. */
function grantsOf(directory: string, words: readonly Word[]): Grant[] {
  let defaults = DEFAULTS;
  return words.flatMap((word, index) =>
    onLine(word.line, () => {
      const options = applyOptions('linux', optionsIn(word), defaults, directory);
      if (!isDashed(word)) return { directory, hosts: hostsIn(word, words[index - 1]), ...options, line: word.line };
      defaults = options;
      return [];
    }),
  );
}

function hostsIn({ text }: Word, previous: Word | undefined): string {
  const hosts = HOST_AND_OPTIONS.exec(text)?.[1];
  if (hosts === undefined) throw new EntryFault(`"${text}" is not of the form host(options)`);
  // Linux takes `host (rw)` for two grants, the second to the whole world. Nobody means that.
  if (hosts === '' && previous && isHost(previous)) {
    throw new EntryFault(`a space follows ${previous.text}; write ${previous.text}${text}, or *${text} for every host`);
  }
  return hosts || '*';
}
