/** An instant, and the offset from UTC in minutes at which it was written. */
export interface OffsetDate {
  readonly time: number;
  readonly offset: number;
}

const DATE = /^([+-]?)(\d{4})(-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3})(?:Z|([+-])([01]\d|2[0-3]):([0-5]\d))$/;

/** Reads JCR's `sYYYY-MM-DDThh:mm:ss.sssTZD`, and no day that the calendar lacks. */
export function parseDate(text: string): OffsetDate | undefined {
  const [, era, year, rest = '', sign, hours = 0, minutes = 0] = DATE.exec(text) ?? [];
  if (year === undefined) return undefined;
  const iso = `${era === '-' && year !== '0000' ? '-00' : ''}${year}${rest}Z`;
  const wallTime = Date.parse(iso);
  if (Number.isNaN(wallTime) || new Date(wallTime).toISOString() !== iso) return undefined;
  const offset = (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
  return { time: wallTime - offset * 60_000, offset };
}

/** Undefined outside the years -9999 to 9999. */
export function formatDate({ time, offset }: OffsetDate): string | undefined {
  const wall = new Date(time + offset * 60_000);
  if (!(Math.abs(wall.getUTCFullYear()) <= 9999)) return undefined;
  const text = wall.toISOString().replace(/^-00/, '-');
  if (offset === 0) return text;
  const two = (number: number) => String(Math.floor(number)).padStart(2, '0');
  return `${text.slice(0, -1)}${offset < 0 ? '-' : '+'}${two(Math.abs(offset) / 60)}:${two(Math.abs(offset) % 60)}`;
}
