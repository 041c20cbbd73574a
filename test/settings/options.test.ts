import { flag, fraction, integer, oneOf, parseOptions, text } from '../../src/settings/options.js';

const parsers = { secret: text, touchAsync: flag, retries: integer(0, 9), share: fraction, mode: oneOf('a', 'B') };

test('values are parsed, also from text, and undefined ones are left out', () => {
  const given = { secret: undefined, touchAsync: ' TRUE', retries: '3', share: '0.85d', mode: 'b' };
  expect(parseOptions(given, parsers)).toStrictEqual({ touchAsync: true, retries: 3, share: 0.85, mode: 'B' });
});

test.each([
  [{ touchasync: true }, 'x.touchasync: unknown setting; did you mean touchAsync?'],
  [{ constructor: 1 }, 'x.constructor: unknown setting; the settings are secret, touchAsync, retries, share, mode'],
  [{ retries: 1.5 }, 'x.retries: expected a whole number from 0 to 9, not 1.5'],
  [{ retries: '' }, 'x.retries: expected a whole number from 0 to 9, not ""'],
  [{ share: NaN }, 'x.share: expected a number from 0 to 1, such as 0.85, not NaN'],
  [{ touchAsync: 'yes' }, 'x.touchAsync: expected true or false, not "yes"'],
  [{ secret: 123456 }, 'x.secret: expected text, not a number'],
  [null, 'x: expected an object of settings, not null'],
])('%j is refused by name', (given, message) => {
  expect(() => parseOptions(given, parsers, 'x')).toThrow(expect.objectContaining({ code: 'CONFIGURATION', message }));
});
