/** The data for the connector suite: a few thousand rows, chosen to include edge cases. */
import { seeded } from './random.ts';

/** A kind of value that some source cannot store. The data for such a source leaves those values out. */
export type DataFeature =
  | 'nan'
  | 'infinity'
  | 'negativeZero'
  | 'extremeIntegers'
  | 'before1970'
  | 'nullTags'
  | 'emptyTags'
  | 'oddTags'
  | 'emptyText'
  | 'allNullRows'
  | 'overlap'
  | 'deletions';

export interface Row {
  /** Milliseconds since 1970. */
  time: number;
  site: string | null;
  device: string;
  current: number | null;
  voltage: number | null;
  phase: number | null;
  ok: boolean | null;
  energy: bigint | null;
  note: string | null;
}

export const TAGS = ['site', 'device'] as const;

export const FIELDS = [
  { name: 'current', type: 'FLOAT', sql: 'real' },
  { name: 'voltage', type: 'INT32', sql: 'integer' },
  { name: 'phase', type: 'DOUBLE', sql: 'double precision' },
  { name: 'ok', type: 'BOOLEAN', sql: 'boolean' },
  { name: 'energy', type: 'INT64', sql: 'bigint' },
  { name: 'note', type: 'STRING', sql: 'text' },
] as const;

/**
 * One write or deletion. A write's rows are ordered by device and time. A row that overwrites another has a value in
 * every field where the old row had one, so the result is the same whether a source merges or replaces rows. A
 * deletion's time range includes both ends.
 */
export type Step =
  { kind: 'write'; rows: Row[] } | { kind: 'delete'; site: string; device: string; from: number; to: number };

export interface SuiteData {
  /** The rows that the table must finally hold, ordered by device and time. */
  rows: Row[];
  /** A sequence of writes and deletions that leaves exactly `rows` in the table. */
  history: Step[];
}

export const ODD_TEXTS = ["it's", 'a\\nb', '50\\%', '北门泵', '50%', 'a_b', 'say "hi"', 'Ünï', '😀', 'ｚ'];

const MINUTE = 60_000;

/** The periods that have data. Each entry is a start time, a length in hours, and the minutes between rows. */
export const PERIODS = [
  ['1969-12-30T18:00Z', 48, 90],
  // In this period all devices have the same times and the same values, to produce ties.
  ['2023-06-01T00:00Z', 3, 20],
  // Clocks go back in Los Angeles, and a year ends.
  ['2023-11-05T05:00Z', 8, 10],
  ['2023-12-31T08:00Z', 30, 45],
  ['2024-01-08T20:00Z', 56, 25],
  // Clocks go forward in Los Angeles, and back by half an hour on Lord Howe Island.
  ['2024-03-09T00:00Z', 84, 60],
  ['2024-04-06T13:00Z', 4, 5],
] as const;

const TIED_PERIOD = 1;

/**
 * Each entry is a site, a device, and the milliseconds added to the device's times. The offsets put rows just before a
 * bucket's border, just after it, and well inside the bucket.
 */
const DEVICES = [
  ['north', 'd1', 0],
  ['north', 'd2', -1],
  ['south', 'd3', 1],
  ['south', 'D1', 250],
  ['south', "it's", 59_999],
  ['北门', '北门泵', 61_000],
  [null, 'a\\nb', 149_500],
  ['', '50\\%', 200_000],
] as const;

export function suiteData(lacks: readonly string[] = []): SuiteData {
  const has = (feature: DataFeature) => !lacks.includes(feature);
  const rows = DEVICES.flatMap((_, index) => deviceRows(index, has));
  const between = (row: Row, from: string, to: string) => row.time >= Date.parse(from) && row.time <= Date.parse(to);
  const early = rows.filter((row) => row.time < Date.parse('2024-01-10T00:00Z'));
  const late = rows.filter((row) => !early.includes(row));

  // Rows that are later overwritten or deleted hold extreme values, so statistics that still counted them give a wrong
  // answer.
  const wrong = (row: Row): Row => ({
    ...row,
    current: row.current === null ? null : 9000,
    voltage: row.voltage === null ? null : -9000,
  });
  const redone = (row: Row) =>
    has('overlap') && ['d1', 'd3'].includes(row.device) && between(row, '2024-01-09T06:00Z', '2024-01-09T18:00Z');
  const arrivedLate = (row: Row) => has('overlap') && row.device === 'd2' && row.time % (75 * MINUTE) > 50 * MINUTE;
  const deletions = [
    { device: 'd1', from: Date.parse('2024-02-01T00:00Z'), to: Date.parse('2024-02-01T00:09Z') },
    { device: 'd2', from: Date.parse('2024-05-01T00:00Z'), to: Date.parse('2024-05-01T00:09Z') },
    { device: 'gone', from: Date.parse('2024-01-10T01:00Z'), to: Date.parse('2024-01-10T01:09Z') },
  ].flatMap((range) => (has('deletions') ? [{ kind: 'delete', site: 'north', ...range } as const] : []));
  const doomed = deletions.flatMap(({ site, device, from }) =>
    Array.from({ length: 10 }, (_, at) => ({
      ...wrong(rows[0]),
      voltage: -9000,
      site,
      device,
      time: from + at * MINUTE,
    })),
  );
  const writes = [
    early.filter((row) => !arrivedLate(row)).map((row) => (redone(row) ? wrong(row) : row)),
    [...late, ...doomed],
    early.filter((row) => redone(row) || arrivedLate(row)),
  ].filter((written) => written.length > 0);
  return {
    rows: rows.toSorted(byKey),
    history: [...writes.map((written) => ({ kind: 'write', rows: written.toSorted(byKey) }) as const), ...deletions],
  };
}

function byKey(a: Row, b: Row): number {
  return a.device < b.device ? -1 : a.device > b.device ? 1 : a.time - b.time;
}

function deviceRows(index: number, has: (feature: DataFeature) => boolean): Row[] {
  const [givenSite, givenDevice, skew] = DEVICES[index];
  const plain = (name: string) => (has('oddTags') || /^[a-z0-9]*$/.test(name) ? name : `plain${index}`);
  const absent = (givenSite === null && !has('nullTags')) || (givenSite === '' && !has('emptyTags'));
  const tags = { site: absent ? 'west' : givenSite && plain(givenSite), device: plain(givenDevice) };
  return PERIODS.flatMap(([start, hours, step], period) => {
    // Devices start and end at different times.
    if ((index === 3 && period === 0) || (index === 4 && period > 4)) return [];
    const tied = period === TIED_PERIOD;
    const random = seeded(tied ? 0 : 100 * index + period + 1);
    return Array.from({ length: Math.floor((hours * 60) / step) + 1 }, (_, at) => {
      const fields = fieldsOf(random, tied ? 0 : index, has);
      // These values lie near 1e9 with a spread of about 1, for which a naive variance has no right digit.
      if (givenDevice === 'd1' && period === PERIODS.length - 1) {
        fields.phase = fields.phase === null ? null : 1e9 + 3 * fields.phase;
        fields.energy = fields.energy === null ? null : 10n ** 9n + (fields.energy % 3n);
      }
      return { time: Date.parse(start) + at * step * MINUTE + (tied ? 0 : skew), ...tags, ...fields };
    }).filter(({ time }) => time >= 0 || has('before1970'));
  });
}

function fieldsOf(random: ReturnType<typeof seeded>, device: number, has: (feature: DataFeature) => boolean) {
  const orNull = <T>(value: T) => (random.chance(0.08) ? null : value);
  // Values large enough to dominate any sum are confined to one device. Another device has a field that is always NULL.
  const rarely = <T>(feature: DataFeature, values: T[], usual: T) =>
    has(feature) && device === 2 && random.chance(0.02) ? random.pick(values) : usual;
  const float = (usual: number) => {
    const small = has('negativeZero') && random.chance(0.02) ? -0 : usual;
    return orNull(rarely('nan', [Number.NaN], rarely('infinity', [Infinity, -Infinity], small)));
  };
  const fields = {
    current: float(Math.fround(random.chance(0.05) ? 20.1 : random.below(300) / 10)),
    voltage: orNull(rarely('extremeIntegers', [2 ** 31 - 1, -(2 ** 31)], 215 + random.below(11))),
    phase: device === 5 ? null : float(random.below(21) / 20),
    ok: orNull(random.chance(0.8)),
    energy: orNull(
      rarely('extremeIntegers', [2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n], BigInt(random.below(1000) - 100)),
    ),
    note: orNull(random.pick(['ok', 'OK', 'low', 'low ', has('emptyText') ? '' : 'none', ...ODD_TEXTS])),
  };
  if (has('allNullRows') && random.chance(0.01)) {
    return { current: null, voltage: null, phase: null, ok: null, energy: null, note: null };
  }
  return Object.values(fields).every((value) => value === null) ? { ...fields, ok: true } : fields;
}
