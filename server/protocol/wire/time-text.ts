/**
 * Prints and parses dates and times in PostgreSQL's ISO style, and intervals in its `postgres` style, on the proleptic
 * Gregorian calendar.
 */
import type { ByteSink } from './byte-sink.ts';

export const SECONDS_PER_DAY = 86_400;
/** The days from 1970-01-01 to 2000-01-01, which is the epoch of PostgreSQL's binary dates and timestamps. */
export const POSTGRES_EPOCH_DAYS = 10_957;
/**
 * The range of PostgreSQL's types in days since 1970: the first valid day (4714-11-24 BC), then the exclusive upper
 * bounds of `timestamptz` and of `date`.
 */
export const FIRST_DAY = -2_440_588;
export const TIMESTAMP_END_DAY = 106_762_940;
export const DATE_END_DAY = 2_145_042_906;

const DAYS_PER_ERA = 146_097;
/** The days from 0000-03-01, the start of a 400-year Gregorian cycle, to 1970-01-01. */
const EPOCH_IN_ERAS = 719_468;

function civilFromDays(days: number): [year: number, month: number, day: number] {
  const era = Math.floor((days + EPOCH_IN_ERAS) / DAYS_PER_ERA);
  const ofEra = days + EPOCH_IN_ERAS - era * DAYS_PER_ERA;
  const year = Math.floor(
    (ofEra - Math.floor(ofEra / 1460) + Math.floor(ofEra / 36_524) - Math.floor(ofEra / 146_096)) / 365,
  );
  const ofYear = ofEra - daysBeforeYear(year);
  const fromMarch = Math.floor((5 * ofYear + 2) / 153);
  const month = ((fromMarch + 2) % 12) + 1;
  return [era * 400 + year + Number(month <= 2), month, ofYear - Math.floor((153 * fromMarch + 2) / 5) + 1];
}

function daysBeforeYear(yearOfEra: number): number {
  return 365 * yearOfEra + Math.floor(yearOfEra / 4) - Math.floor(yearOfEra / 100);
}

function daysFromCivil(year: number, month: number, day: number): number {
  const fromMarch = year - Number(month <= 2);
  const era = Math.floor(fromMarch / 400);
  const ofYear = Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 1;
  return era * DAYS_PER_ERA + daysBeforeYear(fromMarch - era * 400) + ofYear - EPOCH_IN_ERAS;
}

/**
 * Prints dates and timestamps, in at most 48 bytes each. It caches the last date, since consecutive rows usually share
 * it.
 */
export class TimeWriter {
  #day = Number.NaN;
  #year = 0;
  #month = 0;
  #ofMonth = 0;
  #era = '';

  date(sink: ByteSink, days: number): void {
    this.#writeDay(sink, days);
    sink.ascii(this.#era);
  }

  /** Prints a `timestamptz` at `offset` seconds east of UTC. If `offset` is undefined, prints a `timestamp` in UTC. */
  timestamp(sink: ByteSink, seconds: number, microseconds: number, offset: number | undefined): void {
    const local = seconds + (offset ?? 0);
    const days = Math.floor(local / SECONDS_PER_DAY);
    const ofDay = (local - days * SECONDS_PER_DAY) | 0;
    this.#writeDay(sink, days);
    writePair(sink, 0x20, (ofDay / 3600) | 0);
    writePair(sink, 0x3a, ((ofDay / 60) | 0) % 60);
    writePair(sink, 0x3a, ofDay % 60);
    if (microseconds !== 0) {
      sink.byte(0x2e);
      sink.padded(microseconds, 6);
      while (sink.bytes[sink.length - 1] === 0x30) sink.length--;
    }
    if (offset !== undefined) {
      const size = Math.abs(offset) | 0;
      writePair(sink, offset < 0 ? 0x2d : 0x2b, (size / 3600) | 0);
      if (size % 3600 !== 0) writePair(sink, 0x3a, ((size / 60) | 0) % 60);
      if (size % 60 !== 0) writePair(sink, 0x3a, size % 60);
    }
    if (this.#era !== '') sink.ascii(this.#era);
  }

  #writeDay(sink: ByteSink, days: number): void {
    if (days !== this.#day) {
      const [year, month, day] = civilFromDays(days);
      this.#day = days;
      this.#year = (year > 0 ? year : 1 - year) | 0;
      this.#month = month | 0;
      this.#ofMonth = day | 0;
      this.#era = year > 0 ? '' : ' BC';
    }
    if (this.#year < 10_000) sink.padded(this.#year, 4);
    else sink.integer(this.#year);
    writePair(sink, 0x2d, this.#month);
    writePair(sink, 0x2d, this.#ofMonth);
  }
}

function writePair(sink: ByteSink, lead: number, value: number): void {
  const { bytes, length } = sink;
  const tens = (value / 10) | 0;
  bytes[length] = lead;
  bytes[length + 1] = 0x30 + tens;
  bytes[length + 2] = 0x30 + value - tens * 10;
  sink.length = length + 3;
}

const DATE_TIME =
  /^(\d{4,7})-(\d\d)-(\d\d)(?: (\d\d):(\d\d):(\d\d)(?:\.(\d{1,6}))?(?:([+-])(\d{2,3})(?::(\d\d))?(?::(\d\d))?)?)?( BC)?$/;

/**
 * Parses a date or timestamp as PostgreSQL prints it, into microseconds since 1970. Text without an offset is read as
 * UTC.
 */
export function parseTimestamp(text: string): bigint | undefined {
  const match = DATE_TIME.exec(text);
  if (match === null) return undefined;
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction = '', sign, zh = 0, zm = 0, zs = 0, bc] = match;
  const days = daysFromCivil(bc === undefined ? +year : 1 - +year, +month, +day);
  const offset = (sign === '-' ? -1 : 1) * (+zh * 3600 + +zm * 60 + +zs);
  const seconds = days * SECONDS_PER_DAY + +hour * 3600 + +minute * 60 + +second - offset;
  return BigInt(seconds) * 1_000_000n + BigInt(fraction.padEnd(6, '0'));
}

/** Parses a date as PostgreSQL prints it, into days since 1970. */
export function parseDate(text: string): number | undefined {
  const microseconds = text.includes(':') ? undefined : parseTimestamp(text);
  return microseconds === undefined ? undefined : Number(microseconds / 1_000_000n) / SECONDS_PER_DAY;
}

/**
 * Parses an interval into microseconds, counting 24 hours a day. Returns undefined if it has months or negative parts.
 */
export function parseFixedInterval(text: string): bigint | undefined {
  const match = /^(?:(\d+) days? ?)?(?:(\d+):(\d\d):(\d\d)(?:\.(\d{1,6}))?)?$/.exec(text);
  if (match === null) return undefined;
  const [, days = 0, hours = 0, minutes = 0, seconds = 0, fraction = ''] = match;
  const whole = ((BigInt(days) * 24n + BigInt(hours)) * 60n + BigInt(minutes)) * 60n + BigInt(seconds);
  return whole * 1_000_000n + BigInt(fraction.padEnd(6, '0'));
}
