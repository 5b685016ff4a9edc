/**
 * Generates statements around the rules for distinct keys, limits, bounds from the data, look-ups and writing statements,
 * some within a rule's condition and some just outside it.
 */
import type { Random } from '../random.ts';

/** `condition` makes a random condition on the alias `m`. */
type Shape = (random: Random, condition: () => string) => string;

const where = (random: Random, condition: () => string) => (random.chance(0.6) ? ` WHERE ${condition()}` : '');
const also = (random: Random, condition: () => string) => (random.chance(0.5) ? ` AND ${condition()}` : '');
const page = (random: Random) => `LIMIT ${random.pick([1, 3, 40])}${random.pick(['', '', ' OFFSET 2'])}`;

const semiJoin: Shape = (random, condition) => {
  const key = random.pick(['m.device', 'm.device', 'm.site', 'lower(m.device)', 'm.note']);
  const keys = `SELECT ${key} FROM meters m${where(random, condition)}`;
  const matches = `${key} = o.device${random.pick(['', '', ' AND m.voltage > 218 + o.rate'])}${also(random, condition)}`;
  const tested = random.pick(['m.time', 'm.time', 'm.device', 'm.site', 'm.voltage', 'm.phase']);
  return random.pick([
    `SELECT owner FROM owners o WHERE ${random.pick(['', 'NOT '])}EXISTS (SELECT * FROM meters m WHERE ${matches})`,
    `SELECT owner, device ${random.pick(['IN', 'NOT IN', '> ALL', '< ANY'])} (${keys}) FROM owners`,
    `SELECT device FROM owners ${random.pick(['UNION', 'EXCEPT', 'INTERSECT'])}${random.pick(['', '', ' ALL'])} ${keys}`,
    `(${keys} ${random.pick(['UNION', 'EXCEPT'])} ALL SELECT device FROM meters WHERE ok) EXCEPT SELECT owner FROM owners`,
    `SELECT o.owner, count(*) FROM owners o LEFT JOIN meters m ON ${matches} WHERE ${tested} IS NULL GROUP BY 1`,
  ]);
};

const limited: Shape = (random, condition) => {
  const order = `ORDER BY m.time${random.pick(['', ' DESC'])} ${page(random)}`;
  const part = () => `SELECT * FROM meters m${where(random, condition)}`;
  const own = () => random.pick(['', '', ' AND o.rate > 2', ' AND o.rate IS NULL', ' AND m.voltage > 218 + o.rate']);
  const join = `${random.pick(['', '', 'LEFT ', 'RIGHT '])}JOIN owners o ON o.device = m.device${own()}${also(random, condition)}`;
  return random.pick([
    `SELECT m.time FROM meters m ${join} WHERE ${condition()}${own()} ${order}`,
    `SELECT m.time FROM (${part()} UNION ALL ${part()}) m${where(random, condition)} ${order}`,
  ]);
};

const dataBound: Shape = (random, condition) => {
  const value = random.pick(['m.time::date', "date_trunc('hour', m.time)", "time_bucket('1 day', m.time)"]);
  const bound = `(SELECT ${random.pick(['min', 'max'])}(${value}) FROM meters m${where(random, condition)})`;
  const [from, to] = [
    random.pick(["'2023-06-01T01:00Z'", 'NULL']),
    random.pick(["'2023-06-01T01:00Z'", "'2023-06-01T02:00Z'", 'NULL']),
  ];
  const range = `tstzrange(${from}, ${to}, '${random.pick(['[)', '[]', '()', '(]'])}')`;
  const test = random.chance(0.6) ? `${value} ${random.pick(['=', '<', '>='])} ${bound}` : `m.time <@ ${range}`;
  return `SELECT m.device, count(*) FROM meters m WHERE ${test} GROUP BY 1`;
};

const latestBuckets: Shape = (random, condition) => {
  const bucket = random.pick([
    "time_bucket('10 min', m.time)",
    "date_trunc('hour', m.time)",
    "date_trunc('day', m.time)",
  ]);
  const having = random.pick(['', '', ' HAVING count(*) > 7']);
  return `SELECT ${bucket}, ${random.pick(['m.site', 'm.ok'])}, count(*), max(m.voltage) FROM meters m${where(random, condition)}
    GROUP BY 1, 2${having} ORDER BY 1 DESC, 2 ${page(random)}`;
};

const lookUp: Shape = (random, condition) =>
  `SELECT o.owner, s.* FROM owners o ${random.pick(['', 'LEFT '])}JOIN LATERAL (
    SELECT m.time, m.voltage FROM meters m WHERE m.device = o.device${also(random, condition)}
    ORDER BY m.time${random.pick(['', ' DESC'])} LIMIT 1) s ON ${random.pick(['true', 's.voltage > 219'])}
  ${random.pick(['', 'WHERE o.rate > 2', 'WHERE s.time IS NULL'])}`;

const inWrite: Shape = (random, condition) => {
  const days = `SELECT m.device, count(DISTINCT m.time::date) AS n FROM meters m${where(random, condition)} GROUP BY 1`;
  return random.pick([
    `WITH a AS (${days}) INSERT INTO owners (device, rate) SELECT * FROM a RETURNING *`,
    `UPDATE owners o SET rate = a.n FROM (${days}) a WHERE a.device = o.device RETURNING o.*`,
    `DELETE FROM owners o USING (${days}) a WHERE a.device = o.device AND a.n > 3 RETURNING o.*`,
  ]);
};

export const RULE_SHAPES = [semiJoin, semiJoin, limited, limited, dataBound, latestBuckets, lookUp, inWrite];
