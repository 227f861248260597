/** The text of an automount map, as automount(8) reads it. */

/** The key and the rest of each entry, without comments, and with lines that end in a backslash joined. */
export function parseMapLines(lines: readonly string[]): [key: string, value: string][] {
  const text = lines.map((line) => withoutComment(line).trim()).join('\n');
  return text
    .replace(/\\(\n|$)/g, ' ')
    .split('\n')
    .flatMap((line) => {
      const [key, ...words] = line.trim().split(/\s+/);
      return key ? [[key, words.join(' ')] as [string, string]] : [];
    });
}

/** The words of a map's value. Double quotes and backslashes protect spaces. */
export function wordsOf(value: string): string[] {
  const words = withoutComment(value).match(/(?:"[^"]*"|\\.|[^\s\0"\\])+/gs) ?? [];
  return words.map((word) => word.replace(/\\(.)|"/gs, '$1'));
}

/** Solaris writes auto_home for auto.home. */
export function otherSpelling(map: string): string {
  return map.replace(/^auto([._])/, (_, mark) => (mark === '.' ? 'auto_' : 'auto.'));
}

function withoutComment(line: string): string {
  const comment = line.search(/(^|\s)#/);
  return comment < 0 ? line : line.slice(0, comment);
}
