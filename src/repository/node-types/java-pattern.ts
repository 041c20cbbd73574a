const SPACE = String.raw` \t-\r`;
const CLASSES = new Map([
  ['s', SPACE],
  ['p{Space}', SPACE],
  ['p{Blank}', String.raw` \t`],
  ['p{Lower}', 'a-z'],
  ['p{Upper}', 'A-Z'],
  ['p{Alpha}', 'a-zA-Z'],
  ['p{Digit}', '0-9'],
  ['p{XDigit}', '0-9a-fA-F'],
  ['p{Alnum}', 'a-zA-Z0-9'],
  ['p{Punct}', String.raw`!-\/:-@\[-\x60\{-~`],
  ['p{Graph}', '!-~'],
  ['p{Print}', ' -~'],
  ['p{ASCII}', String.raw`\x00-\x7f`],
]);
const TOKEN = /\\Q.*?(?:\\E|$)|\\[pP]\{\w*\}|\\.|\{\d+(?:,\d*)?\}|&&|./gsu;

function literal(text: string): string {
  return text.replace(/[^a-z0-9]/gisu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

/**
 * Compiles a pattern in Java's syntax, which JCR prescribes, to match whole strings. What JavaScript lacks or would
 * read differently, such as possessive quantifiers and nested classes, is a SyntaxError rather than a guess.
 */
export function compileJavaPattern(pattern: string): RegExp {
  const [prefix = '', flags = ''] = /^\(\?([ims]+)\)/.exec(pattern) ?? [];
  let inClass = false;
  const source = pattern.slice(prefix.length).replace(TOKEN, (token) => {
    if (token.startsWith('\\Q')) return literal(token.slice(2).replace(/\\E$/, ''));
    if (token.startsWith('\\')) {
      const members = CLASSES.get(token.slice(1));
      if (members !== undefined) return inClass ? members : `[${members}]`;
      const excluded = /^\\[PS]/.test(token) && CLASSES.get(token.charAt(1).toLowerCase() + token.slice(2));
      if (excluded && !inClass) return `[^${excluded}]`;
      return /^\\[^a-z0-9]/i.test(token) ? literal(token.slice(1)) : token;
    }
    if (inClass && (token === '[' || token === '&&')) throw new SyntaxError('Classes cannot be nested or intersected');
    if (token === '}' || (token === ']' && !inClass)) return literal(token);
    if (token === '[' || token === ']') inClass = token === '[';
    return token;
  });
  // Compiled alone first, so that an unbalanced parenthesis cannot close the group below.
  const checked = new RegExp(source, 'u').source;
  return new RegExp(`(?:${checked})(?![^])`, `uy${[...new Set(flags)].join('')}`);
}
