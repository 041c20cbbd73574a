import { LimitExceededError, NamespaceError } from '../../errors.js';
import { checkMapping, type Namespaces } from '../../model/namespaces.js';
import { quote } from '../../model/quote.js';

const MAX_NAMESPACES = 2000;

/** The registry with this mapping. Stored names hold the registry's prefixes, so none is ever mapped anew. */
export function addNamespace(registry: Namespaces, prefix: string, uri: string): Namespaces {
  const taken = registry.uriOf(prefix);
  if (taken !== undefined && taken === uri) return registry;
  checkMapping(prefix, uri);
  if (taken !== undefined) {
    throw new NamespaceError(`The prefix ${quote(prefix)} stands for ${quote(taken)}; choose another prefix`);
  }
  const other = registry.prefixOf(uri);
  if (other !== undefined) {
    throw new NamespaceError(
      `${quote(uri)} is registered as ${quote(other)}; use that, or rename it for one session with setNamespacePrefix`,
    );
  }
  if (registry.entries().length >= MAX_NAMESPACES) {
    throw new LimitExceededError(`A repository may have ${MAX_NAMESPACES} namespaces`);
  }
  return registry.with(prefix, uri);
}

/** The registry with this URI, under the wanted prefix if that is to be had. */
export function adoptNamespace(registry: Namespaces, wantedPrefix: string, uri: string): Namespaces {
  if (registry.prefixOf(uri) !== undefined) return registry;
  return addNamespace(registry, registry.freePrefix(wantedPrefix), uri);
}
