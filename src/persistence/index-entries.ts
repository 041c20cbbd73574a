import { isReferenceType } from '../model/property-type.js';
import { isRecordBinary } from '../model/value.js';
import { isFrozen, isMark, samePlacement, type Bundle, type BundleChange } from './bundle.js';
import { ACCESS_CHANGED, childrenPrefix, holdersGroup, markedGroup, referrersGroup, siblingsGroup } from './keys.js';

const EMPTY = new Uint8Array(0);

type Visit = (key: string, value: Uint8Array) => void;

/** Every key that the bundle implies besides its own. They hold nothing that it does not, so they can be rebuilt. */
function visitIndexEntries(bundle: Bundle, visit: Visit): void {
  visitChildEntries(bundle, visit);
  visitPropertyEntries(bundle, visit);
}

/** The same, each key once. */
export function indexEntriesOf(bundle: Bundle): Map<string, Uint8Array> {
  const entries = new Map<string, Uint8Array>();
  visitIndexEntries(bundle, (key, value) => entries.set(key, value));
  return entries;
}

export function visitChildEntries({ id, parentId, name, position }: Bundle, visit: Visit): void {
  if (parentId === undefined) return;
  const entry = Buffer.from(id + name);
  visit(childrenPrefix(parentId) + position, entry);
  visit(siblingsGroup(parentId, name) + position, entry.subarray(0, id.length));
}

function visitPropertyEntries(bundle: Bundle, visit: Visit): void {
  const { id, properties } = bundle;
  // A version's copy of a node keeps its binaries alive, but not the targets of its references.
  const frozen = isFrozen(bundle);
  for (const [name, { type, values }] of properties) {
    if (type === 'Binary') {
      for (const value of values) if (isRecordBinary(value)) visit(holdersGroup(value.identifier) + id, EMPTY);
    } else if (frozen) {
      continue;
    } else if (isReferenceType(type)) {
      for (const target of values) visit(referrersGroup(target as string, type === 'WeakReference') + id + name, EMPTY);
    } else if (isMark(name)) {
      visit(markedGroup(name) + id, EMPTY);
    }
  }
}

/** Adds to `writes` the index entries that the change adds or drops. */
export function writeIndexChanges({ before, after }: BundleChange, writes: Map<string, Uint8Array | null>): void {
  const put: Visit = (key, value) => writes.set(key, value);
  // Another node of the same save may have taken over the position.
  const drop = (key: string) => writes.has(key) || writes.set(key, null);
  if (!before || !after) {
    if (before) visitIndexEntries(before, drop);
    if (after) visitIndexEntries(after, put);
    return;
  }
  if (!samePlacement(before, after)) {
    visitChildEntries(before, drop);
    visitChildEntries(after, put);
  }
  const [old, current] = [new Set<string>(), new Set<string>()];
  visitPropertyEntries(before, (key) => old.add(key));
  visitPropertyEntries(after, (key) => current.add(key));
  for (const key of old) if (!current.has(key)) drop(key);
  for (const key of current) if (!old.has(key)) put(key, EMPTY);
  const aclChanged = before.properties.get(':acl') !== after.properties.get(':acl');
  if (aclChanged || before.parentId !== after.parentId) put(ACCESS_CHANGED, EMPTY);
}
