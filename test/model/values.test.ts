import fc from 'fast-check';
import { LimitExceededError, RepositoryError, ValueFormatError } from '../../src/errors.js';
import { convertValue, formatValue, parseValue } from '../../src/model/convert.js';
import { compareDecimals, parseDecimal } from '../../src/model/decimal.js';
import { LIMITS } from '../../src/model/limits.js';
import { NameResolver } from '../../src/model/name.js';
import { Namespaces } from '../../src/model/namespaces.js';
import { PROPERTY_TYPES } from '../../src/model/property-type.js';
import { multi, sameProperty, single } from '../../src/model/value.js';

const names = new NameResolver(Namespaces.builtIn);
const ID = '0dfdb7d1-395b-4ce7-ae48-b64512dbca65';
const settings = { seed: 5, numRuns: 2000 };
const convert = (from, text, to) =>
  formatValue(convertValue(parseValue(text, from, names), from, to, names), to, names);

// The numbers are those that Java gives, to which JCR 2.0 §3.6.4 defers.
test.each([
  ['String', '+007', 'Long', '7'],
  ['String', '-9223372036854775808', 'Long', '-9223372036854775808'],
  ['String', ' 1e7d ', 'Double', '1.0E7'],
  ['String', '9999999', 'Double', '9999999.0'],
  ['String', '.001', 'Double', '0.001'],
  ['String', '0.00099', 'Double', '9.9E-4'],
  ['String', '-0', 'Double', '-0.0'],
  ['String', '4.9e-324', 'Double', '4.9E-324'],
  ['String', '-Infinity', 'Double', '-Infinity'],
  ['String', '10.50', 'Decimal', '10.50'],
  ['String', '12e3', 'Decimal', '1.2E+4'],
  ['String', '0.00000012', 'Decimal', '1.2E-7'],
  ['String', 'TRUE', 'Boolean', 'true'],
  ['String', 'yes', 'Boolean', 'false'],
  ['String', '+2024-02-29T23:59:59.999+05:30', 'Date', '2024-02-29T23:59:59.999+05:30'],
  ['String', '-0044-03-15T12:00:00.000-00:00', 'Date', '-0044-03-15T12:00:00.000Z'],
  ['String', '{http://www.jcp.org/jcr/1.0}a', 'Name', 'jcr:a'],
  ['String', '../a[2]/./b', 'Path', '../a[2]/./b'],
  ['String', 'http://[::1]:80/a?b#c', 'URI', 'http://[::1]:80/a?b#c'],
  ['String', ID.toUpperCase(), 'Reference', ID],
  ['Binary', '12', 'Long', '12'],
  ['Long', '9007199254740993', 'Double', '9.007199254740992E15'],
  ['Long', '9007199254740993', 'Decimal', '9007199254740993'],
  ['Long', '-1', 'Date', '1969-12-31T23:59:59.999Z'],
  ['Double', '-7.9', 'Long', '-7'],
  ['Double', '1e30', 'Long', '9223372036854775807'],
  ['Double', 'NaN', 'Long', '0'],
  ['Double', '0.1', 'Decimal', '0.1000000000000000055511151231257827021181583404541015625'],
  ['Double', '1500.9', 'Date', '1970-01-01T00:00:01.500Z'],
  ['Decimal', '18446744073709551617.9', 'Long', '1'],
  ['Decimal', '1E+999999999', 'Long', '0'],
  ['Decimal', '1E+999', 'Double', 'Infinity'],
  ['Date', '1970-01-01T01:00:01.000+01:00', 'Long', '1000'],
  ['Date', '1970-01-01T00:00:01.000Z', 'Decimal', '1000'],
  ['Boolean', 'true', 'Binary', 'true'],
  ['Name', 'a b?', 'URI', './a%20b%3F'],
  ['Path', '/jcr:é', 'URI', '/jcr:%C3%A9'],
  ['Path', 'jcr:a', 'Name', 'jcr:a'],
  ['URI', './jcr:a%20b', 'Name', 'jcr:a b'],
  ['URI', '/a%5B2%5D', 'Path', '/a[2]'],
  ['Reference', ID, 'WeakReference', ID],
])('the %s %j is the %s %j', (from, text, to, expected) => {
  expect(convert(from, text, to)).toBe(expected);
});

test.each([
  ...['', ' 1', '1.0', '9223372036854775808', '0x10'].map((text) => ['String', text, 'Long']),
  ...['', '1,5', 'infinity', '1e'].map((text) => ['String', text, 'Double']),
  ...['', '.', 'NaN', '1e99999999999'].map((text) => ['String', text, 'Decimal']),
  ...['2023-02-29T00:00:00.000Z', '2024-01-01', '2024-01-01T24:00:00.000Z'].map((text) => ['String', text, 'Date']),
  ...['a b', '%zz', '1a:b', 'a#b#c', '/a[1]', '//a]b'].map((text) => ['String', text, 'URI']),
  ['String', 'no:prefix', 'Name'],
  ['String', '/a//b', 'Path'],
  ['String', '/a', 'Reference'],
  ['String', '\ud800', 'String'],
  ['Long', '1', 'Boolean'],
  ['Long', '1', 'Name'],
  ['Long', '9223372036854775807', 'Date'],
  ['Double', 'NaN', 'Decimal'],
  ['Boolean', 'true', 'Long'],
  ['Path', 'a/b', 'Name'],
  ['URI', 'http://example.org/a', 'Path'],
  ['URI', './%FF', 'Name'],
  ['Reference', ID, 'Path'],
])('the %s %j is no %s', (from, text, to) => {
  expect(() => convert(from, text, to)).toThrow(ValueFormatError);
});

test('a value above the limit is refused', () => {
  expect(() => parseValue('x'.repeat(LIMITS.valueLength + 1), 'String', names)).toThrow(LimitExceededError);
});

test('every double survives its string form, and its way through a decimal', () => {
  const survives = (value) => {
    expect(parseValue(formatValue(value, 'Double', names), 'Double', names)).toBe(value);
    if (!Number.isFinite(value) || value === 0) return;
    expect(convertValue(convertValue(value, 'Double', 'Decimal', names), 'Decimal', 'Double', names)).toBe(value);
  };
  fc.assert(fc.property(fc.double(), survives), settings);
});

test('decimals compare as the numbers that they are', () => {
  const text = fc.tuple(fc.integer({ min: -200, max: 200 }), fc.integer({ min: -3, max: 3 })).map((it) => it.join('e'));
  const agrees = (a, b) => compareDecimals(parseDecimal(a), parseDecimal(b)) === Math.sign(Number(a) - Number(b));
  fc.assert(fc.property(text, text, agrees), settings);
});

test('any text converts to a value that keeps its string form, or gives one of our errors', () => {
  const type = fc.constantFrom(...PROPERTY_TYPES);
  const piece = fc.constantFrom(
    ...'0 1 9 . e - + / : [ ] { } % a jcr: é NaN 2024-02-29T23:59:59.999 Z +14:00'.split(' '),
  );
  const text = fc.oneof(fc.string({ unit: piece, maxLength: 5 }), fc.string({ unit: 'binary' }));
  const holds = (input, from, to) => {
    let output;
    try {
      output = convert(from, input, to);
    } catch (error) {
      return error instanceof RepositoryError;
    }
    return convert(to, output, to) === output;
  };
  fc.assert(fc.property(text, type, type, holds), { ...settings, numRuns: 10_000 });
});

test('properties are the same by type, multiplicity and values', () => {
  const bytes = (text) => single('Binary', parseValue(text, 'Binary', names));
  expect(sameProperty(single('Double', NaN), single('Double', NaN))).toBe(true);
  expect(sameProperty(bytes('a'), bytes('a'))).toBe(true);
  expect(sameProperty(bytes('a'), bytes('b'))).toBe(false);
  expect(sameProperty(single('Double', 0), single('Double', -0))).toBe(false);
  expect(sameProperty(single('String', 'a'), multi('String', ['a']))).toBe(false);
  expect(sameProperty(single('String', 'a'), single('Name', 'a'))).toBe(false);
});
