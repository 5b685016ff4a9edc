import { FormatError } from './errors.ts';

const MONTH_LENGTHS = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const DAYS_BEFORE = [0, 0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
const DAYS_FROM_YEAR_1_TO_1970 = 719162;

/** Converts a date stored as the integer yyyymmdd to days since 1970. Returns undefined for an invalid date. */
export function daysOf(stored: number): number | undefined {
  const year = (stored / 10000) | 0;
  const month = ((stored / 100) | 0) % 100;
  const day = stored % 100;
  if (year < 1 || month < 1 || month > 12 || day < 1) return undefined;
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  if (day > MONTH_LENGTHS[month] + (month === 2 ? leap : 0)) return undefined;
  const past = year - 1;
  const years = past * 365 + (past >> 2) - ((past / 100) | 0) + ((past / 400) | 0);
  return years + DAYS_BEFORE[month] + (month > 2 ? leap : 0) + day - 1 - DAYS_FROM_YEAR_1_TO_1970;
}

export function convertDates(values: Int32Array, count: number): void {
  let stored = 19700101;
  let days = 0;
  for (let i = 0; i < count; i++) {
    if (values[i] !== stored) {
      stored = values[i];
      const converted = daysOf(stored);
      if (converted === undefined) throw new FormatError(`${stored} is not a date`);
      days = converted;
    }
    values[i] = days;
  }
}
