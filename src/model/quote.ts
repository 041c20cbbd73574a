const LONGEST = 200;

/** Users' text for a message: on one line, with control characters escaped, and cut if it is long. */
export function quote(text: unknown): string {
  if (typeof text !== 'string') return text === null ? 'null' : typeof text;
  return JSON.stringify(text.length > LONGEST ? `${text.slice(0, LONGEST)}…` : text).replace(
    /[\u007f-\u009f\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
