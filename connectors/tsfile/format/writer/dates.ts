import { SqlError, SqlState } from '../../../../columnar/index.ts';

const DAY_MS = 86_400_000;
/** Dates are limited to four-digit years, because the official libraries accept no others. */
const FIRST_DAY = Date.UTC(1000, 0, 1) / DAY_MS;
const LAST_DAY = Date.UTC(9999, 11, 31) / DAY_MS;

export function checkDate(days: number, column: string): void {
  if (days >= FIRST_DAY && days <= LAST_DAY) return;
  throw new SqlError(SqlState.datetimeFieldOverflow, `date out of range for column "${column}"`, {
    detail: 'A TsFile holds dates from 1000-01-01 to 9999-12-31.',
  });
}

/** Converts days since 1970 to TsFile's DATE representation, the integer yyyymmdd. */
export function storedDates(days: Int32Array, count: number, column: string): Int32Array {
  const stored = new Int32Array(count);
  const date = new Date(0);
  for (let i = 0; i < count; i++) {
    if (i > 0 && days[i] === days[i - 1]) stored[i] = stored[i - 1];
    else {
      checkDate(days[i], column);
      date.setTime(days[i] * DAY_MS);
      stored[i] = date.getUTCFullYear() * 10_000 + (date.getUTCMonth() + 1) * 100 + date.getUTCDate();
    }
  }
  return stored;
}
