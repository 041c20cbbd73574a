import { LimitExceededError } from '../../errors.js';
import type { NodeId } from '../../model/identifier.js';
import { LIMITS } from '../../model/limits.js';
import type { Name } from '../../model/name.js';
import type { PropertyState } from '../../model/value.js';
import type { Bundle, ChildEntry, NodeTypes, Placement } from '../../persistence/bundle.js';
import { unsavedPosition } from '../../persistence/position.js';
import { assign, cloneDraft, placementOf, removedAt, savedOf } from './draft.js';
import type { AddedDraft, ChangedDraft, Draft, DraftBundle } from './draft.js';

const NONE: readonly ChildEntry[] = [];

export type Doomed = Pick<Bundle, 'id' | 'parentId' | 'revision'>;

export interface NewNode extends NodeTypes {
  readonly id: NodeId;
  readonly parentId: NodeId | undefined;
  readonly name: Name;
  readonly properties: Map<Name, PropertyState>;
}

/**
 * A session's unsaved changes. It only records: whether a change is allowed is for the Editor and the save to say.
 * Each method takes the node as the session sees it now.
 */
export class TransientSpace {
  readonly #drafts = new Map<NodeId, Draft>();
  /** The nodes that were added, moved or reordered: by parent, then by name, then in order. */
  readonly #placed = new Map<NodeId | undefined, Map<Name, ChildEntry[]>>();
  /** The nodes that lost a child. */
  #bereaved = new Set<NodeId | undefined>();
  #appended = 0;
  #dirty = false;
  #rearranged = false;

  get drafts(): ReadonlyMap<NodeId, Draft> {
    return this.#drafts;
  }

  /** Whether anything was changed, even if it was then changed back. */
  get isDirty(): boolean {
    return this.#dirty;
  }

  /** Whether some path may lead elsewhere than it does among the saved nodes. */
  get isRearranged(): boolean {
    return this.#rearranged;
  }

  placedSiblings(parentId: NodeId, name: Name): readonly ChildEntry[] {
    return this.#placed.get(parentId)?.get(name) ?? NONE;
  }

  /** In order. */
  placedChildren(parentId: NodeId): ChildEntry[] {
    return [...(this.#placed.get(parentId)?.values() ?? [])].flat().sort(byPosition);
  }

  hasRearrangedChildren(parentId: NodeId): boolean {
    return this.#placed.has(parentId) || this.#bereaved.has(parentId);
  }

  /** Whether the saved child entry of that node no longer counts. */
  displaces(id: NodeId): boolean {
    const draft = this.#drafts.get(id);
    return draft !== undefined && (draft.kind !== 'changed' || draft.placement !== undefined);
  }

  /** Refuses before anything is recorded if that many more nodes would not fit into one save. */
  reserve(nodes: number): void {
    if (this.#drafts.size + nodes <= LIMITS.nodesPerSave) return;
    throw new LimitExceededError(`One save may change ${LIMITS.nodesPerSave} nodes; make the change in several saves`);
  }

  /** Adds the node as its parent's last child. */
  add({ id, parentId, name, primaryType, mixins, properties }: NewNode): DraftBundle {
    this.reserve(1);
    const position = unsavedPosition(++this.#appended);
    const bundle = { id, parentId, name, position, primaryType, mixins, properties, revision: 0, saved: null };
    const earlier = this.#drafts.get(id);
    this.#drafts.set(id, { kind: 'added', bundle, replaces: earlier && removedAt(earlier) });
    this.#enter(id, bundle);
    return bundle;
  }

  setProperty(node: Bundle, name: Name, value: PropertyState | undefined): void {
    const draft = this.#draftOf(node);
    if (draft.kind === 'added') return assign(draft.bundle.properties, name, value);
    const { base } = draft.properties.get(name) ?? { base: savedOf(node)?.properties.get(name) };
    assign(draft.properties, name, (value ?? base) && { value, base });
    if (draft.merged) assign(draft.merged.properties, name, value);
    // Without an edit the saved property shows through, and that may have appeared meanwhile.
    if (!value && !base) draft.merged = undefined;
  }

  setTypes(node: Bundle, { primaryType, mixins }: NodeTypes): void {
    const draft = this.#draftOf(node);
    if (draft.kind === 'added') {
      draft.bundle = { ...draft.bundle, primaryType, mixins };
    } else {
      draft.types = { value: { primaryType, mixins }, base: draft.types?.base ?? savedOf(node) ?? node };
      draft.merged = undefined;
    }
  }

  /** Without a position, the node becomes the last child. */
  place(node: Bundle, parentId: NodeId, name: Name, position = unsavedPosition(++this.#appended)): void {
    const draft = this.#draftOf(node);
    const placement = { parentId, name, position };
    this.#leave(node.id, placementOf(draft));
    this.#bereaved.add(node.parentId);
    if (draft.kind === 'added') {
      draft.bundle = { ...draft.bundle, ...placement };
    } else {
      draft.placement = { value: placement, base: draft.placement?.base ?? savedOf(node) ?? node };
      draft.merged = undefined;
    }
    this.#enter(node.id, placement);
  }

  /** Removes these nodes and no others, so they must be whole subtrees. */
  remove(nodes: readonly Doomed[]): void {
    this.reserve(nodes.filter(({ id }) => !this.#drafts.has(id)).length);
    for (const { id, parentId, revision: current } of nodes) {
      this.#bereaved.add(parentId);
      const draft = this.#drafts.get(id);
      const revision = !draft ? current : draft.kind === 'added' ? draft.replaces : draft.revision;
      this.#leave(id, placementOf(draft));
      if (revision === undefined) this.#drafts.delete(id);
      else this.#drafts.set(id, { kind: 'removed', revision });
    }
    this.#dirty = this.#rearranged = true;
  }

  clone(): TransientSpace {
    const copy = new TransientSpace();
    for (const [id, draft] of this.#drafts) copy.#drafts.set(id, cloneDraft(draft));
    for (const [parentId, names] of this.#placed) {
      copy.#placed.set(parentId, new Map([...names].map(([name, entries]) => [name, [...entries]])));
    }
    copy.#bereaved = new Set(this.#bereaved);
    copy.#appended = this.#appended;
    copy.#dirty = this.#dirty;
    copy.#rearranged = this.#rearranged;
    return copy;
  }

  #draftOf(node: Bundle): AddedDraft | ChangedDraft {
    const draft = this.#drafts.get(node.id);
    if (draft && draft.kind !== 'removed') return draft;
    this.reserve(1);
    const changed: ChangedDraft = { kind: 'changed', revision: node.revision, properties: new Map() };
    this.#drafts.set(node.id, changed);
    this.#dirty = true;
    return changed;
  }

  #enter(id: NodeId, { parentId, name, position }: Placement): void {
    this.#dirty = this.#rearranged = true;
    let names = this.#placed.get(parentId);
    if (!names) this.#placed.set(parentId, (names = new Map<Name, ChildEntry[]>()));
    const entries = names.get(name);
    if (!entries) names.set(name, [{ id, name, position }]);
    else entries.splice(entries.findLastIndex((entry) => entry.position < position) + 1, 0, { id, name, position });
  }

  #leave(id: NodeId, placement: Placement | undefined): void {
    const entries = placement && this.#placed.get(placement.parentId)?.get(placement.name);
    entries?.splice(
      entries.findLastIndex((entry) => entry.id === id),
      1,
    );
  }
}

export function byPosition(a: { position: string }, b: { position: string }): number {
  return a.position < b.position ? -1 : a.position > b.position ? 1 : 0;
}
