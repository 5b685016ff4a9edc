import { SECONDS_PER_DAY } from '../../protocol/wire/index.ts';

const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** Parses two decimal digits. Returns a large negative number if either byte is not a digit. */
function pair(bytes: Buffer, at: number): number {
  const tens = bytes[at] - 0x30;
  const ones = bytes[at + 1] - 0x30;
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : -10_000;
}

/**
 * Parses the ISO forms of dates and times, which mean the same under every DateStyle. Other forms make a method return
 * false.
 */
export class TimeReader {
  /** The parsed value: `days` and `seconds` count from 1970, and `microseconds` is the fraction of the second. */
  days = 0;
  seconds = 0;
  microseconds = 0;
  /** True if the parsed text included a UTC offset. Text without an offset is read as UTC. */
  zoned = false;
  #lastDate = -1;

  /** Parses a date of the form `YYYY-MM-DD` into `days`. */
  date(bytes: Buffer, start: number, end: number): boolean {
    if (end - start !== 10 || bytes[start + 4] !== 0x2d || bytes[start + 7] !== 0x2d) return false;
    const year = pair(bytes, start) * 100 + pair(bytes, start + 2);
    const month = pair(bytes, start + 5);
    const day = pair(bytes, start + 8);
    if (year < 100 || month < 1 || month > 12 || day < 1) return false;
    const date = (year * 100 + month) * 100 + day;
    if (date === this.#lastDate) return true;
    const leap = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
    if (day > DAYS_IN_MONTH[month - 1] + Number(leap)) return false;
    this.days = Date.UTC(year, month - 1, day) / (SECONDS_PER_DAY * 1000);
    this.#lastDate = date;
    return true;
  }

  /**
   * Parses a timestamp: a date, a space or `T`, `HH:MM:SS`, up to six decimals, and optionally `Z`, `±HH` or `±HH:MM`.
   */
  timestamp(bytes: Buffer, start: number, end: number): boolean {
    if (end - start < 19 || !this.date(bytes, start, start + 10)) return false;
    if (bytes[start + 10] !== 0x20 && bytes[start + 10] !== 0x54) return false;
    if (bytes[start + 13] !== 0x3a || bytes[start + 16] !== 0x3a) return false;
    const hour = pair(bytes, start + 11);
    const minute = pair(bytes, start + 14);
    const second = pair(bytes, start + 17);
    if ((hour | minute | second) < 0 || hour > 23 || minute > 59 || second > 59) return false;
    let at = start + 19;
    let microseconds = 0;
    if (at < end && bytes[at] === 0x2e) {
      let unit = 100_000;
      for (at++; at < end && bytes[at] >= 0x30 && bytes[at] <= 0x39; at++) {
        if (unit === 0) return false;
        microseconds += (bytes[at] - 0x30) * unit;
        unit = (unit / 10) | 0;
      }
      if (unit === 100_000) return false;
    }
    const offset = offsetOf(bytes, at, end);
    this.zoned = at < end;
    this.seconds = this.days * SECONDS_PER_DAY + hour * 3600 + minute * 60 + second - offset;
    this.microseconds = microseconds;
    return !Number.isNaN(offset);
  }
}

function offsetOf(bytes: Buffer, at: number, end: number): number {
  const length = end - at;
  if (length === 0 || (length === 1 && bytes[at] === 0x5a)) return 0;
  if ((length !== 3 && length !== 6) || (bytes[at] !== 0x2b && bytes[at] !== 0x2d)) return Number.NaN;
  const hours = pair(bytes, at + 1);
  const minutes = length === 3 ? 0 : bytes[at + 3] === 0x3a ? pair(bytes, at + 4) : -1;
  if (hours < 0 || hours > 15 || minutes < 0 || minutes > 59) return Number.NaN;
  return (bytes[at] === 0x2d ? -1 : 1) * (hours * 3600 + minutes * 60);
}
