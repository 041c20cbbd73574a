import type { Name } from '../../model/name.js';
import type { PropertyType } from '../../model/property-type.js';
import type { Scalar } from '../../model/value.js';

/** The name of a definition that applies to items of any name. */
export const RESIDUAL = '*';

export const ON_PARENT_VERSION = ['COPY', 'VERSION', 'INITIALIZE', 'COMPUTE', 'IGNORE', 'ABORT'] as const;

/** What checkin does with an item (JCR 2.0 §3.13.9). */
export type OnParentVersion = (typeof ON_PARENT_VERSION)[number];

export interface ItemDefinition {
  /** A name or `*`. */
  readonly name: Name;
  readonly declaringType: Name;
  readonly mandatory: boolean;
  readonly autoCreated: boolean;
  readonly protected: boolean;
  readonly onParentVersion: OnParentVersion;
}

export interface PropertyDefinition extends ItemDefinition {
  readonly requiredType: PropertyType | 'Undefined';
  readonly multiple: boolean;
  /** Of the required type, or strings where there is none. */
  readonly defaultValues: readonly Scalar[];
  /** A value must meet one of them. Names and paths have the registry's prefixes; for references they are type names. */
  readonly valueConstraints: readonly string[];
}

export interface ChildDefinition extends ItemDefinition {
  readonly requiredPrimaryTypes: readonly Name[];
  readonly defaultPrimaryType?: Name;
  readonly sameNameSiblings: boolean;
}

export interface NodeTypeDefinition {
  readonly name: Name;
  /** As declared, but without nt:base, which every primary type has. */
  readonly supertypes: readonly Name[];
  readonly abstract: boolean;
  readonly mixin: boolean;
  readonly orderable: boolean;
  readonly primaryItemName?: Name;
  readonly properties: readonly PropertyDefinition[];
  readonly children: readonly ChildDefinition[];
}

export type Definition = NodeTypeDefinition | ItemDefinition;

/** The type of a definition's default values. */
export function typeOfDefaults({ requiredType }: Pick<PropertyDefinition, 'requiredType'>): PropertyType {
  return requiredType === 'Undefined' ? 'String' : requiredType;
}
