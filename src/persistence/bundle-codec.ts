import { types } from 'node:util';
import { Packr } from 'msgpackr';
import { CorruptDataError, RepositoryError, UnsupportedFormatError } from '../errors.js';
import type { NodeId } from '../model/identifier.js';
import type { Name } from '../model/name.js';
import { PROPERTY_TYPES, type PropertyType } from '../model/property-type.js';
import type { Scalar } from '../model/value.js';
import type { Bundle, StoredProperty } from './bundle.js';
import type { NameIndex } from './name-index.js';
import { unpack } from './unpack.js';

const FORMAT = 1;
const HEADER_FIELDS = 7;
const MULTIPLE = 16;
const TYPE_CODES = new Map(PROPERTY_TYPES.map((type, index) => [type, index + 1]));

// Plain MessagePack, with none of the library's own extensions.
const packr = new Packr({ useRecords: false, structuredClone: false });

/** The bytes arrived as they were stored, and are no bundle. */
export class DamagedBundleError extends CorruptDataError {}

/** The bundle uses a number that the index has not loaded. */
export class UnknownNameError extends DamagedBundleError {}

/** Encodes the bundle as of `revision`. Names that have no number yet are added to `unnumbered`. */
export function encodeBundle(bundle: Bundle, revision: number, index: NameIndex, unnumbered: Set<Name>): Uint8Array {
  const code = (name: Name) => index.numberOf(name) ?? (unnumbered.add(name), name);
  const fields: unknown[] = [
    FORMAT,
    revision,
    bundle.parentId ?? null,
    index.numberOf(bundle.name) ?? bundle.name,
    bundle.position,
    code(bundle.primaryType),
    bundle.mixins.map(code),
  ];
  for (const [name, { type, multiple, values, revision: setAt = revision }] of bundle.properties) {
    const flags = (TYPE_CODES.get(type) ?? 0) + (multiple ? MULTIPLE : 0);
    const encoded = multiple ? values.map(encodeScalar) : encodeScalar(values[0] ?? '');
    fields.push(code(name), flags, revision - setAt, encoded);
  }
  return packr.pack(fields);
}

function encodeScalar(value: Scalar): unknown {
  if (typeof value === 'bigint') return value >= -0x8000_0000n && value <= 0x7fff_ffffn ? Number(value) : value;
  // MessagePack would write it as the integer 0.
  if (Object.is(value, -0)) return null;
  if (typeof value !== 'object') return value;
  return 'bytes' in value ? Buffer.from(value.bytes) : [value.identifier, value.length];
}

export function decodeBundle(id: NodeId, bytes: Uint8Array, index: NameIndex): Bundle {
  try {
    return readFields(id, array(unpack(bytes)), index);
  } catch (cause) {
    if (cause instanceof RepositoryError) throw cause;
    throw new DamagedBundleError(`The bundle of node ${id} is damaged`, { id, cause });
  }
}

function readFields(id: NodeId, fields: unknown[], index: NameIndex): Bundle {
  const format = count(fields[0]);
  if (format < FORMAT) unexpected(format);
  if (format > FORMAT) {
    throw new UnsupportedFormatError(`Node ${id} is in bundle format ${format}; upgrade Leveret to read it`, { id });
  }
  const nameOf = (field: unknown): Name => {
    const name = typeof field === 'string' ? field : index.nameOf(count(field));
    if (name === undefined) throw new UnknownNameError(`Node ${id} uses a name that the name index lacks`, { id });
    return name;
  };
  const revision = count(fields[1]);
  const properties = new Map<Name, StoredProperty>();
  for (let at = HEADER_FIELDS; at < fields.length; at += 4) {
    const flags = count(fields[at + 1]);
    const multiple = flags >= MULTIPLE;
    const type = PROPERTY_TYPES[flags - (multiple ? MULTIPLE : 0) - 1] ?? unexpected(flags);
    const values = (multiple ? array(fields[at + 3]) : [fields[at + 3]]).map((value) => decodeScalar(value, type));
    properties.set(nameOf(fields[at]), { type, multiple, values, revision: revision - count(fields[at + 2]) });
  }
  return {
    id,
    parentId: fields[2] === null ? undefined : text(fields[2]),
    name: nameOf(fields[3]),
    position: text(fields[4]),
    primaryType: nameOf(fields[5]),
    mixins: array(fields[6]).map(nameOf),
    properties,
    revision,
  };
}

function decodeScalar(field: unknown, type: PropertyType): Scalar {
  switch (type) {
    case 'Long':
      return typeof field === 'bigint' || typeof field === 'number' ? BigInt(field) : unexpected(field);
    case 'Double':
      return typeof field === 'number' ? field : field === null ? -0 : unexpected(field);
    case 'Boolean':
      return typeof field === 'boolean' ? field : unexpected(field);
    case 'Binary': {
      if (types.isUint8Array(field)) return { length: field.length, bytes: field };
      const [identifier, length] = array(field);
      return { identifier: text(identifier), length: count(length), seenAt: 0 };
    }
    default:
      return text(field);
  }
}

const array = (field: unknown): unknown[] => (Array.isArray(field) ? field : unexpected(field));
const text = (field: unknown): string => (typeof field === 'string' ? field : unexpected(field));
const count = (field: unknown): number =>
  typeof field === 'number' && Number.isSafeInteger(field) && field >= 0 ? field : unexpected(field);

function unexpected(field: unknown): never {
  throw new TypeError(`Unexpected ${typeof field} in a bundle`);
}
