import { NamespaceError } from '../../errors.js';
import { formatValue } from '../../model/convert.js';
import type { Name, NameResolver } from '../../model/name.js';
import type { PropertyType } from '../../model/property-type.js';
import { allowsValue, type Candidate } from './allows-value.js';
import {
  RESIDUAL,
  typeOfDefaults,
  type ChildDefinition,
  type ItemDefinition,
  type NodeTypeDefinition,
  type OnParentVersion,
  type PropertyDefinition,
} from './definitions.js';
import type { EffectiveType } from './effective-type.js';
import type { Schema } from './schema.js';
import { formatConstraint } from './value-constraints.js';

/** A node type as it was when it was asked for. */
export class NodeType {
  readonly #schema: Schema;
  readonly #type: NodeTypeDefinition;
  readonly #effective: EffectiveType;
  readonly #names: NameResolver;

  /** @internal */
  constructor(schema: Schema, name: Name, names: NameResolver) {
    this.#schema = schema;
    this.#type = schema.type(name);
    this.#effective = schema.effective(name);
    this.#names = names;
  }

  getName(): string {
    return this.#names.format(this.#type.name);
  }

  isAbstract(): boolean {
    return this.#type.abstract;
  }

  isMixin(): boolean {
    return this.#type.mixin;
  }

  /** Always false: there is no query. */
  isQueryable(): boolean {
    return false;
  }

  hasOrderableChildNodes(): boolean {
    return this.#effective.orderable;
  }

  getPrimaryItemName(): string | null {
    const name = this.#effective.primaryItemName;
    return name === undefined ? null : this.#names.format(name);
  }

  /** Whether this is the named type or a subtype of it. */
  isNodeType(nodeTypeName: string): boolean {
    const name = knownName(nodeTypeName, this.#names);
    return name !== undefined && this.#effective.includes(name);
  }

  getDeclaredSupertypeNames(): string[] {
    return this.#declaredSupertypes(this.#type).map((name) => this.#names.format(name));
  }

  getDeclaredSupertypes(): NodeType[] {
    return this.#views(this.#declaredSupertypes(this.#type));
  }

  getSupertypes(): NodeType[] {
    return this.#views(this.#effective.typeNames.slice(1));
  }

  getDeclaredSubtypes(): NodeType[] {
    const subtypes = this.#schema.types.filter((type) => this.#declaredSupertypes(type).includes(this.#type.name));
    return this.#views(subtypes.map(({ name }) => name));
  }

  getSubtypes(): NodeType[] {
    const others = this.#schema.types.filter((type) => type !== this.#type).map(({ name }) => name);
    return this.#views(others.filter((name) => this.#schema.effective(name).includes(this.#type.name)));
  }

  getDeclaredPropertyDefinitions(): PropertyDefinitionView[] {
    return this.#type.properties.map((it) => new PropertyDefinitionView(this.#schema, it, this.#names));
  }

  getPropertyDefinitions(): PropertyDefinitionView[] {
    return this.#effective.properties.map((it) => new PropertyDefinitionView(this.#schema, it, this.#names));
  }

  getDeclaredChildNodeDefinitions(): NodeDefinition[] {
    return this.#type.children.map((it) => new NodeDefinition(this.#schema, it, this.#names));
  }

  getChildNodeDefinitions(): NodeDefinition[] {
    return this.#effective.children.map((it) => new NodeDefinition(this.#schema, it, this.#names));
  }

  /** Whether this type allows the value, taken as `setProperty` takes it. An array is a multi-value; null removes. */
  canSetProperty(propertyName: string, value: Candidate | readonly Candidate[] | null, type?: PropertyType): boolean {
    if (value === null) return this.canRemoveProperty(propertyName);
    return allowsValue(this.#effective, this.#names.parse(propertyName), value, type, this.#names);
  }

  /** Without a type name, whether a child of that name has a default type. */
  canAddChildNode(childNodeName: string, nodeTypeName?: string): boolean {
    let childType: EffectiveType | undefined;
    if (nodeTypeName !== undefined) {
      const name = knownName(nodeTypeName, this.#names);
      if (name === undefined || !this.#schema.has(name)) return false;
      if (this.#schema.type(name).abstract || this.#schema.type(name).mixin) return false;
      childType = this.#schema.effective(name);
    }
    return this.#effective.findChild(this.#names.parse(childNodeName), childType)?.protected === false;
  }

  canRemoveNode(nodeName: string): boolean {
    return this.#effective.childrenNamed(this.#names.parse(nodeName)).every(isRemovable);
  }

  canRemoveProperty(propertyName: string): boolean {
    return this.#effective.propertiesNamed(this.#names.parse(propertyName)).every(isRemovable);
  }

  #declaredSupertypes({ name, mixin, supertypes }: NodeTypeDefinition): readonly Name[] {
    const extendsBase = !mixin && name !== 'nt:base' && supertypes.every((it) => this.#schema.type(it).mixin);
    return extendsBase ? [...supertypes, 'nt:base'] : supertypes;
  }

  #views(typeNames: readonly Name[]): NodeType[] {
    return typeNames.map((name) => new NodeType(this.#schema, name, this.#names));
  }
}

function isRemovable(definition: ItemDefinition): boolean {
  return !definition.mandatory && !definition.protected;
}

/**
 * Undefined if its namespace is not registered, since no type can then have the name.
 * @internal
 */
export function knownName(text: string, names: NameResolver): Name | undefined {
  try {
    return names.parse(text);
  } catch (error) {
    if (error instanceof NamespaceError) return undefined;
    throw error;
  }
}

/** What the definitions of properties and of child nodes have in common. */
export class ItemDefinitionView {
  readonly #schema: Schema;
  readonly #item: ItemDefinition;
  readonly #names: NameResolver;

  /** @internal */
  constructor(schema: Schema, definition: ItemDefinition, names: NameResolver) {
    this.#schema = schema;
    this.#item = definition;
    this.#names = names;
  }

  /** `*` if the definition applies to any name. */
  getName(): string {
    return this.#item.name === RESIDUAL ? RESIDUAL : this.#names.format(this.#item.name);
  }

  getDeclaringNodeType(): NodeType {
    return new NodeType(this.#schema, this.#item.declaringType, this.#names);
  }

  getOnParentVersion(): OnParentVersion {
    return this.#item.onParentVersion;
  }

  isAutoCreated(): boolean {
    return this.#item.autoCreated;
  }

  isMandatory(): boolean {
    return this.#item.mandatory;
  }

  isProtected(): boolean {
    return this.#item.protected;
  }
}

export class NodeDefinition extends ItemDefinitionView {
  readonly #child: ChildDefinition;
  readonly #view: (name: Name) => NodeType;

  /** @internal */
  constructor(schema: Schema, definition: ChildDefinition, names: NameResolver) {
    super(schema, definition, names);
    this.#child = definition;
    this.#view = (name) => new NodeType(schema, name, names);
  }

  getRequiredPrimaryTypes(): NodeType[] {
    return this.#child.requiredPrimaryTypes.map(this.#view);
  }

  getRequiredPrimaryTypeNames(): string[] {
    return this.getRequiredPrimaryTypes().map((type) => type.getName());
  }

  getDefaultPrimaryType(): NodeType | null {
    const name = this.#child.defaultPrimaryType;
    return name === undefined ? null : this.#view(name);
  }

  getDefaultPrimaryTypeName(): string | null {
    return this.getDefaultPrimaryType()?.getName() ?? null;
  }

  allowsSameNameSiblings(): boolean {
    return this.#child.sameNameSiblings;
  }
}

export class PropertyDefinitionView extends ItemDefinitionView {
  readonly #property: PropertyDefinition;
  readonly #names: NameResolver;

  /** @internal */
  constructor(schema: Schema, definition: PropertyDefinition, names: NameResolver) {
    super(schema, definition, names);
    this.#property = definition;
    this.#names = names;
  }

  getRequiredType(): PropertyType | 'Undefined' {
    return this.#property.requiredType;
  }

  isMultiple(): boolean {
    return this.#property.multiple;
  }

  /** In their string form; null if there are none. */
  getDefaultValues(): string[] | null {
    const type = typeOfDefaults(this.#property);
    const values = this.#property.defaultValues.map((value) => formatValue(value, type, this.#names));
    return values.length > 0 ? values : null;
  }

  getValueConstraints(): string[] {
    const type = typeOfDefaults(this.#property);
    return this.#property.valueConstraints.map((constraint) => formatConstraint(constraint, type, this.#names));
  }
}
