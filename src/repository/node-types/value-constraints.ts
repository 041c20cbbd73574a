import { ValueFormatError } from '../../errors.js';
import { parseValue } from '../../model/convert.js';
import { parseDate } from '../../model/date.js';
import { compareDecimals, parseDecimal } from '../../model/decimal.js';
import { NameResolver } from '../../model/name.js';
import { Namespaces } from '../../model/namespaces.js';
import { formatPath, parsePath } from '../../model/path.js';
import type { PropertyType } from '../../model/property-type.js';
import { quote } from '../../model/quote.js';
import type { Scalar } from '../../model/value.js';
import type { PropertyDefinition } from './definitions.js';
import { compileJavaPattern } from './java-pattern.js';

type Test = (value: Scalar) => boolean;

const NO_NAMES = new NameResolver(Namespaces.builtIn);
const compiled = new WeakMap<PropertyDefinition, Test[]>();

/**
 * Whether a value of the required type meets one of the definition's constraints (JCR 2.0 §3.7.3.6). References always
 * do: their constraints are about the target, which the caller must look up.
 */
export function meetsConstraints(definition: PropertyDefinition, value: Scalar): boolean {
  const { requiredType, valueConstraints } = definition;
  if (valueConstraints.length === 0 || requiredType === 'Undefined') return true;
  let tests = compiled.get(definition);
  if (!tests) {
    tests = valueConstraints.map((constraint) => compile(constraint, requiredType));
    compiled.set(definition, tests);
  }
  return tests.some((test) => test(value));
}

/** Checks a constraint as it was written, and gives it as it is kept. */
export function parseConstraint(text: string, type: PropertyType, names: NameResolver): string {
  const constraint = translateConstraint(text, type, names, new NameResolver(names.registry));
  compile(constraint, type);
  return constraint;
}

/** A kept constraint with the prefixes of `names`. */
export function formatConstraint(constraint: string, type: PropertyType, names: NameResolver): string {
  if (holdsName(type)) return names.format(constraint);
  return translateConstraint(constraint, type, new NameResolver(names.registry), names);
}

function holdsName(type: PropertyType): boolean {
  return type === 'Name' || type === 'Reference' || type === 'WeakReference';
}

function translateConstraint(text: string, type: PropertyType, from: NameResolver, to: NameResolver): string {
  if (holdsName(type)) return from.parse(text);
  if (type !== 'Path' || text === '*' || text === '/*') return text;
  const wildcard = text.endsWith('/*') ? '/*' : '';
  return formatPath(parsePath(text.slice(0, text.length - wildcard.length), from), to) + wildcard;
}

function compile(constraint: string, type: PropertyType): Test {
  switch (type) {
    case 'String':
    case 'URI':
      return patternTest(constraint);
    case 'Name':
      return (value) => value === constraint;
    case 'Path':
      return pathTest(constraint);
    case 'Boolean':
      if (constraint === 'true' || constraint === 'false') return (value) => value === (constraint === 'true');
      throw new ValueFormatError(`A Boolean constraint is 'true' or 'false', not ${quote(constraint)}`);
    case 'Reference':
    case 'WeakReference':
      return () => true;
    case 'Binary': {
      const test = rangeTest(constraint, 'Long');
      return (value) => typeof value === 'object' && test(BigInt(value.length));
    }
    default:
      return rangeTest(constraint, type);
  }
}

function patternTest(constraint: string): Test {
  let pattern: RegExp;
  try {
    pattern = compileJavaPattern(constraint);
  } catch (cause) {
    const reason = (cause as Error).message.split(': ').at(-1);
    throw new ValueFormatError(`${quote(constraint)} is not a supported regular expression: ${reason}`, { cause });
  }
  return (value) => {
    pattern.lastIndex = 0;
    return typeof value === 'string' && pattern.test(value);
  };
}

function pathTest(constraint: string): Test {
  if (constraint === '*') return () => true;
  const below = constraint.endsWith('/*');
  const wanted = steps(below ? constraint.slice(0, -1) : constraint);
  return (value) => {
    const found = steps(value as string);
    if (below ? found.length <= wanted.length : found.length !== wanted.length) return false;
    return wanted.every((step, index) => step === found[index]);
  };
}

/** Normalised, so that `/in/../out` does not pass for a path below `/in`. The first step tells absolute from relative. */
function steps(path: string): string[] {
  const result = [path.startsWith('/') ? '/' : '.'];
  for (const step of path.split('/')) {
    if (step === '..' && result.length > 1 && result.at(-1) !== '..') result.pop();
    else if (step !== '' && step !== '.') result.push(step);
  }
  return result;
}

/** A range such as `[1,5)` with either end left out, or one value. */
function rangeTest(constraint: string, type: PropertyType): Test {
  const text = constraint.trim();
  const [, open = '[', low = text, high = text, close = ']'] = /^([[(])([^,]*),([^,]*)([\])])$/.exec(text) ?? [];
  const [min, max] = [low, high].map((end) =>
    end.trim() === '' && text !== '' ? undefined : parseValue(end.trim(), type, NO_NAMES),
  );
  if (min !== undefined && max !== undefined && !(compare(min, max, type) <= 0)) {
    throw new ValueFormatError(`The range ${quote(constraint)} ends before it starts`);
  }
  const ordered = (a: Scalar, b: Scalar, inclusive: boolean) =>
    inclusive ? compare(a, b, type) <= 0 : compare(a, b, type) < 0;
  return (value) =>
    (min === undefined || ordered(min, value, open === '[')) &&
    (max === undefined || ordered(value, max, close === ']'));
}

/** NaN where the two have no order. */
function compare(a: Scalar, b: Scalar, type: PropertyType): number {
  if (typeof a !== 'string' || typeof b !== 'string') return a === b ? 0 : a < b ? -1 : a > b ? 1 : NaN;
  if (type === 'Date') return (parseDate(a)?.time ?? NaN) - (parseDate(b)?.time ?? NaN);
  const [first, second] = [parseDecimal(a), parseDecimal(b)];
  return first && second ? compareDecimals(first, second) : NaN;
}
