import { NamespaceError } from '../errors.js';
import { quote } from './quote.js';

export const BUILT_IN_NAMESPACES: ReadonlyMap<string, string> = new Map([
  ['', ''],
  ['jcr', 'http://www.jcp.org/jcr/1.0'],
  ['nt', 'http://www.jcp.org/jcr/nt/1.0'],
  ['mix', 'http://www.jcp.org/jcr/mix/1.0'],
  ['sv', 'http://www.jcp.org/jcr/sv/1.0'],
  ['xml', 'http://www.w3.org/XML/1998/namespace'],
  ['rep', 'internal'],
]);

/** The characters that may begin an XML name, and those that may follow, as the inside of a `u` regular expression's class. */
export const XML_NAME_START = String.raw`A-Z_a-z\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c-\u200d\u2070-\u218f\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\u{10000}-\u{effff}`;
export const XML_NAME_PART = String.raw`\u0300-\u036f${XML_NAME_START}.0-9\u00b7\u203f-\u2040\-`;
const PREFIX = new RegExp(`^[${XML_NAME_START}][${XML_NAME_PART}]{0,254}$`, 'u');

export function isPrefix(text: string): boolean {
  return PREFIX.test(text);
}

/** Refuses what can be mapped neither in the registry nor in a session. */
export function checkMapping(prefix: string, uri: string): void {
  if (typeof prefix !== 'string' || !isPrefix(prefix)) {
    throw new NamespaceError(`${quote(prefix)} is not a prefix: it must be an XML name without a colon`);
  }
  if (/^xml/i.test(prefix)) throw new NamespaceError(`Prefixes that start with "xml" are reserved: ${quote(prefix)}`);
  if (typeof uri !== 'string' || !/^[^\p{Cc}\p{Cs}{}]{1,2048}$/u.test(uri)) {
    throw new NamespaceError(`${quote(uri)} is not a namespace URI`);
  }
}

/** A one-to-one mapping of prefixes to URIs that never changes. */
export class Namespaces {
  static readonly builtIn = new Namespaces(BUILT_IN_NAMESPACES);

  readonly #uris: ReadonlyMap<string, string>;
  readonly #prefixes: ReadonlyMap<string, string>;

  constructor(entries: Iterable<readonly [prefix: string, uri: string]>) {
    this.#uris = new Map(entries);
    this.#prefixes = new Map([...this.#uris].map(([prefix, uri]) => [uri, prefix]));
  }

  uriOf(prefix: string): string | undefined {
    return this.#uris.get(prefix);
  }

  prefixOf(uri: string): string | undefined {
    return this.#prefixes.get(uri);
  }

  entries(): [prefix: string, uri: string][] {
    return [...this.#uris];
  }

  /** With this mapping, and without any other of its prefix or its URI. */
  with(prefix: string, uri: string): Namespaces {
    return new Namespaces([...this.entries().filter(([p, u]) => p !== prefix && u !== uri), [prefix, uri]]);
  }

  /** `wanted` if it is free and allowed, else a free prefix like it. */
  freePrefix(wanted: string): string {
    const stem = isPrefix(wanted) && !/^xml/i.test(wanted) ? wanted : 'ns';
    let prefix = stem;
    for (let number = 1; this.#uris.has(prefix); number++) prefix = `${stem}${number}`;
    return prefix;
  }
}
