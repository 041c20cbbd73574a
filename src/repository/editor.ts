import type { Maybe } from '../async/maybe.js';
import { ConstraintViolationError, InvalidArgumentError, ItemExistsError } from '../errors.js';
import { LimitExceededError, ValueFormatError } from '../errors.js';
import { convertValue } from '../model/convert.js';
import { newNodeId, type NodeId } from '../model/identifier.js';
import { LIMITS } from '../model/limits.js';
import type { Name } from '../model/name.js';
import type { PropertyType } from '../model/property-type.js';
import { quote } from '../model/quote.js';
import type { PropertyState, Scalar } from '../model/value.js';
import { isMark, ROOT_ID, type Bundle, type NodeTypes } from '../persistence/bundle.js';
import { above, walk, type Lineage } from '../persistence/lineage.js';
import { positionBefore } from '../persistence/position.js';
import { firstOf } from '../persistence/tree.js';
import { isInSystem } from './access/reading.js';
import { Action } from './actions.js';
import { addMissingChildren, missingProperties } from './auto-created.js';
import { derivationOf } from './derived-properties.js';
import { enforce, type Guard } from './guard.js';
import { EARLY_GUARDS } from './guards.js';
import type { ChildDefinition, PropertyDefinition } from './node-types/definitions.js';
import type { EffectiveType } from './node-types/effective-type.js';
import { meetsConstraints } from './node-types/value-constraints.js';
import { checkUsableTypes } from './retype.js';
import { savedOf } from './transient/draft.js';
import type { Doomed } from './transient/space.js';
import { VERSION_PROPERTIES } from './versions/guard.js';
import type { View } from './view.js';

export interface AddNodeOptions {
  /** The definition's default unless given. */
  primaryType?: Name;
  mixins?: readonly Name[];
  id?: NodeId;
  /**
   * For a copy or an import: the node is added as it was elsewhere. It takes these properties, protected ones too, and
   * may stand where only its new parent's type would put it. It gets no children of itself: see `addMissingChildren`.
   * What is derived, and the state of locks and versions, is dropped.
   */
  properties?: ReadonlyMap<Name, PropertyState>;
}

/** Values to set. An empty list may lack a type. */
export interface Assignment {
  readonly type: PropertyType | undefined;
  readonly multiple: boolean;
  readonly values: readonly Scalar[];
}

/**
 * Makes changes in a view's transient space. Each method checks first and changes last, so one that throws has changed
 * nothing. The checks here are for quick errors: the save judges everything again.
 */
export class Editor {
  readonly view: View;

  constructor(view: View) {
    this.view = view;
  }

  guard(lineage: Lineage, actions: number, guards: readonly Guard[] = EARLY_GUARDS): Maybe<void> {
    return enforce(this.view, lineage, actions, guards);
  }

  /** Whether only the repository itself may change the node. */
  isProtected(lineage: Lineage): boolean {
    return isInSystem(lineage) || this.view.definitionOf(lineage)?.protected === true;
  }

  async refuse(id: NodeId, reason: string): Promise<never> {
    throw await this.view.error(ConstraintViolationError, id, reason);
  }

  async addNode(parentId: NodeId, name: Name, options: AddNodeOptions = {}): Promise<Bundle> {
    const { view } = this;
    const lineage = await view.lineage(parentId);
    const { mixins = [], id = newNodeId(), properties: given } = options;
    const primaryType = options.primaryType ?? view.typeOf(lineage[0]).findChild(name, undefined)?.defaultPrimaryType;
    if (primaryType === undefined)
      return this.refuse(parentId, `has no default type for ${this.#quote(name)}; name one`);
    const types = { primaryType, mixins };
    checkUsableTypes(view, types);
    const definition = await this.#checkDestination(lineage, name, types);
    await this.guard(lineage, Action.addChild);
    const isVerbatim = given !== undefined && !savedOf(lineage[0]);
    if (!isVerbatim && (definition.protected || this.isProtected(lineage))) await this.#refuseProtected(parentId);
    if (options.id !== undefined && (await view.tree.bundle(id))) {
      throw new ItemExistsError(`The identifier ${id} is taken`, { id });
    }

    const type = view.typeOf(types);
    const properties = new Map<Name, PropertyState>();
    for (const [propertyName, state] of given ?? []) {
      if (isContent(type, propertyName))
        properties.set(propertyName, await this.#fit(parentId, type, propertyName, state));
    }
    for (const [propertyName, state] of missingProperties(view, type, properties)) properties.set(propertyName, state);
    const node = view.space.add({ id, parentId, name, primaryType, mixins, properties });
    if (!given && type.autoCreatedChildren.length > 0) await addMissingChildren(view, node);
    return node;
  }

  /** `undefined` removes the property. Gives what was stored, converted as its definition requires. */
  async setProperty(id: NodeId, name: Name, assignment: Assignment | undefined): Promise<PropertyState | undefined> {
    const { view } = this;
    const lineage = await view.lineage(id);
    const [node] = lineage;
    const type = view.typeOf(node);
    const existing = await view.property(node, name);
    const shape = assignment ?? existing;
    const definition = shape && type.findProperty(name, shape.type, shape.multiple);
    await this.guard(lineage, propertyAction(definition));
    if (assignment && existing && assignment.multiple !== existing.multiple) {
      const reason = existing.multiple ? 'a list of values; set an array' : 'one value; remove it to set a list';
      throw await view.error(ValueFormatError, id, `has in ${this.#quote(name)} ${reason}`);
    }
    if (definition?.protected) await this.refuse(id, `keeps ${this.#quote(name)} protected`);
    if (this.isProtected(lineage)) await this.#refuseProtected(id);
    const state =
      assignment && (await this.#fit(id, type, name, { ...assignment, type: assignment.type ?? existing?.type }));
    if (state ?? existing) view.space.setProperty(node, name, state);
    return state;
  }

  async remove(id: NodeId): Promise<void> {
    const lineage = await this.view.lineage(id);
    await this.#checkDetach(lineage);
    await this.removeUnchecked([lineage[0]]);
  }

  /** Removes the node and all below it, readable or not. The save still asks the guards about each. */
  async removeUnchecked(nodes: readonly Bundle[]): Promise<void> {
    const { space, tree } = this.view;
    const doomed: Doomed[] = [];
    for (const node of nodes) {
      for await (const { id, parentId, revision } of walk(tree, node)) {
        if (doomed.push({ id, parentId, revision }) > LIMITS.nodesPerSave) space.reserve(doomed.length);
      }
    }
    space.remove(doomed.reverse());
  }

  async move(id: NodeId, parentId: NodeId, name: Name): Promise<void> {
    const { view } = this;
    const [source, destination] = [await view.lineage(id), await view.lineage(parentId)];
    if (destination.some((ancestor) => ancestor.id === id)) {
      throw await view.error(InvalidArgumentError, id, 'cannot be moved below itself');
    }
    const definition = await this.#checkDestination(destination, name, source[0]);
    await this.#checkDetach(source);
    await this.guard(destination, Action.addChild);
    if (definition.protected || this.isProtected(destination)) await this.#refuseProtected(parentId);
    view.space.place(source[0], parentId, name);
  }

  /** Puts a child directly before another, or last. */
  async orderBefore(parentId: NodeId, child: Bundle, next: Bundle | undefined): Promise<void> {
    const { view } = this;
    if (child.id === next?.id) return;
    const lineage = await view.lineage(parentId);
    await this.guard(lineage, Action.reorderChildren);
    if (this.isProtected(lineage)) await this.#refuseProtected(parentId);
    const previous = await firstOf(view.tree.children(parentId, { after: next?.position, reverse: true }));
    if (previous?.id === child.id) return;
    view.space.place(child, parentId, child.name, next && positionBefore(next.position, previous?.position));
  }

  async #checkDetach(lineage: Lineage): Promise<void> {
    const parent = above(lineage);
    if (!parent) return this.refuse(ROOT_ID, 'cannot be moved or removed');
    await this.guard(parent, Action.removeChild);
    await this.guard(lineage, Action.detach);
    if (this.isProtected(lineage)) await this.#refuseProtected(lineage[0].id);
    if (this.isProtected(parent)) await this.#refuseProtected(parent[0].id);
  }

  async #checkDestination(lineage: Lineage, name: Name, types: NodeTypes): Promise<ChildDefinition> {
    const { view } = this;
    const [parent] = lineage;
    if (lineage.length > LIMITS.depth) throw new LimitExceededError(`A node may lie ${LIMITS.depth} levels deep`);
    const definition = view.typeOf(parent).findChild(name, view.typeOf(types));
    if (!definition) {
      return this.refuse(parent.id, `takes no child ${this.#quote(name)} of type ${this.#quote(types.primaryType)}`);
    }
    if (!definition.sameNameSiblings && (await view.tree.siblings(parent.id, name)).length > 0) {
      throw await view.error(ItemExistsError, parent.id, `already has a child ${this.#quote(name)}`);
    }
    return definition;
  }

  /** Converts the values to the type that their definition requires, and holds them to its constraints. */
  #fit(id: NodeId, nodeType: EffectiveType, name: Name, assignment: Assignment): Maybe<PropertyState> {
    const { multiple, type: from = 'String' } = assignment;
    const definition = nodeType.findProperty(name, assignment.type, multiple);
    if (!definition) return this.refuse(id, `takes no ${multiple ? 'multi' : 'single'}-valued ${this.#quote(name)}`);
    const type = definition.requiredType === 'Undefined' ? from : definition.requiredType;
    const values = assignment.values.map((value) => convertValue(value, from, type, this.view.names));
    if (breaksConstraints(definition, type, values)) {
      return this.refuse(
        id,
        `takes for ${this.#quote(name)} only ${definition.valueConstraints.map(quote).join(', ')}`,
      );
    }
    return { type, multiple, values };
  }

  #refuseProtected(id: NodeId): Promise<never> {
    return this.refuse(id, 'is protected, in whole or in that part, by its node type');
  }

  #quote(name: Name): string {
    return quote(this.view.names.format(name));
  }
}

/** Whether a property of that name is the node's own content, which versions, copies and imports carry. */
export function isContent(type: EffectiveType, name: Name): boolean {
  if (isMark(name) || derivationOf(type, name)) return false;
  return !(VERSION_PROPERTIES.has(name) && type.includes('mix:simpleVersionable'));
}

export function propertyAction(definition: PropertyDefinition | undefined): number {
  return definition?.onParentVersion === 'IGNORE' ? Action.setUnversionedProperty : Action.setProperty;
}

/** Constraints on references name the target's type, and are judged at the save. */
export function breaksConstraints(definition: PropertyDefinition, type: PropertyType, values: readonly Scalar[]) {
  if (definition.valueConstraints.length === 0 || type === 'Reference' || type === 'WeakReference') return false;
  return !values.every((value) => meetsConstraints(definition, value));
}
