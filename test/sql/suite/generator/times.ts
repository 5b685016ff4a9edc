/** Random instants, zones, and functions of the time. */
import { PERIODS } from '../data.ts';
import type { Random } from '../random.ts';

/** Zones in POSIX notation, whose sign is reversed, and whose own abbreviations hide the usual UTC and GMT. */
export const POSIX_ZONES = ['UTC-8', 'GMT+03:30', '<+0545>-05:45', 'UTC5GMT,M3.2.0,M11.1.0'];

export const ZONES = [
  'UTC',
  'UTC',
  'America/Los_Angeles',
  'Asia/Kathmandu',
  'Asia/Kolkata',
  'Australia/Lord_Howe',
  'Africa/Monrovia',
  'America/St_Johns',
  'America/Havana',
  'Pacific/Kiritimati',
  'Etc/GMT+5',
  ...POSIX_ZONES,
];

const UNITS = ['second', 'minute', 'hour', 'HOUR', 'day', 'day', 'week', 'month', 'quarter', 'year'];
const FIELDS = ['minute', 'hour', 'day', 'dow', 'isodow', 'doy', 'week', 'month', 'quarter', 'year', 'isoyear'];
const WIDTHS = [
  '90 seconds',
  '5 minutes',
  '300.000s',
  '7 minutes',
  '1 hour',
  '90 minutes',
  '6 hours',
  '1 day',
  '1 week',
];
const SHIFTS = ['1 day', '-1 day', '30 minutes', '8 hours', '1 month', '-45 seconds', '1 day 1 hour'];

/** A random time near the data, in milliseconds. It is often exactly a row's time or a bucket's border. */
export function instant(random: Random): number {
  const [start, hours, step] = random.pick(PERIODS);
  const minutes = random.either(
    () => step * random.below((hours * 60) / step),
    () => 30 * random.below(2 * hours + 4),
  );
  return Date.parse(start) + minutes * 60_000 + random.pick([0, 0, 0, 1, -1, 250]);
}

/** A constant that can be compared with a `timestamptz`. */
export function timeConstant(random: Random, bind: (value: unknown) => string): string {
  const time = instant(random);
  const iso = new Date(time).toISOString();
  const wall = iso.slice(0, -1).replace('T', ' ');
  return random.either(
    () => `'${iso}'`,
    () => `'${wall}${random.pick(['', '4', '999'])}'`,
    () => `'${wall.slice(0, 10)}'`,
    () => `timestamp '${wall}'`,
    () => `timestamptz '${iso}'`,
    () => `date '${wall.slice(0, 10)}'`,
    () => `date '${wall.slice(0, 10)}' + 1`,
    () => `to_timestamp('${wall}', 'YYYY-MM-DD HH24:MI:SS.MS')`,
    () => `to_timestamp(${time / 1000})`,
    () => `timestamptz '${iso}' - interval '${random.pick(SHIFTS)}'`,
    () => `date_trunc('${random.pick(UNITS)}', timestamptz '${iso}')`,
    () => `(timestamp '${wall}' AT TIME ZONE '${random.pick(ZONES)}')`,
    () => bind(iso),
    () => `${bind(wall)}::timestamp`,
    () => `${bind(wall.slice(0, 10))}::date`,
  );
}

/** The time column, perhaps shifted by an interval or converted to a zone's local time. */
export function clock(random: Random, time: string): string {
  if (random.chance(0.5)) return time;
  return random.either(
    () => `CAST(${time} AS TIMESTAMP)`,
    () => `(${time} AT TIME ZONE '${random.pick(ZONES)}')`,
    () => `(${clock(random, time)} ${random.pick(['+', '-'])} interval '${random.pick(SHIFTS)}')`,
  );
}

/** An expression that truncates the time to a date or to another unit. */
export function truncation(random: Random, time: string): string {
  return random.either(
    () => `date_trunc('${random.pick(UNITS)}', ${clock(random, time)})`,
    () => `date_trunc('${random.pick(UNITS)}', ${time}, '${random.pick(ZONES)}')`,
    () => `${clock(random, time)}::date`,
    () => `date(${clock(random, time)})`,
    () => `time_bucket('${random.pick([...WIDTHS, '1 month', '3 months'])}', ${clock(random, time)})`,
    () => `time_bucket('${random.pick([...WIDTHS, '1 month'])}', ${time}, '${random.pick(ZONES)}')`,
    () => `time_bucket('${random.pick(WIDTHS)}', ${time}, interval '${random.pick(['10 minutes', '-3 hours'])}')`,
    () => `date_bin('${random.pick(WIDTHS)}', ${time}, '${random.pick(['2001-01-01', '2024-01-09 00:07:30Z'])}')`,
  );
}

export function datePart(random: Random, time: string): string {
  return random.either(
    () => `extract(${random.pick(FIELDS)} FROM ${clock(random, time)})`,
    () => `date_part('${random.pick(FIELDS)}', ${clock(random, time)})::integer`,
    () => `CAST(TRUNC(EXTRACT(${random.pick(FIELDS)} FROM ${time})) AS INTEGER)`,
  );
}

/** A function of the time that a BI tool might group by. */
export function bucket(random: Random, time: string, bind: (value: unknown) => string): string {
  const seconds = random.pick([1, 60, 300, 420, 3600, 86400, 0.5]);
  const epoch = random.pick([`extract(epoch FROM ${clock(random, time)})`, `date_part('epoch', ${time})`]);
  const [unit, part] = random.pick([
    ['hour', 'minute'],
    ['day', 'hour'],
    ['hour', 'minute'],
  ]);
  const every = random.pick([2, 5, 7, 15, 30]);
  return random.either(
    () => truncation(random, time),
    () => truncation(random, time),
    () => datePart(random, time),
    () => `${random.pick(['floor', 'floor', 'trunc'])}(${epoch} / ${seconds}) * ${seconds}`,
    () => `to_timestamp(floor((${epoch} + ${random.pick([0, 1800, 45])}) / ${seconds}) * ${seconds})`,
    () =>
      `date_trunc('${unit}', ${time}) + interval '${every} ${part}' * floor(extract(${part} FROM ${time}) / ${every})`,
    () =>
      `date_trunc('${unit}', ${time}) + (extract(${part} FROM ${time})::int / ${every}) * interval '${every} ${part}'`,
    () => `date_trunc('minute', ${time}) + interval '${every} s' * floor(extract(second FROM ${time}) / ${every})`,
    () => `trunc(date_part('${part}', ${clock(random, time)}) / ${every})`,
    () => `extract(${part} FROM ${time}) - extract(${part} FROM ${time}) % ${every}`,
    () => `floor(${epoch})::bigint / ${every * 60}`,
    () => `extract(epoch FROM ${time}) - extract(epoch FROM ${time}) % ${seconds}`,
    () => `round(extract(epoch FROM ${time}) / ${seconds})`,
    () => `(extract(epoch FROM ${time}) / ${seconds})::bigint`,
    () => `date_trunc('week', ${time} + interval '1 day') + interval '-1 day'`,
    () => `to_char(${clock(random, time)}, '${random.pick(['YYYY-MM', 'YYYY-MM-DD HH24', 'Dy', 'HH24:MI', 'IW'])}')`,
    () => `date_trunc(${bind(random.pick(UNITS))}, ${time})`,
    () => `time_bucket(${bind(random.pick(WIDTHS))}::interval, ${time})`,
    () => `CASE WHEN extract(hour FROM ${time}) < 12 THEN 'am' ELSE 'pm' END`,
  );
}

/** A function of the time for which the optimizer need not find a bucket width, so only its result is checked. */
export function roughBucket(random: Random, time: string): string {
  return random.pick([
    `round(date_part('epoch', ${time}) / 600)`,
    `extract(second FROM ${time})::int / 15`,
    `ceil(extract(epoch FROM ${time}) / 600)`,
    `extract(epoch FROM ${time})::bigint / 600`,
    `(date_part('epoch', ${time}) / 3600)::integer`,
    `${time}::timestamp(0)`,
    `${time}::time`,
    `extract(milliseconds FROM ${time})`,
    `extract(timezone FROM ${time})`,
    `date_trunc('milliseconds', ${time})`,
    `floor(extract(epoch FROM ${time}) / -600)`,
    `${time} > '2024-01-09 12:34Z'`,
  ]);
}

/** A group key over a raw `bigint` time in milliseconds. */
export function rawBucket(random: Random, time: string): string {
  const width = random.pick([1000, 300_000, 420_000, 3_600_000, 86_400_000]);
  return random.pick([
    `${time} / ${width}`,
    `${time} / ${width} * ${width}`,
    `${time} - ${time} % ${width}`,
    `floor(${time} / ${width}) * ${width}`,
    `time_bucket(${width}, ${time})`,
    `time_bucket(${width}, ${time}, 60000)`,
    `date_trunc('${random.pick(UNITS)}', to_timestamp(${time} / ${random.pick(['1000', '1000.0'])}))`,
    `to_timestamp(${time} / 1000)::date`,
    `date_trunc('hour', timestamp 'epoch' + ${time} * interval '1 millisecond')`,
  ]);
}

/** A numeric expression that approximates the time's seconds since 1970. */
export function nearTime(random: Random, time: string, raw: boolean): string {
  const seconds = raw
    ? random.pick([`${time} / 1000`, `${time} / 1000.0`, `${time} * 0.001`])
    : random.pick([`date_part('epoch', ${time})`, `extract(epoch FROM ${time}) * 1000 / 1000`]);
  return random.pick([seconds, `(${seconds})::bigint`, `floor(${seconds} / 300) * 300`, `ceil(${seconds} / 60) * 60`]);
}
