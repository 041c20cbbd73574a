import { InvalidNodeTypeDefinitionError, RepositoryError } from '../../errors.js';
import { quote } from '../../model/quote.js';

const WORD = /[+-]?[\p{L}\p{N}_:][\p{L}\p{M}\p{N}_:.-]*/uy;
const KEYWORD = /[a-z]+(?![\p{L}\p{N}_:])|[*!]/iuy;
const BLANK = /\s+|\/\/[^\r\n]*/y;
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', b: '\b', f: '\f', r: '\r', '"': '"', "'": "'", '\\': '\\' };

/** The words, strings and signs of a CND text. What a word is depends on where it stands, so the parser asks for each. */
export class CndScanner {
  readonly #text: string;
  #offset = 0;

  constructor(text: string) {
    this.#text = text;
  }

  /** Where the next token starts. */
  get offset(): number {
    for (;;) {
      if (this.#match(BLANK) !== undefined) continue;
      // Braces hold a vendor's extension, which other readers ignore.
      const closer = this.#text.startsWith('/*', this.#offset) ? '*/' : this.#text[this.#offset] === '{' && '}';
      if (!closer) return this.#offset;
      const end = this.#text.indexOf(closer, this.#offset + closer.length);
      if (end < 0) throw this.error(`this comment is not closed by "${closer}"`, this.#offset);
      this.#offset = end + closer.length;
    }
  }

  get done(): boolean {
    return this.offset === this.#text.length;
  }

  rewind(offset: number): void {
    this.#offset = offset;
  }

  accept(sign: string): boolean {
    if (this.#text[this.offset] !== sign) return false;
    this.#offset++;
    return true;
  }

  expect(sign: string): void {
    if (!this.accept(sign)) throw this.unexpected(`"${sign}"`);
  }

  /** The meaning of the next word, in any case, if it is one of these. */
  keyword<T>(meanings: ReadonlyMap<string, T>): T | undefined {
    const start = this.offset;
    const meaning = meanings.get(this.#match(KEYWORD)?.toLowerCase() ?? '');
    if (meaning === undefined) this.#offset = start;
    return meaning;
  }

  /** A quoted string, or a bare one of the given form. */
  string(what: string, bare = WORD): string {
    const start = this.offset;
    const mark = this.#text[start];
    if (mark !== "'" && mark !== '"') {
      const word = this.#match(bare);
      if (word === undefined) throw this.unexpected(what);
      return word;
    }
    let end = start + 1;
    while (end < this.#text.length && this.#text[end] !== mark) end += this.#text[end] === '\\' ? 2 : 1;
    if (end >= this.#text.length) throw this.error(`this string is not closed by ${mark}`, start);
    this.#offset = end + 1;
    // An unknown escape keeps its backslash: in '\d+' it belongs to the regular expression.
    return this.#text
      .slice(start + 1, end)
      .replace(/\\(?:u([0-9a-fA-F]{4})|(.))|\r\n?/gs, (all: string, hex?: string, letter?: string) => {
        if (hex !== undefined) return String.fromCharCode(parseInt(hex, 16));
        return letter === undefined ? '\n' : (ESCAPES[letter] ?? all);
      });
  }

  /** Runs `read`, and gives what it refuses the position of the token that is next now. */
  located<T>(read: () => T): T {
    const start = this.offset;
    try {
      return read();
    } catch (cause) {
      if (!(cause instanceof RepositoryError) || cause instanceof InvalidNodeTypeDefinitionError) throw cause;
      throw new InvalidNodeTypeDefinitionError(`${this.position(start)}: ${cause.message}`, { cause });
    }
  }

  unexpected(wanted: string): InvalidNodeTypeDefinitionError {
    const start = this.offset;
    const found = this.#match(WORD) ?? this.#match(/./suy);
    if (found === '?') return this.error('"?" leaves a choice open; a type to be registered must make it', start);
    return this.error(`expected ${wanted}, but found ${found === undefined ? 'the end' : quote(found)}`, start);
  }

  error(message: string, offset: number): InvalidNodeTypeDefinitionError {
    return new InvalidNodeTypeDefinitionError(`${this.position(offset)}: ${message}`);
  }

  position(offset: number): string {
    const lines = this.#text.slice(0, offset).split(/\r\n?|\n/);
    return `CND line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#offset;
    const found = pattern.exec(this.#text)?.[0];
    this.#offset += found?.length ?? 0;
    return found;
  }
}
