/**
 * Generates statements from the parts of PostgreSQL's grammar that no rule of the optimizer was written for: SQL
 * functions, domains, mixed types, grouping sets over subqueries, lateral and correlated subqueries, views, shared and
 * writing CTEs, and DDL between PREPARE and EXECUTE. Only their results are checked, and not their pushdown.
 */
import type { Case } from '../cases.ts';
import { type Random, seeded } from '../random.ts';
import { RULE_SHAPES } from './rule-shapes.ts';
import { Terms } from './terms.ts';
import { datePart, POSIX_ZONES, truncation, ZONES } from './times.ts';

/** The functions and domains that these statements use. The planner inlines each function, and with it drops the reason for a cast. */
export const WIDE_DEFINITIONS = `
  CREATE FUNCTION exact_ratio(a numeric, b numeric) RETURNS numeric LANGUAGE sql RETURN CASE WHEN b <> 0 THEN a / b END;
  CREATE FUNCTION float_ratio(a float8, b float8) RETURNS float8 LANGUAGE sql IMMUTABLE RETURN CASE WHEN b <> 0 THEN a / b END;
  CREATE FUNCTION tripled(a bigint) RETURNS numeric LANGUAGE sql RETURN a * 3;
  CREATE FUNCTION single(a real) RETURNS float8 LANGUAGE sql RETURN a;
  CREATE FUNCTION third(a integer) RETURNS integer LANGUAGE sql RETURN a / 3.0;
  CREATE FUNCTION padded(a bpchar, b bpchar) RETURNS boolean LANGUAGE sql RETURN a = b;
  CREATE FUNCTION day_of(t timestamp) RETURNS date LANGUAGE sql RETURN t;
  CREATE DOMAIN celsius AS float8;
  CREATE DOMAIN tens AS numeric(30, -1);
  CREATE DOMAIN initial AS varchar(1)`;

const COMPARISONS = ['=', '<>', '<', '<=', '>', '>='];

class WideTerms {
  random: Random;
  terms: Terms;

  constructor(random: Random) {
    this.random = random;
    this.terms = new Terms(random, false, 'm.');
    // These statements may be parts of views or of longer messages, which take no parameters.
    this.terms.bind = (value) => {
      const text = Array.isArray(value) ? `{${value.map((item) => JSON.stringify(item))}}` : String(value);
      return typeof value === 'number' ? text : `'${text.replaceAll("'", "''")}'`;
    };
  }

  /** A number that is computed without floats, so that its sum has one right value. */
  exact(depth = 2): string {
    const { random } = this;
    const inner = () => this.exact(depth - 1);
    if (depth === 0) return random.pick(['m.voltage', 'm.voltage', 'm.energy', '7', '0.5', 'length(m.device)']);
    return random.either(
      inner,
      () => `exact_ratio(${inner()}, ${inner()})`,
      () => `${random.pick(['tripled', 'third'])}(m.voltage)`,
      () => `(${inner()})::tens`,
      () => `(CASE WHEN ${random.pick(['true', "'a' = 'a'", 'm.ok'])} THEN ${inner()} ELSE 1.5 END / 4)`,
      () => `(coalesce(NULL::numeric, ${inner()}) ${random.pick(['/', '*', '%'])} 3)`,
    );
  }

  number(depth = 2): string {
    const { random } = this;
    const inner = () => this.number(depth - 1);
    if (depth === 0) return random.pick(['m.current', 'm.phase', this.exact(0), this.exact(0)]);
    return random.either(
      () => this.exact(depth),
      () => `float_ratio(${inner()}, ${inner()})`,
      () => `single(${random.pick(['m.current', this.exact(0)])})`,
      () => `((${inner()})::celsius / ${random.pick(['7', 'm.voltage', '0.3'])})`,
      () => `(CASE WHEN ${random.pick(['true', 'false', 'm.ok'])} THEN ${inner()} ELSE m.phase END / 2)`,
      () => `${random.pick(['greatest', 'least', 'coalesce'])}(${inner()}, ${inner()})`,
    );
  }

  condition(): string {
    const { random, terms } = this;
    const text = () => terms.column('device', 'note', 'site');
    const zone = () => `('${random.pick(['CST', 'UTC', 'GMT', 'IST', 'PST', 'EST'])}' || left(m.device, 0))`;
    const compared = (value: string) =>
      `${value} ${random.pick(COMPARISONS)} ${random.pick(['0', '0.5', '1', '55', '73', '110', '220', '31.4::real', this.number(0)])}`;
    return random.either(
      () => terms.condition(1),
      () => terms.condition(1),
      () => compared(this.number()),
      () => compared(this.number()),
      () => `padded(${text()}, '${random.pick(['d1 ', 'low', 'north  '])}')`,
      () =>
        `${text()}::${random.pick(['initial', 'varchar', 'char(3)'])} ${random.pick(COMPARISONS)} '${random.pick(['d', 'low', 'd1 '])}'::${random.pick(['char(4)', 'text'])}`,
      () => `day_of(m.time AT TIME ZONE ${zone()}) ${random.pick(COMPARISONS)} '2024-01-09'`,
      () =>
        `m.time ${random.pick(COMPARISONS)} ${random.pick(["date '5874897-01-01'", "date '4714-11-24 BC'", "'infinity'"])}`,
      () => `((SELECT min(owner) FROM owners) = 'ann' OR m.voltage > (SELECT min(owner) FROM owners)::integer)`,
    );
  }

  where(): string {
    return this.random.chance(0.3) ? '' : ` WHERE ${this.random.several(1, 2, () => this.condition()).join(' AND ')}`;
  }

  /** A group key. Several of them often read the same column, or contain one another. */
  key(): string {
    const { random } = this;
    return random.either(
      () => random.pick(['m.site', 'm.site', 'm.site::text', 'upper(m.site)', 'm.device', 'm.ok', 'm.device::initial']),
      () => random.pick(["'all'::text", '1 + 1', 'NULL::integer']),
      () => random.pick(['m.time::date', "date_trunc('month', m.time::date)", 'day_of(m.time::timestamp)']),
      () => `(m.time AT TIME ZONE '${random.pick(['UTC', 'GMT', 'CST', ...POSIX_ZONES])}')::date`,
      () => random.pick([truncation, datePart])(random, 'm.time'),
      () => `${this.number(1)} > 70`,
    );
  }

  aggregate(): string {
    const { random, terms } = this;
    const counted = () => random.pick(['count(*)', 'count(m.ok)', 'sum(m.voltage)', 'max(m.voltage)', 'sum(m.energy)']);
    return random.either(
      () => terms.aggregate(),
      () => `${random.pick(['exact_ratio', 'float_ratio'])}(${counted()}, ${counted()})`,
      () => `${random.pick(['sum', 'avg', 'count'])}(${this.exact()})`,
      () => `${random.pick(['min', 'max'])}((${this.number()})::float8)`,
      () => `count(*) FILTER (WHERE ${this.condition()})`,
      () => `(m.voltage).${random.pick(['sum', 'max', 'count'])}`,
    );
  }

  /** An aggregation whose columns are named `key`, `a0`, `a1` and so on. */
  grouped(from = 'meters m'): string {
    const aggregates = this.random.several(1, 2, () => this.aggregate()).map((call, at) => `${call} AS a${at}`);
    return `SELECT ${this.key()} AS key, ${aggregates.join(', ')} FROM ${from}${this.where()} GROUP BY 1`;
  }
}

type Shape = (random: Random, wide: WideTerms) => string;

const filtered: Shape = (_, wide) => `SELECT m.time, m.device FROM meters m WHERE ${wide.condition()}`;

const groupingSets: Shape = (random, wide) => {
  const inner = `SELECT ${wide.key()} AS x, ${wide.key()} AS y, m.voltage FROM meters m${wide.where()}`;
  const sets = random.pick([
    'ROLLUP (x, y)',
    'CUBE (x, y)',
    'GROUPING SETS (x, y)',
    'x, ROLLUP (y)',
    'DISTINCT ROLLUP (x), CUBE (x, y)',
  ]);
  const list = random.pick(['x, y', "coalesce(x::text, 'total'), y", 'x, y, grouping(x, y)']);
  const rest = `GROUP BY ${sets}${random.pick(['', '', ' HAVING x IS NULL', ' HAVING y IS NOT NULL'])}`;
  const select = `SELECT ${list}, ${random.pick(['count(*)', 'sum(voltage)', 'count(x)'])}`;
  return random.pick([`${select} FROM (${inner}) s ${rest}`, `WITH s AS (${inner}) ${select} FROM s ${rest}`]);
};

const correlated: Shape = (random, wide) => {
  const tie = random.pick(['m.device = o.device', 'm.voltage > 215 + o.rate', 'm.device <> o.device']);
  const rows = `FROM meters m WHERE ${tie} AND ${wide.condition()}`;
  const inner = `SELECT ${random.pick(['o.rate + 0', 'o.rate + m.energy % 5', 'o.rate'])} AS c, m.time FROM meters m`;
  return random.either(
    () => `SELECT o.owner, (SELECT ${wide.aggregate()} ${rows}) FROM owners o`,
    () => `SELECT o.owner FROM owners o WHERE ${random.pick(['', 'NOT '])}EXISTS (SELECT ${rows})`,
    () =>
      `SELECT o.owner, s.* FROM owners o ${random.pick(['', 'LEFT '])}JOIN LATERAL (SELECT ${wide.key()}, ${wide.aggregate()} ${rows} GROUP BY 1) s ON true`,
    () => `SELECT o.owner, s.* FROM owners o, LATERAL (SELECT m.time ${rows} ORDER BY m.time DESC LIMIT 2) s`,
    () => `SELECT (SELECT sum(c) FROM (${inner}) s WHERE time::date >= '2024-01-09') FROM owners o`,
    () =>
      `SELECT m.device, m.time FROM meters m WHERE m.time = (SELECT max(x.time) FROM meters x WHERE x.device = m.device) AND ${wide.condition()}`,
  );
};

const joined: Shape = (random, wide) =>
  wide.grouped(
    random.pick([
      'meters m JOIN owners o USING (device)',
      'meters m LEFT JOIN (VALUES (220.0::float8), (0.5)) o (voltage) USING (voltage)',
      "meters m JOIN (SELECT 'd1'::char(4) AS code) o ON m.device::varchar = o.code",
      '(TABLE meters UNION ALL SELECT * FROM meters WHERE ok) m',
    ]),
  );

const sharedCte: Shape = (random, wide) => {
  const body = `SELECT * FROM meters m${wide.where()}`;
  const count = () => `SELECT count(*) FROM c m WHERE ${wide.condition()}`;
  return `WITH c AS ${random.pick(['', '', 'MATERIALIZED ', 'NOT MATERIALIZED '])}(${body}) ${count()} UNION ALL ${count()}`;
};

const setZone = (random: Random) => `SET LOCAL TIME ZONE '${random.pick(ZONES)}'`;

const viewed: Shape = (random, wide) =>
  random.either(
    () =>
      `CREATE VIEW made AS ${wide.grouped()}; ${setZone(random)}; SELECT * FROM made${random.pick(['', ' WHERE key IS NOT NULL'])}`,
    () => `CREATE VIEW made AS SELECT * FROM meters m${wide.where()}; ${wide.grouped('made m')}`,
  );

const prepared: Shape = (random, wide) => {
  const query = `SELECT ${wide.key()}, sum(o.rate)::text, ${wide.aggregate()} FROM meters m JOIN owners o USING (device)${wide.where()} GROUP BY 1`;
  const change = random.pick([
    'ALTER TABLE owners ALTER rate TYPE numeric USING rate / 7.0',
    'ALTER TABLE owners ALTER rate TYPE bigint USING rate * 1000000000000',
    'ALTER TABLE owners ALTER owner TYPE text',
    'CREATE TEMP TABLE owners AS SELECT device, owner, rate * 0.25 AS rate FROM owners; DISCARD PLANS',
    'ALTER TABLE owners ADD extra integer',
  ]);
  return `PREPARE made AS ${query}; ${random.pick(['', 'EXECUTE made; '])}${change}; EXECUTE made`;
};

const writing: Shape = (random, wide) => {
  const rows = `SELECT m.time + interval '87600 hours', m.site, m.device, m.voltage FROM meters m WHERE m.voltage IS NOT NULL AND ${wide.condition()}`;
  const insert = `INSERT INTO meters (time, site, device, voltage) ${rows}`;
  return random.pick([
    `WITH added AS (${insert} RETURNING voltage) SELECT count(*), sum(voltage), (SELECT count(*) FROM meters) FROM added`,
    `${insert}; ${wide.grouped()}`,
  ]);
};

const grouped: Shape = (_, wide) => wide.grouped();
const READING = [
  filtered,
  filtered,
  grouped,
  grouped,
  grouped,
  groupingSets,
  groupingSets,
  correlated,
  correlated,
  joined,
  sharedCte,
];

/** With `writes`, some statements insert into the foreign table. They are rolled back, like those that run DDL. */
export function generateWideCase(seed: number, writes = false): Case {
  const random = seeded(~seed);
  const targeted = seed % 3 === 0 ? random.pick(RULE_SHAPES) : undefined;
  if (targeted) {
    const wide = new WideTerms(random);
    const sql = targeted(random, () => wide.terms.condition(1));
    return { name: `wide seed ${seed}`, sql, zone: random.pick(ZONES), rolledBack: true, answer: 'any' };
  }
  const shape = random.pick([...READING, viewed, prepared, writes ? writing : grouped]);
  return {
    name: `wide seed ${seed}`,
    sql: shape(random, new WideTerms(random)),
    zone: random.pick([...ZONES, 'Asia/Shanghai']),
    rolledBack: !READING.includes(shape),
    answer: 'any',
  };
}
