import { ConfigurationError } from '../errors.js';

/** Bytes, or text such as `64GiB`. */
export type Size = number | string;
/** Milliseconds, or text such as `24h`. */
export type Duration = number | string;

const SIZE_UNITS = new Map([
  ['', 1],
  ['b', 1],
  ...['k', 'm', 'g', 't'].flatMap((letter, index): [string, number][] => [
    [`${letter}b`, 1000 ** (index + 1)],
    [`${letter}ib`, 1024 ** (index + 1)],
  ]),
]);

const DURATION_UNITS = new Map([
  ['ms', 1],
  ['s', 1000],
  ['m', 60_000],
  ['h', 3_600_000],
  ['d', 86_400_000],
  ['w', 604_800_000],
]);

function parseAmount(value: unknown, units: Map<string, number>): number | undefined {
  let amount = typeof value === 'number' ? value : NaN;
  if (typeof value === 'string') {
    const [, digits, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(value.trim().toLowerCase()) ?? [];
    amount = Number(digits) === 0 && unit === '' ? 0 : Number(digits) * (units.get(unit) ?? NaN);
  }
  return amount >= 0 && amount <= Number.MAX_SAFE_INTEGER ? Math.round(amount) : undefined;
}

export function parseSize(value: unknown, setting: string): number {
  const bytes = parseAmount(value, SIZE_UNITS);
  if (bytes !== undefined) return bytes;
  throw new ConfigurationError(
    `${setting}: ${show(value)} is not a size; write bytes, or a unit as in 512MiB or 64GiB`,
  );
}

/** Text needs a unit, since `24` could mean hours as well as milliseconds. */
export function parseDuration(value: unknown, setting: string): number {
  const milliseconds = parseAmount(value, DURATION_UNITS);
  if (milliseconds !== undefined) return milliseconds;
  throw new ConfigurationError(`${setting}: ${show(value)} is not a duration; write a unit, as in 30s, 15m, 24h or 7d`);
}

export function formatSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'.charAt(power - 1)}iB`;
}

function show(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}
