import { InvalidArgumentError } from '../errors.js';
import { quote } from './quote.js';

/** Each type is its JCR name, so `PropertyType.LONG` and `'Long'` are the same thing. */
export const PropertyType = Object.freeze({
  STRING: 'String',
  BINARY: 'Binary',
  LONG: 'Long',
  DOUBLE: 'Double',
  DATE: 'Date',
  BOOLEAN: 'Boolean',
  NAME: 'Name',
  PATH: 'Path',
  REFERENCE: 'Reference',
  WEAKREFERENCE: 'WeakReference',
  URI: 'URI',
  DECIMAL: 'Decimal',
} as const);

export type PropertyType = (typeof PropertyType)[keyof typeof PropertyType];

/** In the order of JCR's numbers for them, 1 to 12, which the stored format uses. */
export const PROPERTY_TYPES: readonly PropertyType[] = Object.values(PropertyType);

const BY_NAME = new Map(PROPERTY_TYPES.map((type) => [type.toLowerCase(), type]));

/** Takes the name in any case. */
export function parsePropertyType(name: unknown): PropertyType {
  const type = typeof name === 'string' ? BY_NAME.get(name.toLowerCase()) : undefined;
  if (type) return type;
  throw new InvalidArgumentError(`${quote(name)} is not a property type; use one of ${PROPERTY_TYPES.join(', ')}`);
}

export function isReferenceType(type: PropertyType): boolean {
  return type === 'Reference' || type === 'WeakReference';
}
