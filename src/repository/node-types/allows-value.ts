import { types } from 'node:util';
import { InvalidArgumentError, ValueFormatError } from '../../errors.js';
import { convertValue, parseValue } from '../../model/convert.js';
import type { Name, NameResolver } from '../../model/name.js';
import { parsePropertyType, type PropertyType } from '../../model/property-type.js';
import type { Scalar } from '../../model/value.js';
import type { Value } from '../value.js';
import type { EffectiveType } from './effective-type.js';
import { meetsConstraints } from './value-constraints.js';

export type Candidate = string | bigint | number | boolean | Date | Value;

/** Whether a node of that type may have the value, as far as the type alone can tell. */
export function allowsValue(
  nodeType: EffectiveType,
  name: Name,
  value: Candidate | readonly Candidate[],
  typeName: PropertyType | undefined,
  names: NameResolver,
): boolean {
  const candidates = [value].flat();
  const named = typeName && parsePropertyType(typeName);
  const given = named ?? (candidates[0] === undefined ? undefined : typeOf(candidates[0]));
  const definition = nodeType.findProperty(name, given, Array.isArray(value));
  if (!definition || definition.protected) return false;
  const from = given ?? 'String';
  const to = definition.requiredType === 'Undefined' ? from : definition.requiredType;
  const allows = (candidate: Candidate) => {
    const own = typeof candidate === 'string' ? from : typeOf(candidate);
    if (!named && typeOf(candidate) !== from) return false;
    const scalar = convertValue(scalarOf(candidate, own, to, names), own, from, names);
    return meetsConstraints(definition, convertValue(scalar, from, to, names));
  };
  try {
    return candidates.every(allows);
  } catch (error) {
    if (error instanceof ValueFormatError) return false;
    throw error;
  }
}

function typeOf(candidate: Candidate): PropertyType {
  if (typeof candidate === 'string') return 'String';
  if (typeof candidate === 'bigint') return 'Long';
  if (typeof candidate === 'number') return 'Double';
  if (typeof candidate === 'boolean') return 'Boolean';
  if (types.isDate(candidate)) return 'Date';
  if (typeof candidate?.getType === 'function') return candidate.getType();
  throw new InvalidArgumentError('Give a string, bigint, number, boolean or Date, or a Value from the ValueFactory');
}

function scalarOf(candidate: Candidate, type: PropertyType, wanted: PropertyType, names: NameResolver): Scalar {
  if (typeof candidate !== 'object') return parseValue(String(candidate), type, names);
  if (types.isDate(candidate)) return parseValue(String(candidate.toJSON()), type, names);
  if (type !== 'Binary' || wanted !== 'Binary') return parseValue(candidate.getString(), type, names);
  // Only the length is judged, so the bytes need not be fetched.
  const binary = candidate.getBinary();
  return { length: binary.getSize(), identifier: binary.getContentIdentity(), seenAt: 0 };
}
