import type { Maybe } from '../../async/maybe.js';
import type { NodeId } from '../../model/identifier.js';
import { quote } from '../../model/quote.js';
import { DamagedBundleError } from '../bundle-codec.js';
import type { Bundle } from '../bundle.js';
import { indexEntriesOf } from '../index-entries.js';
import * as keys from '../keys.js';
import { textOf, type StoredTree } from '../stored-tree.js';
import type { Finding } from './finding.js';

// Bundles are the truth, and an index entry is right exactly if a bundle implies it.

/** By the first letter of their keys. */
export const INDEXES: ReadonlyMap<string, string> = new Map([
  [keys.CHILDREN, 'children'],
  [keys.HOLDERS, 'binary holders'],
  [keys.MARKED, 'guarded nodes'],
  [keys.SIBLINGS, 'child names'],
  [keys.REFERRERS, 'references'],
  [keys.WEAK_REFERRERS, 'weak references'],
]);

/** `null` if the node is there and cannot be read. Nothing that concerns such a node is judged, let alone dropped. */
export function readNode(tree: StoredTree, id: NodeId): Promise<Bundle | null | undefined> {
  return unlessDamaged(() => tree.load(id));
}

export async function unlessDamaged<T>(read: () => Maybe<T>): Promise<T | null> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof DamagedBundleError) return null;
    throw error;
  }
}

/** The node whose bundle should imply the entry. */
export function ownerOf(key: string, value: Uint8Array): NodeId {
  const isChildEntry = key[0] === keys.CHILDREN || key[0] === keys.SIBLINGS;
  return (isChildEntry ? textOf(value) : key.slice(key.indexOf('\0') + 1)).slice(0, keys.ID_LENGTH);
}

/** A child is listed twice, by position and by name. This gives the key of the other entry, if that agrees. */
export async function twinOf(tree: StoredTree, key: string, value: Uint8Array): Promise<string | undefined> {
  const [parentId, rest] = [key.slice(1, 1 + keys.ID_LENGTH), key.slice(1 + keys.ID_LENGTH)];
  const text = textOf(value);
  const end = rest.indexOf('\0');
  const [twin, expected] =
    key[0] === keys.CHILDREN
      ? [keys.siblingsGroup(parentId, text.slice(keys.ID_LENGTH)) + rest, text.slice(0, keys.ID_LENGTH)]
      : [keys.childrenPrefix(parentId) + rest.slice(end + 1), text + rest.slice(0, end)];
  return (await isStored(tree, twin, Buffer.from(expected))) ? twin : undefined;
}

export async function isStored(tree: StoredTree, key: string, value: Uint8Array): Promise<boolean> {
  const stored = await tree.reader.get(key);
  return stored !== undefined && Buffer.compare(stored, value) === 0;
}

/** What is wrong with an entry that is stored, if anything. */
export async function judgeStored(tree: StoredTree, key: string, value: Uint8Array): Promise<Finding | undefined> {
  const id = ownerOf(key, value);
  const owner = await readNode(tree, id);
  const implied = owner && indexEntriesOf(owner).get(key);
  if (owner === null || (implied && Buffer.compare(implied, value) === 0)) return undefined;
  const parentId = key.slice(1, 1 + keys.ID_LENGTH);
  if (key[0] === keys.CHILDREN && owner?.parentId !== parentId) {
    const child = `The child ${quote(textOf(value).slice(keys.ID_LENGTH))} (${id})`;
    return owner
      ? { type: 'DISCONNECTED', nodeId: parentId, key, message: `${child} is listed, and names another parent` }
      : { type: 'MISSING', nodeId: parentId, key, message: `${child} is listed, and has no bundle` };
  }
  return wrongIndex(id, key, 'has an entry that the node does not bear out');
}

/** What is wrong if an entry that the bundle implies is not stored. */
export async function judgeImplied(
  tree: StoredTree,
  { id, parentId = '', position }: Bundle,
  key: string,
  value: Uint8Array,
): Promise<Finding | undefined> {
  if (await isStored(tree, key, value)) return undefined;
  if (key[0] === keys.CHILDREN || key[0] === keys.SIBLINGS) {
    // An orphan is reported as that, and an abandoned node only once.
    if (!(await tree.exists(parentId))) return undefined;
    if ((await tree.isPositionTaken(parentId, position)) !== id) {
      if (key[0] === keys.SIBLINGS) return undefined;
      return { type: 'ABANDONED', nodeId: id, key, message: `The node is not listed by its parent ${parentId}` };
    }
  }
  return wrongIndex(id, key, "lacks the node's entry");
}

function wrongIndex(nodeId: NodeId, key: string, fault: string): Finding {
  return { type: 'WRONG_INDEX', nodeId, key, message: `The index of ${INDEXES.get(key.charAt(0))} ${fault}` };
}
