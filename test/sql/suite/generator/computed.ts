/**
 * Generates queries that compute on fields: expressions, statistics and windows. No expression raises an error on any row of
 * the suite's data. `test/sql/operators.test.ts` covers the errors.
 */
import type { Case } from '../cases.ts';
import type { Random } from '../random.ts';

type Query = Pick<Case, 'sql' | 'pushed'>;

const COMPARISONS = ['=', '<>', '<', '<=', '>', '>='];
const PAIR_AGGREGATES = 'corr covar_pop covar_samp regr_count regr_avgx regr_avgy regr_sxx regr_sxy regr_slope'.split(
  ' ',
);
const ANSWER_ONLY = { kind: 'computed', times: 1, plus: 0 } as const;

function float(random: Random, depth = 2): string {
  if (depth === 0) return random.pick(['current::float8', 'phase']);
  const [a, b] = [float(random, depth - 1), float(random, random.below(depth))];
  return random.pick([
    `(${a} ${random.pick(['+', '-', '*'])} ${random.pick([b, 'current', '(voltage % 7)', '2.5'])})`,
    `(${a} / nullif(${b}, 0))`,
    `${random.pick(['abs', 'floor', 'ceil', 'round'])}(${a})`,
    `sqrt(abs(${a}))`,
    `${random.pick(['coalesce', 'greatest', 'least'])}(${a}, ${random.pick([b, '3', 'current, 0.5'])})`,
    `CASE WHEN ${condition(random, depth - 1)} THEN ${a} ${random.pick(['', `ELSE ${b}`, 'ELSE 0'])} END`,
  ]);
}

function integer(random: Random): string {
  return random.pick([
    'energy % 7',
    'energy / 3 + voltage',
    'voltage::bigint * (energy % 5)',
    'abs(energy % 100 - voltage % 9)',
    'coalesce(energy % 4, voltage % 3, -1)',
    'greatest(energy, voltage)',
    'nullif(energy % 3, 0)',
    '(current > phase)::int',
    'energy * 0.5 - voltage / 8.0',
    'CASE WHEN phase < 2 THEN width_bucket(phase, 0, 1, 4) END',
  ]);
}

function condition(random: Random, depth = 1): string {
  const op = random.pick(COMPARISONS);
  return random.either(
    () => `${float(random, depth)} ${op} ${random.pick(['current', 'phase', '0.5', '10'])}`,
    () => `(${integer(random)}) ${op} ${random.pick(['1', 'phase', '2.5'])}`,
    () => `(phase > 0.5 ${random.pick(['AND', 'OR'])} current < voltage / 20) IS ${random.pick(['', 'NOT '])}TRUE`,
    () => `(phase <> 0 AND current / phase > 30)`,
  );
}

const onTags = (random: Random) =>
  random.pick([
    "device ILIKE 'd_'",
    "site || device ~ '[hd]1'",
    "coalesce(site, 'x') <> 'south'",
    'length(device) > 2',
  ]);

const where = (random: Random) => random.pick(['', ` WHERE ${condition(random)}`, " WHERE time >= '2024-01-01Z'"]);

function aggregate(random: Random): string {
  const value = random.chance(0.6) ? float(random) : integer(random);
  const call = random.either(
    () => `${random.pick(['sum', 'avg', 'min', 'max', 'count', 'stddev'])}(${value})`,
    () => `${random.pick(['sum', 'avg', 'min', 'max', 'count'])}(${value})`,
    () => `${random.pick(['bool_and', 'bool_or', 'every'])}(${condition(random)})`,
    () =>
      `${random.pick(PAIR_AGGREGATES)}(${random.pick(['current', 'energy % 50'])}, ${random.pick(['phase', 'voltage % 100'])})`,
    // The key decides the value, so that it does not matter which of the rows that tie is chosen.
    () => `${random.pick(['first', 'last'])}(energy % 10, energy)`,
  );
  return random.chance(0.2) ? `${call} FILTER (WHERE ${condition(random)})` : call;
}

function grouped(random: Random): Query {
  const byDay = random.chance(0.3);
  const key = () => random.pick(['device', 'site', 'floor(current / 5)', 'energy % 3', condition(random, 0)]);
  const keys = [...(byDay ? ['time::date'] : []), ...random.several(0, 2, key)];
  const groupBy = keys.length > 0 ? ` GROUP BY ${keys.map((_, at) => at + 1)}` : '';
  const filtersTags = random.chance(0.15);
  const filter = filtersTags ? ` WHERE ${onTags(random)}` : where(random);
  const sql = `SELECT ${[...keys, ...random.several(1, 3, () => aggregate(random))].join(', ')} FROM meters${filter}${groupBy}`;
  return { sql, pushed: { kind: 'computed', times: byDay ? 96 * 8 : 8, plus: 8, byTags: filtersTags } };
}

function percentiles(random: Random): Query {
  const call = () =>
    `percentile_${random.pick(['cont', 'disc'])}(${random.pick([0, 0.25, 0.5, 0.95, 1])}) WITHIN GROUP
    (ORDER BY ${random.pick(['current', 'voltage', 'phase * 3 + 1'])}${random.pick(['', ' DESC'])})${random.pick(['', ' FILTER (WHERE ok)'])}`;
  const key = random.pick(['device', 'site', "time_bucket(interval '1 day', time)", 'energy % 3']);
  return {
    sql: `SELECT ${key}, ${random.several(1, 2, call)}, count(*) FROM meters${where(random)} GROUP BY 1`,
    pushed: ANSWER_ONLY,
  };
}

function filtered(random: Random): Query {
  const page = ` ORDER BY ${random.chance(0.5) ? float(random) : integer(random)}${random.pick(['', ' DESC'])}, time LIMIT 9`;
  return {
    sql: `SELECT time FROM meters WHERE ${condition(random, 2)}${random.pick(['', page])}`,
    pushed: ANSWER_ONLY,
  };
}

function shifted(random: Random): Query {
  const shift = (column: string) =>
    `${random.pick(['lag', 'lag', 'lead'])}(${column}${random.pick(['', '', ', 3', ', 0'])}) OVER w`;
  const inner = `SELECT device, time, current, time - ${shift('time')} AS gap, current - ${shift('current')} AS change,
    ${shift('note')} AS other, note FROM meters${where(random)}
    WINDOW w AS (PARTITION BY ${random.pick(['device', 'site, device'])} ORDER BY time${random.pick(['', ' DESC'])})`;
  const test = random.pick([
    "gap > interval '2 hours'",
    'abs(change) > 20',
    'other <> note AND current > 25',
    "change IS NULL AND time > '2024-01-01Z'",
  ]);
  const select = random.pick([
    `SELECT device, time, gap, change, other FROM # WHERE ${test}`,
    `SELECT device, count(*), max(change) FROM # WHERE ${test} GROUP BY 1`,
    'SELECT device, avg(abs(change::float8)), count(other) FROM # GROUP BY 1',
  ]);
  const sql = random.pick([select.replace('#', `(${inner}) s`), `WITH s AS (${inner}) ${select.replace('#', 's')}`]);
  return { sql, pushed: ANSWER_ONLY };
}

function ranked(random: Random): Query {
  const key = `${random.pick(['time', 'current', 'voltage', 'note', 'phase * 2'])}${random.pick(['', ' DESC', ' DESC NULLS LAST'])}`;
  const filter = where(random);
  const numbered = random.pick([
    `rank() OVER (PARTITION BY device ORDER BY ${key})`,
    `row_number() OVER (PARTITION BY site, device ORDER BY ${key}, time)`,
  ]);
  return {
    sql: random.pick([
      `SELECT * FROM (SELECT device, time, ${numbered} AS n FROM meters${filter}) r WHERE n ${random.pick(['<= 3', '= 2', '< 2'])}`,
      `SELECT DISTINCT ON (device) device, time, ok FROM meters${filter} ORDER BY device, ${key}, time`,
    ]),
  };
}

export function computedQuery(random: Random): Query {
  return random.pick([grouped, grouped, grouped, percentiles, filtered, shifted, shifted, ranked])(random);
}
