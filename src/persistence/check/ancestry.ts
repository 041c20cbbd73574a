import type { NodeId } from '../../model/identifier.js';
import { ROOT_ID, type Bundle } from '../bundle.js';
import type { StoredTree } from '../stored-tree.js';
import { readNode } from './entries.js';
import type { Finding } from './finding.js';

const REMEMBERED = 50_000;

/** Follows nodes up to the root, and finds where that fails. */
export class Ancestry {
  readonly #tree: StoredTree;
  /** Nodes that exist and have been climbed from. Nodes made together have few parents, so a small memory does. */
  readonly #climbed = new Set<NodeId | undefined>();
  readonly #cycles = new Set<NodeId>();

  constructor(tree: StoredTree) {
    this.#tree = tree;
  }

  /** Whether `judge` is sure to find nothing. */
  isSettled({ id, parentId }: Bundle): boolean {
    return id !== ROOT_ID && this.#climbed.has(parentId);
  }

  /** Finds that the node is an orphan, or lies in or below a cycle. A cycle is found once, at its lowest identifier. */
  async judge(node: Bundle): Promise<Finding | undefined> {
    const { id, parentId } = node;
    if (id === ROOT_ID) return parentId === undefined ? undefined : cycleAt(id);
    const chain = new Set([id]);
    let cycle: NodeId | undefined;
    for (let at: Bundle | null | undefined = node; at && at.id !== ROOT_ID && !this.isSettled(at);) {
      const above: NodeId | undefined = at.parentId;
      if (above !== undefined && chain.has(above)) {
        const ids = [...chain];
        cycle = ids.slice(ids.indexOf(above)).sort()[0];
        break;
      }
      at = above === undefined ? undefined : await readNode(this.#tree, above);
      if (at) chain.add(at.id);
      if (at === undefined && chain.size === 1) {
        const message = parentId === undefined ? 'The node names no parent' : `The parent ${parentId} has no bundle`;
        return { type: 'ORPHANED', nodeId: id, message };
      }
    }
    if (this.#climbed.size > REMEMBERED) this.#climbed.clear();
    for (const each of chain) this.#climbed.add(each);
    if (cycle === undefined || this.#cycles.has(cycle)) return undefined;
    this.#cycles.add(cycle);
    return cycleAt(cycle);
  }
}

function cycleAt(nodeId: NodeId): Finding {
  return { type: 'CYCLE', nodeId, message: 'The node is its own ancestor' };
}
