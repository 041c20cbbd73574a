import { decodeText } from '../../src/settings/text.js';

const TEXT = 'key = Größe 日本 😀\nnext\n';
const utf32 = (text: string) => Buffer.from(Uint32Array.from(text, (each) => each.codePointAt(0)!).buffer);

test.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${TEXT}`)],
  ['CRLF', Buffer.from(TEXT.replaceAll('\n', '\r\n'))],
  ['CR', Buffer.from(TEXT.replaceAll('\n', '\r'))],
  ['UTF-16LE with a mark', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
  ['UTF-16BE with a mark', Buffer.from(`\uFEFF${TEXT}`, 'utf16le').swap16()],
  ['bare UTF-16LE', Buffer.from(TEXT, 'utf16le')],
  ['bare UTF-16BE', Buffer.from(TEXT, 'utf16le').swap16()],
  ['UTF-32LE', utf32(`\uFEFF${TEXT}`)],
  ['UTF-32BE', utf32(`\uFEFF${TEXT}`).swap32()],
])('%s reads as the same text', (_, bytes) => {
  expect(decodeText(bytes)).toBe(TEXT);
});

test('a code page is never guessed', () => {
  const bytes = Buffer.from('a\nGröße\n', 'latin1');
  expect(() => decodeText(bytes, { name: 'x.json' })).toThrow('x.json is not UTF-8 at line 2; save it as UTF-8');
  expect(decodeText(bytes, { fallback: 'latin1' })).toBe('a\nGröße\n');
});

test('an empty file is empty text, and half a character is refused', () => {
  expect(decodeText(new Uint8Array())).toBe('');
  expect(() => decodeText(Uint8Array.of(0xff, 0xfe, 0x61))).toThrow(/cannot be read as utf-16le/);
});
