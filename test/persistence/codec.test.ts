import fc from 'fast-check';
import { RepositoryError } from '../../src/errors.js';
import { decodeBundle, encodeBundle } from '../../src/persistence/bundle-codec.js';
import { ROOT_ID } from '../../src/persistence/bundle.js';
import { NameIndex } from '../../src/persistence/name-index.js';

const index = new NameIndex();
const REVISION = 2 ** 33;
const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: 'binary', minLength: 70, maxLength: 300 }),
  fc.string({ minLength: 70 }).map((rest) => `\ufeff${rest}`),
);
const name = fc.oneof(fc.constantFrom('nt:file', 'jcr:data', '__proto__', '7'), text);
const inline = fc
  .uint8Array({ maxLength: 300, size: 'max' })
  .map((bytes) => ({ length: bytes.length, bytes: Buffer.from(bytes) }));
const record = fc.record({ identifier: text, length: fc.maxSafeNat(), seenAt: fc.constant(0) });
const scalars = {
  Long: fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-70_000n, 70_000n), fc.integer().map(BigInt)),
  Double: fc.oneof(fc.double(), fc.maxSafeInteger(), fc.integer(), fc.constantFrom(-0, NaN, Infinity, 2 ** 32 - 1)),
  Boolean: fc.boolean(),
  Binary: fc.oneof(inline, record),
  ...Object.fromEntries(
    ['String', 'Date', 'Name', 'Path', 'Reference', 'WeakReference', 'URI', 'Decimal'].map((type) => [type, text]),
  ),
};
const property = fc.tuple(fc.constantFrom(...Object.keys(scalars)), fc.boolean()).chain(([type, multiple]) =>
  fc.record({
    type: fc.constant(type),
    multiple: fc.constant(multiple),
    values: fc.array(scalars[type], multiple ? { maxLength: 20 } : { minLength: 1, maxLength: 1 }),
    revision: fc.integer({ min: 1, max: 1000 }),
  }),
);
const bundles = fc.record({
  id: fc.constant(ROOT_ID),
  parentId: fc.option(fc.uuid(), { nil: undefined }),
  name,
  position: fc.string(),
  primaryType: name,
  mixins: fc.array(name, { maxLength: 3 }),
  properties: fc.array(fc.tuple(name, property), { maxLength: 6 }).map((entries) => new Map(entries)),
  revision: fc.constant(REVISION),
});

const encode = (bundle) => Buffer.from(encodeBundle(bundle, REVISION, index, new Set()));
const decode = (bytes) => decodeBundle(ROOT_ID, bytes, index);

function decodeOrRefuse(bytes) {
  try {
    expect(decode(bytes).id).toBe(ROOT_ID);
  } catch (error) {
    if (!(error instanceof RepositoryError)) throw error;
    expect(['CORRUPT_DATA', 'UNSUPPORTED_FORMAT']).toContain(error.code);
  }
}

test('a bundle comes back as it went in', () => {
  fc.assert(
    fc.property(bundles, (bundle) => void expect(decode(encode(bundle))).toEqual(bundle)),
    { seed: 1, numRuns: 300 },
  );
});

test('large values and long lists come back', () => {
  const state = (type, values) => ({ type, multiple: true, values, revision: REVISION });
  const properties = new Map([
    ['text', state('String', ['é'.repeat(70_000)])],
    ['list', state('Boolean', Array(70_000).fill(true))],
    ['data', state('Binary', [{ length: 70_000, bytes: Buffer.alloc(70_000, 7) }])],
  ]);
  const bundle = { ...fc.sample(bundles, { seed: 1, numRuns: 1 })[0], properties };
  expect(JSON.stringify([...decode(encode(bundle)).properties])).toBe(JSON.stringify([...properties]));
});

test('any bytes give a bundle or one of our errors, and leave no trace', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.integer({ min: 0xc0, max: 0xdf }))), {
    maxLength: 4,
  });
  fc.assert(
    fc.property(bundles, edits, fc.uint8Array(), fc.nat(), (bundle, changes, noise, cut) => {
      const bytes = encode(bundle);
      expect(() => decode(bytes.subarray(0, cut % bytes.length))).toThrow(RepositoryError);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      decodeOrRefuse(bytes);
      decodeOrRefuse(noise);
      expect(decode(encode(bundle))).toEqual(bundle);
    }),
    { seed: 2, numRuns: 400 },
  );
});

test.each([
  'dd7fffffff',
  'dd01ffffffdd01ffffffdd01ffffff',
  'df7fffffff',
  'db7fffffff',
  'c67fffffff',
  '91'.repeat(100_000),
])('a length or depth beyond the input is refused (%#)', (hex) =>
  expect(() => decode(Buffer.from(hex, 'hex'))).toThrow(/damaged/),
);

test('a later format is refused by name', () => {
  expect(() => decode(Buffer.from('9202c0', 'hex'))).toThrow(/bundle format 2; upgrade/);
});
