import { andThen, type Maybe } from '../../async/maybe.js';
import type { ScanOptions } from '../../log/types.js';
import type { NodeId } from '../../model/identifier.js';
import type { Name } from '../../model/name.js';
import type { Bundle, ChildEntry } from '../../persistence/bundle.js';
import type { Tree } from '../../persistence/tree.js';
import { merge } from './draft.js';
import { byPosition, type TransientSpace } from './space.js';

/** Unsaved changes laid over the saved nodes. */
export class TransientTree implements Tree {
  readonly #saved: Tree;
  readonly #space: TransientSpace;

  constructor(saved: Tree, space: TransientSpace) {
    this.#saved = saved;
    this.#space = space;
  }

  bundle(id: NodeId): Maybe<Bundle | undefined> {
    const draft = this.#space.drafts.get(id);
    if (!draft) return this.#saved.bundle(id);
    if (draft.kind === 'added') return draft.bundle;
    if (draft.kind === 'removed') return undefined;
    return andThen(this.#saved.bundle(id), (saved) => saved && merge(draft, saved));
  }

  siblings(parentId: NodeId, name: Name): Maybe<readonly ChildEntry[]> {
    if (!this.#space.isRearranged) return this.#saved.siblings(parentId, name);
    if (this.#isNew(parentId)) return this.#space.placedSiblings(parentId, name);
    return andThen(this.#saved.siblings(parentId, name), (saved) => {
      const placed = this.#space.placedSiblings(parentId, name);
      if (saved.length === 0) return placed;
      return [...saved.filter(({ id }) => !this.#space.displaces(id)), ...placed].sort(byPosition);
    });
  }

  /** `limit` is not honoured: a caller that wants few stops early. */
  async *children(
    parentId: NodeId,
    { after, reverse = false }: ScanOptions = {},
  ): AsyncIterable<readonly ChildEntry[]> {
    const direction = reverse ? -1 : 1;
    const inOrder = (a: { position: string }, b: { position: string }) => direction * byPosition(a, b);
    let placed = this.#space.placedChildren(parentId);
    if (after !== undefined) placed = placed.filter((entry) => inOrder(entry, { position: after }) > 0);
    if (reverse) placed.reverse();
    // The caller may change the space between pages; each node is still listed once.
    const listed = new Set(placed.map(({ id }) => id));
    if (!this.#isNew(parentId)) {
      for await (const page of this.#saved.children(parentId, { after, reverse })) {
        const last = page.at(-1);
        const beyond = placed.findIndex((entry) => last && inOrder(entry, last) > 0);
        const due = placed.splice(0, beyond < 0 ? placed.length : beyond);
        const kept = page.filter(({ id }) => !listed.has(id) && !this.#space.displaces(id));
        yield due.length === 0 ? kept : [...kept, ...due].sort(inOrder);
      }
    }
    if (placed.length > 0) yield placed;
  }

  #isNew(id: NodeId): boolean {
    return this.#space.drafts.get(id)?.kind === 'added';
  }
}
