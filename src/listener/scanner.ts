import { LispmError } from '../base/errors.js';

/** A line that is not a well-formed command. Nothing has run. */
export class CommandSyntaxError extends LispmError {
  constructor(message: string) {
    super('ESYNTAX', message);
  }
}

/** A comment runs to the end of the line. It starts with a word that starts with `;`, or that is `#`. */
const SPACES = /\s*(?:(?<=\s)(?:;|#+(?!\S)).*)?/sy;
const KEYWORD_START = /:\p{L}/uy;

/** A cursor in a command line. Double quotes hold spaces; inside them a backslash protects `"` and `\`. */
export class Scanner {
  position = 0;
  /** Inside a list, a comma ends a word. Elsewhere it is a character like any other, as in `main.c,v`. */
  inList = false;

  /** `unfinished` is for a line still being typed, whose last quotation may be open. */
  constructor(
    readonly line: string,
    private readonly unfinished = false,
  ) {}

  /** Passes over spaces and a comment, and returns the position of what follows them. */
  skipSpaces(): number {
    SPACES.lastIndex = this.position;
    SPACES.test(this.line);
    this.position = SPACES.lastIndex;
    return this.position;
  }

  atEnd(): boolean {
    return this.skipSpaces() === this.line.length;
  }

  atKeyword(): boolean {
    KEYWORD_START.lastIndex = this.skipSpaces();
    return KEYWORD_START.test(this.line);
  }

  /** Whether a word comes next, rather than a keyword, a list's comma or the end. */
  atWord(): boolean {
    return !this.atEnd() && !this.atKeyword() && !(this.inList && this.line[this.position] === ',');
  }

  /** Passes over `character` if it comes next. */
  take(character: string): boolean {
    const found = this.line[this.skipSpaces()] === character;
    if (found) this.position++;
    return found;
  }

  word(): string {
    let word = '';
    for (this.skipSpaces(); this.position < this.line.length; ) {
      const character = this.line.charAt(this.position);
      if (/\s/.test(character) || (this.inList && character === ',')) break;
      this.position++;
      word += character === '"' ? this.quotation() : character;
    }
    return word;
  }

  /** The words up to the next keyword, or at most `limit` of them. */
  words(limit = Number.POSITIVE_INFINITY): string[] {
    const words: string[] = [];
    while (words.length < limit && this.atWord()) words.push(this.word());
    return words;
  }

  /** The rest of the line as it was typed, up to any comment. */
  rest(): string {
    const start = this.skipSpaces();
    const words = new Scanner(this.line, true);
    words.position = start;
    let end = start;
    while (!words.atEnd()) {
      words.word();
      end = words.position;
    }
    this.position = this.line.length;
    return this.line.slice(start, end);
  }

  private quotation(): string {
    let text = '';
    while (this.position < this.line.length) {
      const character = this.line.charAt(this.position++);
      if (character === '"') return text;
      const escapes = character === '\\' && /["\\]/.test(this.line.charAt(this.position));
      text += escapes ? this.line.charAt(this.position++) : character;
    }
    if (this.unfinished) return text;
    throw new CommandSyntaxError('A double quote is not closed.');
  }
}

/** A word as it must be typed to be read back whole. */
export function quoted(word: string): string {
  return /^$|^[:;]|^#+$|[\s"]/.test(word) ? `"${word.replace(/["\\]/g, '\\$&')}"` : word;
}
