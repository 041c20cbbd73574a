import fc from 'fast-check';
import { InvalidArgumentError, LimitExceededError, NamespaceError, RepositoryError } from '../../src/errors.js';
import { LIMITS } from '../../src/model/limits.js';
import { NameResolver } from '../../src/model/name.js';
import { Namespaces } from '../../src/model/namespaces.js';
import { formatPath, normalize, parseAbsolutePath, parsePath, parseRelativePath } from '../../src/model/path.js';

const registry = Namespaces.builtIn.with('x', 'http://example.org/x');
const names = new NameResolver(registry);
const session = new NameResolver(registry, registry.with('s', 'http://example.org/x'));
const settings = { seed: 5, numRuns: 5000 };

describe('names', () => {
  test.each([
    ['a b', 'a b'],
    ['__proto__', '__proto__'],
    ['...', '...'],
    ['s:é😀', 'x:é😀'],
    ['{http://example.org/x}a', 'x:a'],
    ['{internal}root', 'rep:root'],
    ['{}a', 'a'],
    ['{draft}a', '{draft}a'],
  ])('%j is kept as %j', (text, name) => {
    expect(session.parse(text)).toBe(name);
  });

  test.each(['', '.', '..', 'a/b', 'a[1]', 'a|b', '*', ':a', 's:', 's:a:b', '1:a', 'a\0', '\ud800', '{}', undefined])(
    '%j is malformed',
    (text) => expect(() => session.parse(text)).toThrow(InvalidArgumentError),
  );

  test.each(['x:a', 'toString:a', '{urn:none}a'])('%j is in no namespace of the session', (text) => {
    expect(() => session.parse(text)).toThrow(NamespaceError);
  });

  test('have a longest length', () => {
    expect(names.parse('a'.repeat(LIMITS.nameLength))).toHaveLength(LIMITS.nameLength);
    expect(() => names.parse('a'.repeat(LIMITS.nameLength + 1))).toThrow(LimitExceededError);
  });

  test('a free prefix is like the wanted one', () => {
    expect(['y', 'x', 'xmlish', ''].map((wanted) => registry.freePrefix(wanted))).toEqual(['y', 'x1', 'ns', 'ns']);
  });
});

describe('paths', () => {
  test.each([
    ['/', '/'],
    ['/a[1]/s:b[02]', '/a/s:b[2]'],
    ['/{http://example.org/x}a[3]/..', '/s:a[3]/..'],
    ['{a/s:b}c', '{a/s:b}c'],
    ['[some id]', '[some id]'],
  ])('%j is written %j', (text, written) => {
    expect(formatPath(parsePath(text, session), session)).toBe(written);
  });

  test.each([
    '',
    '//',
    '/a//b',
    'a[0]',
    'a[-1]',
    'a[]',
    'a[1',
    'a[1]b',
    'a[2147483648]',
    '..[1]',
    '/[1]',
    '[id]/a',
    '[]',
  ])('%j is malformed', (text) => expect(() => parsePath(text, session)).toThrow(InvalidArgumentError));

  test('must be of the kind that is asked for', () => {
    expect(() => parseAbsolutePath('a', names)).toThrow('an absolute path is needed');
    expect(() => parseRelativePath('/a', names)).toThrow('a relative path is needed');
  });

  test.each([
    ['a/./b/../c', 'a/c'],
    ['a/../../../b', '../../b'],
    ['/a/..', '/'],
  ])('%j is normalised to %j', (text, normal) => {
    const path = parsePath(text, names);
    expect(formatPath({ ...path, segments: normalize(path.segments) }, names)).toBe(normal);
  });
});

describe('any input', () => {
  const piece = fc.constantFrom(
    ...'/ / : [ ] { } {} . .. * | 1 2 a s: jcr: {internal} {http://example.org/x} é'.split(' '),
  );
  const text = fc.oneof(fc.string({ unit: piece, maxLength: 7 }), fc.string({ unit: 'binary' }));
  const attempt = (parse) => {
    try {
      return parse();
    } catch (error) {
      expect(error).toBeInstanceOf(RepositoryError);
      expect(error.message).toMatch(/^.{1,2500}$/);
      return undefined;
    }
  };

  test('gives a name that is read back as it is written, or one of our errors', () => {
    const holds = (input) => {
      const name = attempt(() => session.parse(input));
      return name === undefined || [names, session].every((it) => it.parse(it.format(name)) === name);
    };
    fc.assert(fc.property(text, holds), settings);
  });

  test('gives a path that is read back as it is written, or one of our errors', () => {
    const holds = (input) => {
      const path = attempt(() => parsePath(input, session));
      if (!path) return true;
      const written = formatPath(path, session);
      return formatPath(parsePath(formatPath(path, names), names), session) === written;
    };
    fc.assert(fc.property(text, holds), settings);
  });

  test('of good names makes a path of just those names', () => {
    const holds = (inputs) => {
      const segments = inputs
        .flatMap((input) => attempt(() => session.parse(input)) ?? [])
        .map((name) => ({ name, index: 0 }));
      expect(parsePath(formatPath({ absolute: true, segments }, session), session).segments).toEqual(segments);
    };
    fc.assert(fc.property(fc.array(fc.string({ unit: piece, maxLength: 3 })), holds), { ...settings, numRuns: 2000 });
  });

  test.each(['{', '{a/', '{a:', '/', 'a/', '[', '1', '../'])('is dealt with when it is a long run of %j', (run) => {
    const input = run.repeat(200_000);
    expect(attempt(() => session.parse(input))).toBeUndefined();
    expect(attempt(() => parsePath(input, session))?.segments.length ?? 200_000).toBe(200_000);
  });
});
