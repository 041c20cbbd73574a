import { InvalidArgumentError, LimitExceededError, NamespaceError } from '../errors.js';
import { LIMITS } from './limits.js';
import { isPrefix, type Namespaces } from './namespaces.js';
import { quote } from './quote.js';

/**
 * A name as it is kept and compared: `prefix:local` with the registry's prefix, or `local`. A registered prefix is
 * never mapped anew, so this form lasts, and sessions that keep the registry's prefixes translate nothing.
 */
export type Name = string;

// eslint-disable-next-line no-control-regex -- names are made of XML's characters
const ILLEGAL = /[/:[\]|*\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff\p{Cs}]/u;
const EXPANDED = /^\{(|internal|[^{}:/]+:[^{}]*)\}/;

/** The length of the `{uri}` with which the text starts, or 0. Other braces are part of an ordinary name. */
export function namespaceLength(text: string): number {
  return text.startsWith('{') ? (EXPANDED.exec(text)?.[0].length ?? 0) : 0;
}

export function splitName(name: Name): [prefix: string, local: string] {
  const colon = name.indexOf(':');
  return colon < 0 ? ['', name] : [name.slice(0, colon), name.slice(colon + 1)];
}

function joinName(prefix: string, local: string): string {
  return prefix === '' ? local : `${prefix}:${local}`;
}

function checkLocalName(local: string, text: string): void {
  if (local.length > LIMITS.nameLength) {
    throw new LimitExceededError(`The name ${quote(text)} is longer than ${LIMITS.nameLength} characters`);
  }
  if (local === '' || local === '.' || local === '..') throw new InvalidArgumentError(`${quote(text)} is not a name`);
  const illegal = ILLEGAL.exec(local);
  if (illegal) throw new InvalidArgumentError(`The name ${quote(text)} may not contain ${quote(illegal[0])}`);
}

/** Translates between names as someone writes them and names as they are kept. */
export class NameResolver {
  readonly registry: Namespaces;
  /** The prefixes of the session or file; they cover the whole registry if names are to be formatted. */
  readonly local: Namespaces;

  constructor(registry: Namespaces, local: Namespaces = registry) {
    this.registry = registry;
    this.local = local;
  }

  /** Reads `local`, `prefix:local` or `{uri}local`. */
  parse(text: string): Name {
    if (typeof text !== 'string') throw new InvalidArgumentError(`A name must be a string, not ${quote(text)}`);
    const braces = namespaceLength(text);
    if (braces > 0) return this.fromExpanded(text.slice(1, braces - 1), text.slice(braces));
    const colon = text.indexOf(':');
    checkLocalName(colon < 0 ? text : text.slice(colon + 1), text);
    if (colon < 0) return text;
    const [prefix, local] = splitName(text);
    const uri = prefix === '' ? undefined : this.local.uriOf(prefix);
    if (uri !== undefined) return this.local === this.registry ? text : this.fromExpanded(uri, local);
    if (!isPrefix(prefix)) throw new InvalidArgumentError(`The name ${quote(text)} has a malformed prefix`);
    throw new NamespaceError(`The prefix of ${quote(text)} is not registered`);
  }

  fromExpanded(uri: string, local: string): Name {
    checkLocalName(local, local);
    const prefix = this.registry.prefixOf(uri);
    if (prefix === undefined) throw new NamespaceError(`The namespace ${quote(uri)} is not registered`);
    return joinName(prefix, local);
  }

  format(name: Name): string {
    // Without its own empty braces, the name "{}a" would be read back as "a".
    if (namespaceLength(name) > 0) return `{}${name}`;
    if (this.local === this.registry) return name;
    const [prefix, local] = splitName(name);
    return joinName(this.local.prefixOf(this.registry.uriOf(prefix) ?? '') ?? prefix, local);
  }
}
