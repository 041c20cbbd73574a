import { LIMITS } from './limits.js';

/** The number `unscaled × 10^-scale`. The scale is kept, so 10.50 stays 10.50. */
export interface Decimal {
  readonly unscaled: bigint;
  readonly scale: number;
}

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,10}))?$/;

export function parseDecimal(text: string): Decimal | undefined {
  const [, sign = '', whole = '', fraction = '', exponent = '0'] = DECIMAL.exec(text) ?? [];
  const digits = whole + fraction;
  const scale = fraction.length - Number(exponent);
  if (digits === '' || digits.length > LIMITS.decimalDigits + 7 || Math.abs(scale) >= 2 ** 31) return undefined;
  const decimal = { unscaled: BigInt(sign + digits), scale };
  return digitsOf(decimal).length > LIMITS.decimalDigits ? undefined : decimal;
}

function digitsOf({ unscaled }: Decimal): string {
  return (unscaled < 0n ? -unscaled : unscaled).toString();
}

/** Plain, unless the scale is negative or the number is below a millionth. */
export function formatDecimal(decimal: Decimal): string {
  const { scale } = decimal;
  const sign = decimal.unscaled < 0n ? '-' : '';
  const digits = digitsOf(decimal);
  const exponent = digits.length - 1 - scale;
  if (scale === 0) return sign + digits;
  if (scale > 0 && exponent >= -6) {
    const padded = digits.padStart(scale + 1, '0');
    return `${sign}${padded.slice(0, -scale)}.${padded.slice(-scale)}`;
  }
  const mantissa = digits.length > 1 ? `${digits.charAt(0)}.${digits.slice(1)}` : digits;
  return `${sign}${mantissa}E${exponent < 0 ? '' : '+'}${exponent}`;
}

/** The exact value of a finite double. */
export function decimalFromDouble(value: number): Decimal {
  let scale = 0;
  for (; !Number.isInteger(value); scale++) value *= 2;
  return { unscaled: BigInt(value) * 5n ** BigInt(scale), scale };
}

/** The low 64 bits of the whole part. */
export function decimalToLong(decimal: Decimal): bigint {
  const { unscaled, scale } = decimal;
  if (scale <= -64 || scale > digitsOf(decimal).length) return 0n;
  return BigInt.asIntN(64, scale < 0 ? unscaled * 10n ** BigInt(-scale) : unscaled / 10n ** BigInt(scale));
}

export function compareDecimals(a: Decimal, b: Decimal): number {
  const signOf = ({ unscaled }: Decimal) => Math.sign(Number(unscaled));
  if (signOf(a) !== signOf(b) || signOf(a) === 0) return Math.sign(signOf(a) - signOf(b));
  // Magnitudes first: scaling by a huge exponent would not end.
  const magnitude = digitsOf(a).length - a.scale - (digitsOf(b).length - b.scale);
  if (magnitude !== 0) return Math.sign(magnitude) * signOf(a);
  const scale = Math.max(a.scale, b.scale);
  return Math.sign(Number(a.unscaled * 10n ** BigInt(scale - a.scale) - b.unscaled * 10n ** BigInt(scale - b.scale)));
}
