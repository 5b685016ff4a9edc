/** The spellings of times that `tsgate import` reads. A column's format is the one that fits all its values. */
import { BadValue, badFlag } from './input.ts';
import { type OffsetFinder, offsetOf } from './local-time.ts';

export interface TimeFormat {
  /** The name under which --time-format takes it. */
  readonly name: string;
  /** True if the format spells a time as a plain number, and so is tried only for a column that is known to hold times. */
  readonly numeric?: boolean;
  /** Returns nanoseconds since 1970, or undefined if the text is no valid time in this format. */
  parse(text: string, zone: OffsetFinder): bigint | undefined;
}

const MONTH_LANGUAGES = ['en', 'de', 'fr', 'es', 'it', 'pt', 'nl'];
const NAME = String.raw`\p{L}+\.?`;
const WEEKDAY = `(?:${NAME},? )?`;
const FRACTION = String.raw`(?:[.,](?<fraction>\d{1,9}))?`;
const ZONE = String.raw`(?<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)`;
const HALF = String.raw`(?<half>[AP])\.?M\.?`;
export const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)${FRACTION})?(?:\s?${HALF})?(?: ?${ZONE})?`;
const ANY_CLOCK = `(?:(?:T|[ ,_]+)${CLOCK})?`;
const [DAY, MONTH, YEAR] = [String.raw`(?<day>\d\d?)`, String.raw`(?<month>\d\d?)`, String.raw`(?<year>\d{4}|\d\d)`];

let monthNumbers: Map<string, number> | undefined;

function monthOf(text: string): number {
  if (text <= '99') return Number(text);
  if (monthNumbers === undefined) {
    monthNumbers = new Map([
      ['sept', 9],
      ['mrz', 3],
    ]);
    for (const language of MONTH_LANGUAGES) {
      for (const month of ['long', 'short'] as const) {
        const format = new Intl.DateTimeFormat(language, { month, timeZone: 'UTC' });
        for (let number = 1; number <= 12; number++) {
          monthNumbers.set(
            format
              .format(Date.UTC(2000, number - 1))
              .toLowerCase()
              .replace('.', ''),
            number,
          );
        }
      }
    }
  }
  return monthNumbers.get(text.toLowerCase().replace('.', '')) ?? Number.NaN;
}

/** Makes a format from a regular expression whose named groups are the parts of a time. */
function calendarFormat(name: string, source: string, numeric = false): TimeFormat {
  const pattern = new RegExp(`^${source}$`, 'iu');
  const parse = (text: string, zone: OffsetFinder): bigint | undefined => {
    const parts = pattern.exec(text)?.groups;
    if (parts === undefined) return undefined;
    // A year of two digits lies between 1969 and 2068, as in POSIX.
    const year = parts.year.length === 2 ? ((Number(parts.year) + 31) % 100) + 1969 : Number(parts.year);
    const [month, day] = [monthOf(parts.month), Number(parts.day)];
    const [clockHour, minute, second] = [Number(parts.hour ?? 0), Number(parts.minute ?? 0), Number(parts.second ?? 0)];
    const hour = parts.half ? (clockHour % 12) + (/p/i.test(parts.half) ? 12 : 0) : clockHour;
    const midnight = Date.UTC(year, month - 1, day);
    const isDate = year >= 100 && month >= 1 && month <= 12 && day >= 1 && midnight < Date.UTC(year, month, 1);
    const isClock =
      minute < 60 && second < 60 && clockHour * 3600 + minute * 60 + second <= (parts.half ? 46_799 : 86_400);
    if (!isDate || !isClock) return undefined;
    const local = midnight + 1000 * (hour * 3600 + minute * 60 + second);
    const offset = parts.zone ? offsetOf(parts.zone.replace(/^[a-z]+/i, '') || '+0') : zone(local);
    if (offset === undefined) return undefined;
    return BigInt(local - offset) * 1_000_000n + BigInt(parts.fraction?.padEnd(9, '0') ?? 0);
  };
  return { name, numeric, parse };
}

const EPOCH_DIGITS = { s: 9, ms: 6, us: 3, ns: 0 };
/** The unit of an epoch number is taken to be the one that puts it between 1980 and 2100. At most one unit does. */
const PLAUSIBLE_NS = [315_532_800n * 10n ** 9n, 4_102_444_800n * 10n ** 9n];

function epochFormat(unit: keyof typeof EPOCH_DIGITS, guessed: boolean): TimeFormat {
  const digits = EPOCH_DIGITS[unit];
  const parse = (text: string): bigint | undefined => {
    const [, whole, fraction = ''] = /^(-?\d{1,19})(?:[.,](\d*?)0*)?$/.exec(text) ?? [];
    if (whole === undefined || fraction.length > digits) return undefined;
    const time = BigInt(whole + fraction.padEnd(digits, '0'));
    return guessed && (time < PLAUSIBLE_NS[0] || time > PLAUSIBLE_NS[1]) ? undefined : time;
  };
  return { name: `epoch-${unit}`, numeric: true, parse };
}

/** A spreadsheet's serial date counts local days from 1899-12-30. It is a float, so it is rounded to the millisecond. */
const SERIAL_DATE: TimeFormat = {
  name: 'excel',
  numeric: true,
  parse(text, zone) {
    if (!/^\d{1,7}([.,]\d+)?$/.test(text)) return undefined;
    const local = Math.round((Number(text.replace(',', '.')) - 25_569) * 86_400_000);
    return BigInt(local - zone(local)) * 1_000_000n;
  },
};

const UNITS = ['s', 'ms', 'us', 'ns'] as const;
const COMPACT_CLOCK = String.raw`(?<hour>\d\d):?(?<minute>\d\d):?(?<second>\d\d)?${FRACTION}${ZONE}?`;
const COMPACT_DATE = String.raw`(?<year>(?:19|20)\d\d)(?<month>\d\d)(?<day>\d\d)`;

/**
 * The formats that are tried if --time-format is not given. A date such as 03.04.2024 is read only as day first, since
 * that is the custom wherever dates are written with dots.
 */
export const KNOWN_FORMATS: readonly TimeFormat[] = [
  calendarFormat('YYYY-MM-DD', String.raw`(?<year>\d{4})[-/.年]${MONTH}[-/.月]${DAY}日?${ANY_CLOCK}`),
  calendarFormat('DD.MM.YYYY', String.raw`${DAY}\. ?${MONTH}\. ?${YEAR}${ANY_CLOCK}`),
  calendarFormat('DD/MM/YYYY', `${DAY}[-/]${MONTH}[-/]${YEAR}${ANY_CLOCK}`),
  calendarFormat('MM/DD/YYYY', `${MONTH}[-/]${DAY}[-/]${YEAR}${ANY_CLOCK}`),
  calendarFormat('YY-MM-DD', String.raw`(?<year>\d\d)[-/](?<month>\d\d)[-/](?<day>\d\d)${ANY_CLOCK}`),
  calendarFormat('DD MON YYYY', String.raw`${WEEKDAY}${DAY}\.?[-/ ]?(?<month>${NAME})[-/ ]?${YEAR}${ANY_CLOCK}`),
  calendarFormat('MON DD, YYYY', String.raw`${WEEKDAY}(?<month>${NAME}) ${DAY},? (?<year>\d{4})${ANY_CLOCK}`),
  calendarFormat('YYYYMMDD"T"HHMISS', `${COMPACT_DATE}[T _]${COMPACT_CLOCK}`),
  calendarFormat('YYYYMMDDHHMISS', String.raw`${COMPACT_DATE}(?:(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d))?`, true),
  ...UNITS.map((unit) => epochFormat(unit, true)),
];

/** The fields of a --time-format pattern, in the spellings of strftime, PostgreSQL and Java. Longer ones come first. */
const PATTERN_FIELDS: readonly (readonly [spellings: string, source: string])[] = [
  ['%Y|YYYY', String.raw`(?<year>\d{4})`],
  ['%y|YY', String.raw`(?<year>\d\d)`],
  ['%b|%B|MONTH|MON|MMMM?', `(?<month>${NAME})`],
  ['%M|MI', String.raw`(?<minute>\d\d)`],
  ['%m|MM', MONTH],
  ['%d|DD', DAY],
  ['%H|%I|HH24|HH12|HH', String.raw`(?<hour>\d\d?)`],
  ['%f|SSS+|US|MS', String.raw`(?<fraction>\d{1,9})`],
  ['%S|SS', String.raw`(?<second>\d\d)`],
  ['%p|AM|PM', HALF],
  ['%z|OF|XXX', ZONE],
];

/** Reads the value of --time-format. A pattern that has only a date also takes any usual time of day after it. */
export function formatNamed(pattern: string): TimeFormat {
  const named = [...UNITS.map((unit) => epochFormat(unit, false)), SERIAL_DATE, ...KNOWN_FORMATS];
  const known = named.find(({ name }) => name.toLowerCase() === pattern.toLowerCase());
  if (known !== undefined) return known;
  const token = new RegExp(`${PATTERN_FIELDS.map(([spellings]) => `(${spellings})`).join('|')}|.`, 'gu');
  // Letter case matters only in a strftime pattern (`%m` and `%M`), so any other pattern is put in upper case. There,
  // MM straight after the hour means minutes and not the month, so it becomes MI.
  const normalised = pattern.includes('%') ? pattern : pattern.toUpperCase().replace(/(HH(?:12|24)?\W?)MM/, '$1MI');
  let source = '';
  for (const [text, ...fields] of normalised.replaceAll(/["']/g, '').matchAll(token)) {
    source += PATTERN_FIELDS[fields.findIndex(Boolean)]?.[1] ?? text.replace(/[$()*+.?[\\\]^{|}]/, '\\$&');
  }
  const groups: string[] = source.match(/(?<=\(\?<)\w+/g) ?? [];
  if (!['year', 'month', 'day'].every((part) => groups.includes(part)) || new Set(groups).size < groups.length) {
    const hint =
      "Name the year, month and day once each, as in 'DD/MM/YYYY HH24:MI:SS' or '%d/%m/%Y', or give epoch-s, epoch-ms, epoch-us, epoch-ns or excel.";
    throw badFlag(`invalid --time-format "${pattern}"`, hint);
  }
  return calendarFormat(pattern, groups.length === 3 ? source + ANY_CLOCK : source);
}

export const TIME_FORMAT_HINT =
  "Correct the value, or give --time-format: a pattern such as 'DD/MM/YYYY HH24:MI', or epoch-s, epoch-ms, epoch-us, epoch-ns or excel.";

export function timeParser(format: TimeFormat, zone: OffsetFinder): (text: string) => bigint {
  return (text) => {
    const time = format.parse(text, zone);
    if (time === undefined) throw new BadValue(`is not a time of the form ${format.name}`, TIME_FORMAT_HINT);
    return time;
  };
}
