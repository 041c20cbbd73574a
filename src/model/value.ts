import type { PropertyType } from './property-type.js';

/** A binary under `minRecordLength`, which lies inside its bundle. */
export interface InlineBinary {
  readonly length: number;
  readonly bytes: Uint8Array;
}

export interface RecordBinary {
  readonly length: number;
  readonly identifier: string;
  /** A revision at which the record was known to be safe. A save that finds a later fence checks it again. */
  readonly seenAt: number;
}

export type BinaryValue = InlineBinary | RecordBinary;

/**
 * LONG is a bigint, DOUBLE a number and BOOLEAN a boolean. The other types but BINARY are their canonical text, with
 * the registry's prefixes in a NAME or PATH.
 */
export type Scalar = string | bigint | number | boolean | BinaryValue;

export interface PropertyState {
  readonly type: PropertyType;
  readonly multiple: boolean;
  /** Exactly one unless `multiple`. */
  readonly values: readonly Scalar[];
}

export function single(type: PropertyType, value: Scalar): PropertyState {
  return { type, multiple: false, values: [value] };
}

export function multi(type: PropertyType, values: readonly Scalar[]): PropertyState {
  return { type, multiple: true, values };
}

export function isRecordBinary(value: Scalar): value is RecordBinary {
  return typeof value === 'object' && 'identifier' in value;
}

function sameScalar(a: Scalar, b: Scalar | undefined): boolean {
  if (typeof a !== 'object' || typeof b !== 'object') return Object.is(a, b);
  if ('bytes' in a) return 'bytes' in b && Buffer.compare(a.bytes, b.bytes) === 0;
  return 'identifier' in b && a.identifier === b.identifier;
}

export function sameProperty(a: PropertyState | undefined, b: PropertyState | undefined): boolean {
  if (a === b) return true;
  if (!a || !b || a.type !== b.type || a.multiple !== b.multiple || a.values.length !== b.values.length) return false;
  return a.values.every((value, index) => sameScalar(value, b.values[index]));
}
