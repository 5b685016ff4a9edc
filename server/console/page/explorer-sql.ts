/** The SQL that draws a table. The source does the work: it returns a few rows for each pixel, whatever the range. */
import type { TimeRange } from './chart.ts';
import type { Row } from './client.ts';
import type { ColumnInfo, TableInfo } from './tables.ts';
import { formatTime, isNumber, isTime } from './values.ts';

/**
 * A table's columns, divided by their roles in a chart: the time axis, the tags that name lines, and the fields to
 * draw.
 */
export interface SeriesTable {
  readonly sql: string;
  readonly time: ColumnInfo;
  readonly tags: readonly ColumnInfo[];
  readonly fields: readonly ColumnInfo[];
}

const UNITS = { millisecond: 1, second: 1000, minute: 60_000, hour: 3_600_000, day: 86_400_000 };
/** Round bucket widths up to a day, in milliseconds. */
const WIDTHS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[UNITS.second, UNITS.minute].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12, 24].map((count) => count * UNITS.hour),
];
/** The OIDs of text and varchar. */
const TEXT_TYPES = [25, 1043];

/**
 * Divides a table's columns into time, tags and fields for a chart. Returns undefined if the table has no time column
 * or no numeric column. If the table's key is unknown, its text columns are taken as the tags.
 */
export function seriesTableOf({ sql, columns }: TableInfo): SeriesTable | undefined {
  const keyed = columns.some(({ key }) => key);
  const time = columns.find((column) => isTime(column) && (column.key || !keyed));
  const tags = columns.filter((column) => column !== time && (keyed ? column.key : TEXT_TYPES.includes(column.type)));
  const fields = columns.filter((column) => isNumber(column) && !tags.includes(column));
  return time === undefined || fields.length === 0 ? undefined : { sql, time, tags, fields };
}

/** Returns the narrowest round width that divides a range into at most `buckets` parts. */
export function bucketWidth([from, to]: TimeRange, buckets: number): number {
  const least = (to - from) / buckets;
  return WIDTHS.find((width) => width >= least) ?? Math.ceil(least / UNITS.day) * UNITS.day;
}

export function intervalOf(width: number): string {
  const [unit, size] = Object.entries(UNITS).findLast(([, size]) => width % size === 0) ?? ['millisecond', 1];
  return `${width / size} ${unit}${width === size ? '' : 's'}`;
}

/**
 * Quotes a text as a SQL string. A text with backslashes gets the form E'…', which reads the same whatever
 * `standard_conforming_strings` is.
 */
function literal(text: string): string {
  const quoted = `'${text.replaceAll("'", "''").replaceAll('\\', '\\\\')}'`;
  return text.includes('\\') ? `E${quoted}` : quoted;
}

function deviceCondition(tags: readonly ColumnInfo[], devices: readonly Row[]): string {
  const test = (value: string | null, index: number): string =>
    `${tags[index].sql} ${value === null ? 'IS NULL' : `= ${literal(value)}`}`;
  return `(${devices.map((device) => device.map(test).join(' AND ')).join(' OR ') || 'false'})`;
}

export function devicesSql({ sql, tags }: SeriesTable, limit: number): string {
  const names = tags.map((tag) => tag.sql).join(', ');
  return `SELECT ${names} FROM ${sql} GROUP BY ${names} ORDER BY ${names} LIMIT ${limit}`;
}

/** Builds the query for a table's earliest and latest time. `devices` is undefined if every device is wanted. */
export function rangeSql({ sql, time, tags }: SeriesTable, devices: readonly Row[] | undefined): string {
  return `SELECT min(${time.sql}), max(${time.sql}) FROM ${sql}${devices ? ` WHERE ${deviceCondition(tags, devices)}` : ''}`;
}

/** Builds the query for a chart. Its columns are the time bucket, the tags, and each field's minimum and maximum. */
export function chartSql(
  table: SeriesTable,
  devices: readonly Row[] | undefined,
  range: TimeRange,
  width: number,
): string {
  const { sql, time, tags, fields } = table;
  const alias = (prefix: string, { name, sql }: ColumnInfo): string =>
    name === sql ? `${prefix}_${name}` : `"${prefix}_${name.replaceAll('"', '""')}"`;
  const keys = [`time_bucket('${intervalOf(width)}', ${time.sql}) AS bucket`, ...tags.map((tag) => tag.sql)];
  const extremes = fields.flatMap((field) => ['min', 'max'].map((fn) => `${fn}(${field.sql}) AS ${alias(fn, field)}`));
  const conditions = [
    `${time.sql} >= '${formatTime(Math.floor(range[0]))}' AND ${time.sql} < '${formatTime(Math.floor(range[1]) + 1)}'`,
    ...(devices ? [deviceCondition(tags, devices)] : []),
  ];
  return [
    `SELECT ${keys.join(', ')},`,
    `  ${extremes.join(', ')}`,
    `FROM ${sql}`,
    `WHERE ${conditions.join('\n  AND ')}`,
    `GROUP BY ${keys.map((_, index) => index + 1).join(', ')} ORDER BY 1`,
  ].join('\n');
}
