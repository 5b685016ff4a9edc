/** Generates random queries. Each has exactly one correct result, so it can be compared with the heap copy's. */
import type { Case } from '../cases.ts';
import { type Random, seeded } from '../random.ts';
import { computedQuery } from './computed.ts';
import { Terms } from './terms.ts';
import { timeConstant, truncation, ZONES } from './times.ts';

type QueryGenerator = (random: Random, terms: Terms, table: string) => Pick<Case, 'sql' | 'pushed'>;

const ROWS = { kind: 'rows', times: 1, plus: 0 } as const;
const GROUPS = { kind: 'groups', times: Infinity, plus: 0 } as const;
const FIELDS = ['current', 'voltage', 'phase', 'ok', 'energy', 'note'];

export function generateCase(seed: number): Case {
  const random = seeded(seed);
  const raw = random.chance(0.15);
  const terms = new Terms(random, raw, 'm.');
  const shape = random.pick([
    filtered,
    paged,
    grouped,
    grouped,
    grouped,
    grouped,
    bounded,
    joined,
    matched,
    distinct,
    latest,
  ]);
  const { sql, pushed } = seed % 4 === 0 ? computedQuery(random) : shape(random, terms, raw ? 'ticks' : 'meters');
  // Generating an alternative that was then discarded may have bound a parameter, so the used parameters are
  // renumbered.
  const used = [...new Set(sql.match(/\$\d+/g))];
  return {
    name: `seed ${seed}`,
    sql: sql.replaceAll(/\$\d+/g, (name) => `$${used.indexOf(name) + 1}`),
    parameters: used.length > 0 ? used.map((name) => terms.parameters[Number(name.slice(1)) - 1]) : undefined,
    zone: random.pick(ZONES),
    pushed: terms.pushable ? pushed : undefined,
    needs: [...terms.needs],
    answer: 'any',
  };
}

function where(random: Random, terms: Terms, least = 0): string {
  const conditions = random.several(least, 2, () => terms.condition());
  return conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '';
}

/** A FROM item named `m`: the table itself, or the table wrapped in subqueries or a CTE. */
function source(random: Random, terms: Terms, table: string, depth = 3): string {
  if (depth === 0 || random.chance(0.7)) return `${table} m`;
  const inner = `SELECT ${random.pick(['*', `m.time, site, device, ${FIELDS.join(', ')}`])} FROM ${source(random, terms, table, depth - 1)}`;
  const body = inner + (random.chance(0.5) ? ` WHERE ${terms.condition(1)}` : '');
  return random.pick([
    `(${body}) m`,
    `(${body}) m`,
    `(${body}) m`,
    `(WITH c AS (${body}) SELECT * FROM c) m`,
    `(WITH c AS (${body}), d AS (SELECT * FROM c) SELECT * FROM d) m`,
  ]);
}

/**
 * Like `source`, but sometimes a UNION ALL or a sorted subquery, through which only an aggregation has to be pushed.
 */
function groupedSource(random: Random, terms: Terms, table: string): string {
  if (random.chance(0.9)) return source(random, terms, table);
  const part = () => `SELECT * FROM ${table} m WHERE ${terms.condition(0)}`;
  return random.chance(0.7) ? `(${part()} UNION ALL ${part()}) m` : terms.local(`(${part()} ORDER BY time DESC) m`);
}

const positions = (items: unknown[]) => items.map((_, at) => at + 1).join(', ');

const filtered: QueryGenerator = (random, terms, table) => {
  const columns = random.several(1, 3, () => terms.column('time', 'site', 'device', ...FIELDS));
  return {
    sql: `SELECT ${columns.join(', ')} FROM ${source(random, terms, table)}${where(random, terms, 1)}`,
    pushed: ROWS,
  };
};

const paged: QueryGenerator = (random, terms, table) => {
  const direction = () => random.pick(['', ' DESC', ' DESC', ' NULLS FIRST', ' DESC NULLS LAST']);
  // Rows with equal times have equal fields in the data, so ties in these sort orders do not change the result.
  const order = random.pick([
    ['time'],
    ['time'],
    ['time', 'device'],
    ['device', 'time'],
    [random.pick(FIELDS), 'time'],
  ]);
  const columns = ['time', random.pick(FIELDS), ...(order.includes('device') ? ['site'] : [])].map(
    (name) => `m.${name}`,
  );
  const epoch = !terms.raw && random.chance(0.2);
  const sortKey = (name: string) => (epoch && name === 'time' ? 'extract(epoch FROM m.time)' : `m.${name}`);
  const offset = random.pick([0, 0, 1, 70]);
  const page = `LIMIT ${random.chance(0.2) ? terms.bind(3) : random.pick([1, 5, 100])}${offset ? ` OFFSET ${offset}` : ''}`;
  const from = source(random, terms, table) + where(random, terms);
  return {
    sql: `SELECT ${columns.join(', ')} FROM ${from} ORDER BY ${order.map((name) => `${sortKey(name)}${direction()}`).join(', ')} ${page}`,
    pushed: { kind: 'page', times: 1, plus: offset },
  };
};

function aggregation(random: Random, terms: Terms, keys: string[], from: string): string {
  const aggregates = random.several(keys.length > 0 ? 0 : 1, 3, () => terms.aggregate());
  const list = random.pick([positions(keys), positions(keys), keys.join(', ')]);
  const sets = random.pick([
    list,
    list,
    list,
    list,
    `ROLLUP (${list})`,
    `CUBE (${list})`,
    `GROUPING SETS ((${list}), ())`,
  ]);
  const having = random.chance(0.15)
    ? ` HAVING ${random.pick(['count(1) > 0', 'count(m.ok) > 5', 'max(m.voltage) < 225'])}`
    : '';
  const sql = `SELECT ${[...keys, ...aggregates].join(', ')} FROM ${from}${keys.length > 0 ? ` GROUP BY ${sets}` : ''}${having}`;
  if (keys.length === 0 || sets !== list || random.chance(0.5)) return sql;
  return `${sql} ORDER BY ${positions(keys)}${random.pick(['', ' DESC'])}${random.pick(['', ' LIMIT 7', ' LIMIT 2 OFFSET 1'])}`;
}

const grouped: QueryGenerator = (random, terms, table) => {
  const keys = random.several(0, 2, () => terms.key());
  const sql = aggregation(random, terms, keys, groupedSource(random, terms, table) + where(random, terms));
  return {
    sql: random.pick([sql, sql, sql, `SELECT * FROM (${sql}) q`, `WITH q AS (${sql}) SELECT * FROM q`]),
    pushed: GROUPS,
  };
};

/** Generates an aggregation in a subquery or CTE, with an outer condition on its time bucket. */
const bounded: QueryGenerator = (random, terms) => {
  const keys = [truncation(random, 'm.time'), ...random.several(0, 1, () => 'm.site')];
  const sql = aggregation(random, new Terms(random, false, 'm.', terms.parameters), keys, 'meters m');
  const bound = `bucket ${random.pick(['=', '<>', '<', '<=', '>', '>='])} ${timeConstant(random, terms.bind)}`;
  const [subquery, cte] = [`SELECT * FROM (${sql}) q (bucket)`, `WITH q (bucket) AS (${sql}) SELECT * FROM q`];
  return { sql: `${random.pick([subquery, cte])} WHERE ${bound}` };
};

/**
 * Small tables to join, named `o`, with the columns of `owners`. The last one is the top three devices of the table
 * itself.
 */
const partners = (table: string) => [
  'owners o',
  'owners o',
  "(VALUES ('d2', 'eve', 3), (NULL, 'flo', 4)) o (device, owner, rate)",
  `(SELECT device, min(site) AS owner, count(*) AS rate FROM ${table} GROUP BY 1 ORDER BY 3 DESC, 1 LIMIT 3) o`,
];

/** Generates a join without aggregation. */
const matched: QueryGenerator = (random, terms, table) => {
  const kind = random.pick(['', '', 'LEFT ', 'RIGHT ', 'FULL ']);
  const sides = [source(random, terms, table), random.pick(partners(table))];
  if (random.chance(0.5)) sides.reverse();
  const own = () => random.pick(['', '', ' AND o.rate > 2', " AND o.owner <> 'ann'", ' AND o.rate IS NULL']);
  const from = `${sides[0]} ${kind}JOIN ${sides[1]} ON m.device = o.device${kind === 'FULL ' ? '' : own()}`;
  return { sql: `SELECT m.time, m.device, o.owner FROM ${from}${where(random, terms, 1)}${own()}` };
};

const joined: QueryGenerator = (random, terms, table) => {
  const kind = random.pick(['', '', 'LEFT ', 'RIGHT ', 'FULL ']);
  const sides = [source(random, terms, table), random.pick(partners(table))];
  if (random.chance(0.5)) sides.reverse();
  const extra =
    kind === 'FULL ' || random.chance(0.7) ? '' : ` AND ${random.chance(0.5) ? 'o.rate > 2' : terms.condition(0)}`;
  const on = random.chance(0.2) ? 'USING (device)' : `ON o.device = m.device${extra}`;
  const keys = random.several(0, 2, () => (random.chance(0.4) ? 'o.owner' : terms.key()));
  const sql = aggregation(random, terms, keys, `${sides[0]} ${kind}JOIN ${sides[1]} ${on}${where(random, terms)}`);
  const weighed = random.chance(0.3) ? sql.replace(` FROM ${sides[0]} `, ', sum(o.rate)$&') : sql;
  return { sql: weighed, pushed: kind === '' ? GROUPS : undefined };
};

const distinct: QueryGenerator = (random, terms, table) => {
  const keys = random.several(1, 2, () => terms.key());
  return {
    sql: `SELECT DISTINCT ${keys.join(', ')} FROM ${source(random, terms, table)}${where(random, terms)}`,
    pushed: GROUPS,
  };
};

const latest: QueryGenerator = (random, terms, table) => {
  const keys = ['m.device', ...(random.chance(0.3) ? [terms.key()] : [])];
  const order = `m.time${random.pick([' DESC', ' DESC', '', ' DESC NULLS LAST'])}`;
  const from = source(random, terms, table) + where(random, terms);
  const columns = `m.site, m.time, m.${random.pick(FIELDS)}`;
  const ranked = `SELECT ${columns}, row_number() OVER (PARTITION BY ${keys} ORDER BY ${order}) AS n FROM ${from}`;
  const sql = random.chance(0.7)
    ? `SELECT DISTINCT ON (${keys}) ${columns} FROM ${from} ORDER BY ${keys}, ${order}`
    : `SELECT * FROM (${ranked}) r WHERE n = 1`;
  return { sql, pushed: keys.includes('m.phase') ? undefined : GROUPS };
};
