/** Edge-case values that IoTDB and PostgreSQL treat differently, and sample rows built from those values. */
import fc from 'fast-check';

const BIG = 2n ** 53n;
const FLOATS = [0, -0, 0.1, -0.5, 2.5, -7, 100, Number.NaN, Infinity, -Infinity];

export const VALUES = {
  boolean: [true, false],
  int32: [0, 1, -1, 7, 1000, 2 ** 31 - 1, -(2 ** 31)],
  int64: [0n, 1n, -1n, 7n, 4294967297n, BIG - 1n, BIG, BIG + 1n, -BIG - 1n, 2n ** 63n - 1n, -(2n ** 63n)],
  float32: [...FLOATS, 1e-45].map(Math.fround),
  float64: [...FLOATS, Math.fround(0.1), 5e-324],
  date: [0, -1, 19782, -354285, 2932896],
  timestamp: [0n, -1n, 1n, 700_000_000n, 5_000_000_000n, 1_700_000_000_000n, BIG + 1n],
  text: [
    '',
    'a',
    'A',
    'ab',
    'a ',
    'null',
    "it's",
    '"q"',
    '`t`',
    'a\\',
    '50%',
    'a_b',
    'a\nb',
    'a.b',
    '*',
    'a*',
    'é',
    '￮',
    '😀',
  ],
  bytes: [[], [0], [0, 255], [97], [127], [128], [255, 1]].map((bytes) => Uint8Array.from(bytes)),
};

export const FIELDS = {
  b: 'BOOLEAN',
  i: 'INT32',
  l: 'INT64',
  f: 'FLOAT',
  d: 'DOUBLE',
  t: 'TEXT',
  s: 'STRING',
  ts: 'TIMESTAMP',
  dt: 'DATE',
  bl: 'BLOB',
};

const WEEK = 604_800_000n;
/** Times in six of IoTDB's time partitions, which are a week long, with empty partitions between them. */
export const TIMES = [-WEEK - 20n, -20n, 2n * WEEK, 9n * WEEK - 20n].flatMap((start) =>
  Array.from({ length: 14 }, (_, step) => start + BigInt(3 * step)),
);

/** The sets of values that a device's fields can take. Each set triggers different IoTDB bugs, or none. */
const TEMPERS = [
  (values) => values,
  (values) => values.filter((value) => !(value > 1000 || value < -1000 || Number.isNaN(value))),
  (values) => values.filter((value) => (typeof value === 'number' || typeof value === 'bigint' ? value <= 0 : true)),
  (values) => values.slice(-3),
];

/**
 * Generates a device's rows at most of the `TIMES`. `valueOf` supplies the values of the columns that are not fields.
 */
export function rowsOfDevice(columns, seed, given) {
  const picks = fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: TIMES.length * (columns.length + 1) });
  const temper = TEMPERS[seed % TEMPERS.length];
  return TIMES.filter(() => picks.pop() % 5 > 0).map((time) =>
    columns.map(({ name, type, category }) => {
      if (category === 'time') return time;
      if (name in given) return given[name];
      const [values, pick] = [temper(VALUES[type]), picks.pop()];
      return pick < 2500 ? null : values[pick % values.length];
    }),
  );
}
