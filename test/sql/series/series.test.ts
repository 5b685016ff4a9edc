/** ASOF joins, gap filling and the aggregates over a series, each against plain SQL on ordinary tables. */
import { describe, expect, test } from 'vitest';
import { scansOf } from '../../support/gateway.ts';
import { seriesGateway } from './data.ts';

const { client, lines, codeOf } = await seriesGateway();

async function expectSame(sql, oracle, values = undefined) {
  const expected = await lines(oracle);
  expect(expected.length).toBeGreaterThan(0);
  expect(await lines(sql, values), sql).toEqual(expected);
}

describe('ASOF JOIN', () => {
  const nearest = (operator, condition = 'b.device = a.device') => `LATERAL (SELECT * FROM heap b
    WHERE ${condition} AND a.time ${operator} b.time ORDER BY b.time ${operator[0] === '>' ? 'DESC' : ''} LIMIT 1) b ON true`;

  test.each(['>=', '>', '<=', '<'])('finds the nearest row by %s', async (operator) => {
    for (const [left, right, kind] of [
      ['events', 'readings', 'LEFT'],
      ['events', 'heap', ''],
      ['readings', 'readings', 'LEFT'],
    ]) {
      await expectSame(
        `SELECT * FROM ${left} a ASOF ${kind} JOIN ${right} b ON b.device = a.device AND a.time ${operator} b.time`,
        `SELECT * FROM ${left.replace('readings', 'heap')} a ${kind} JOIN ${nearest(operator)}`,
      );
    }
    // Devices share times, so without a key several rows tie. Exactly one of them is the match.
    await expectSame(
      `SELECT id, b.time FROM events a asof join heap b ON a.time ${operator} b.time`,
      `SELECT id, b.time FROM events a JOIN ${nearest(operator, 'true')}`,
    );
  });

  test('takes USING, chains, expressions, functions and other types', async () => {
    const oracle = `SELECT a.*, v FROM events a LEFT JOIN ${nearest('>=')}`;
    await expectSame('SELECT * FROM events ASOF LEFT JOIN readings USING (device, time)', oracle);
    await expectSame(
      `SELECT id, device, time, x.v FROM events ASOF LEFT JOIN heap x USING (device, time)
       ASOF LEFT JOIN readings y USING (device, time) WHERE x.v IS NOT DISTINCT FROM y.v ORDER BY time`,
      oracle,
    );
    await expectSame(
      `SELECT a.*, v FROM events a ASOF LEFT JOIN heap b
       ON upper(a.device) = upper(b.device) AND extract(epoch FROM b.time) <= extract(epoch FROM a.time)`,
      oracle,
    );
    await expectSame(
      'SELECT id, g.n FROM events ASOF JOIN generate_series(0::bigint, 90, 7) g (n) ON id >= g.n',
      'SELECT id, id / 7 * 7 FROM events',
    );
  });

  test('works in views, CTEs, subqueries and prepared statements', async () => {
    const join = 'SELECT id, v FROM events ASOF JOIN readings USING (device, time)';
    const oracle = `SELECT id, v FROM events a JOIN ${nearest('>=')} WHERE a.device = 'a'`;
    await client.query(
      `CREATE VIEW matched AS ${join} WHERE device = 'a'; PREPARE matching AS ${join} WHERE device = $1`,
    );
    await expectSame('TABLE matched', oracle);
    await expectSame("EXECUTE matching('a')", oracle);
    await expectSame(`WITH m AS (${join} WHERE device = $1) SELECT * FROM (TABLE m) x`, oracle, ['a']);
    await expectSame(`(${join} WHERE device = 'a') UNION ALL (${join} WHERE false)`, oracle);
    const updated = await client.query(
      `UPDATE events SET id = id WHERE id IN (SELECT id FROM (${join} WHERE device = 'a') m)`,
    );
    expect(updated.rowCount).toBe((await lines(oracle)).length);
  });

  test('scans a large side once, and only for the keys in WHERE', async () => {
    const sql = `SELECT count(b.v) FROM readings a ASOF JOIN readings b ON a.device = b.device AND a.time > b.time
      WHERE a.device = 'a'`;
    const scans = await scansOf(client, () => client.query(sql));
    expect(scans.map(({ request }) => request)).toEqual(Array(2).fill(expect.stringContaining("device = 'a'")));
    // The planner used to scan the left side once for each row of an analyzed right side.
    await client.query('ANALYZE events');
    const joined = () => client.query('SELECT count(id) FROM readings ASOF JOIN events USING (device, time)');
    expect(await scansOf(client, joined)).toHaveLength(1);
  });

  test.each([
    'SELECT * FROM events a ASOF JOIN heap b ON a.device = b.device',
    'SELECT * FROM events a ASOF JOIN heap b ON a.time >= b.time AND a.id < b.v',
    'SELECT * FROM events a ASOF JOIN heap b ON a.time >= b.time OR a.id = b.v',
    'SELECT * FROM events a ASOF JOIN heap b ON a.time >= b.time AND b.v = 1',
    'SELECT * FROM events ASOF RIGHT JOIN heap USING (device, time)',
    'SELECT * FROM events ASOF FULL JOIN heap USING (device, time)',
    'SELECT * FROM events ASOF NATURAL JOIN heap',
    'DELETE FROM events e USING events ASOF JOIN heap USING (device, time) WHERE false',
    "SELECT tsgate.add_job('j', interval '1 day', 'SELECT FROM events ASOF JOIN heap USING (device, time)')",
    'DO $$ BEGIN PERFORM FROM events ASOF JOIN heap USING (device, time); END $$',
  ])('refuses %s', async (sql) => expect(await codeOf(sql)).toBe('0A000'));

  test('leaves an alias named asof alone', async () => {
    const oracle = 'SELECT id FROM events JOIN heap USING (device, time)';
    await expectSame('SELECT id FROM events AS asof JOIN heap USING (device, time)', oracle);
    await expectSame('SELECT asof.id FROM events asof JOIN heap USING (device, time)', oracle);
  });
});

describe('gap filling', () => {
  const RANGE = "time >= '2025-10-25 12:20Z' AND time < '2025-10-26 22:00Z'";
  /** Finds the buckets by trying every tenth minute, and each filled value by a subquery. */
  const oracle = (bucket) => `
    WITH g AS (SELECT ${bucket} AS t, device, avg(v)::float8 AS v FROM heap WHERE ${RANGE} GROUP BY 1, 2),
    grid AS (SELECT DISTINCT ${bucket} AS t
      FROM generate_series(timestamptz '2025-10-25 12:20Z', '2025-10-26 21:50Z', '10 minutes') AS time)
    SELECT grid.t, d.device, g.v, coalesce(g.v, -1), p.v,
      (SELECT v FROM g k WHERE k.device = d.device AND k.t <= grid.t AND v IS NOT NULL ORDER BY t DESC LIMIT 1),
      CASE WHEN g.t IS NOT NULL THEN g.v ELSE p.v + (n.v - p.v) * extract(epoch FROM grid.t - p.t) / extract(epoch FROM n.t - p.t) END
    FROM grid CROSS JOIN (SELECT DISTINCT device FROM g) d LEFT JOIN g ON (g.t, g.device) = (grid.t, d.device)
    LEFT JOIN LATERAL (SELECT * FROM g p WHERE p.device = d.device AND p.t <= grid.t ORDER BY t DESC LIMIT 1) p ON true
    LEFT JOIN LATERAL (SELECT * FROM g n WHERE n.device = d.device AND n.t > grid.t ORDER BY t LIMIT 1) n ON true`;
  const filled = (args, table, range = RANGE) => `
    SELECT time_bucket_gapfill(${args}) AS t, r.device, avg(v), coalesce(avg(v), -1), locf(avg(v)),
      locf(avg(v), treat_null_as_missing => true) AS known, interpolate(avg(v))
    FROM ${table} r WHERE ${range} GROUP BY t, device`;

  test.each([
    "'10 minutes', time",
    "'1 hour', time",
    "'1 month', time",
    "'1 hour', time, 'Europe/Berlin'",
    "'40 minutes', time, 'Europe/Berlin'",
    "'1 day', time, 'Europe/Berlin'",
    "'2 hours', time, 'Asia/Kathmandu'",
  ])('fills the buckets of %s', async (args) => {
    for (const table of ['heap', 'readings']) await expectSame(filled(args, table), oracle(`time_bucket(${args})`));
  });

  test.each([
    ['Europe/Berlin', '2025-03-29'],
    ['America/Sao_Paulo', '2017-10-14'],
    ['Australia/Lord_Howe', '2024-10-04'],
    ['Pacific/Apia', '2011-12-29'],
  ])('lists the buckets when the clocks of %s jump after %s', async (zone, day) => {
    for (const width of ['40 minutes', '2 hours', '1 day']) {
      await expectSame(
        `SELECT time_bucket_gapfill('${width}', time, '${zone}', '${day}', date '${day}' + 3) FROM heap WHERE false GROUP BY 1`,
        `SELECT DISTINCT time_bucket('${width}', t, '${zone}')
         FROM generate_series(timestamptz '${day}', timestamptz '${day}' + '71:50', '10 minutes') t`,
      );
    }
  });

  test('takes parameters, works in a view, and pushes the aggregate down', async () => {
    const expected = oracle("time_bucket('1 hour', time)");
    const values = ['1 hour', '2025-10-25 12:20Z', '2025-10-26 22:00Z'];
    const prepared = filled('$1, time', 'readings', 'time >= $2 AND $3 > time');
    const scans = await scansOf(client, () => expectSame(prepared, expected, values));
    expect(scans.map(({ request }) => request)).toEqual([expect.stringMatching(/^AGGREGATE/)]);
    await expectSame(filled('$1, time, $2, $3', 'readings'), expected, values);
    await client.query(`CREATE VIEW hourly AS ${filled("'1 hour', time", 'readings')}`);
    await expectSame('WITH h AS (TABLE hourly) TABLE h', expected);
  });

  test('keeps rows outside the range, and fills from prev and next', async () => {
    const points = "(VALUES ('x', 10, 1), ('x', 40, 8), (NULL, 90, 5)) p (k, t, v)";
    expect(
      await lines(`SELECT k, time_bucket_gapfill(10, t, 0, 60), locf(min(v), (SELECT length(p.k) * 100)),
        interpolate(min(v), (SELECT (-10, 21)), (SELECT (60, 0))), count(*) OVER () FROM ${points} GROUP BY 1, 2`),
    ).toEqual(
      ['x|0|100|11', 'x|10|1|1', 'x|20|1|3', 'x|30|1|6', 'x|40|8|8', 'x|50|8|4']
        .concat(['|0||19', '|10||18', '|20||16', '|30||15', '|40||13', '|50||11', '|90|5|5'])
        .map((line) => `${line}|13`)
        .sort(),
    );
    const bounded = (range) => lines(`SELECT time_bucket_gapfill(10, t) FROM ${points} WHERE ${range} GROUP BY 1`);
    expect(await bounded('t BETWEEN 20 AND 30')).toEqual(['20', '30']);
    expect(await bounded('t > 19 AND t > 0 AND t < 30')).toEqual(['20']);
  });

  test.each([
    ["time_bucket_gapfill('1 hour', time) FROM heap WHERE time > now() GROUP BY 1", '22023'],
    ["time_bucket_gapfill('1 second', time, '2000-01-01', '2025-01-01') FROM readings GROUP BY 1", '54000'],
    ["time_bucket_gapfill('1 hour', time, '2000-01-01', 'infinity') FROM heap GROUP BY 1", '54000'],
    [`time_bucket_gapfill('0', time) FROM heap WHERE ${RANGE} GROUP BY 1`, '22023'],
    [`time_bucket_gapfill('1 hour', time) FROM heap WHERE ${RANGE}`, '0A000'],
    [`time_bucket_gapfill('1 hour', time), v FROM heap WHERE ${RANGE} GROUP BY 1`, '42803'],
  ])('refuses SELECT %s', async (sql, code) => expect(await codeOf(`SELECT ${sql}`)).toBe(code));
});

describe('aggregates over a series', () => {
  const oracle = (key) => `
    SELECT k, sum(linear), sum(locf), coalesce(sum(linear) / nullif(sum(span), 0), max(v)),
      coalesce(sum(locf) / nullif(sum(span), 0), max(v)), sum(rise), sum(rise) / nullif(sum(span), 0)
    FROM (SELECT k, v, coalesce(span, 0) AS span, coalesce((v + p) * span / 2, 0) AS linear, coalesce(p * span, 0) AS locf,
        CASE WHEN v < p THEN v ELSE coalesce(v - p, 0) END AS rise
      FROM (SELECT ${key} AS k, v, lag(v) OVER w AS p, extract(epoch FROM time - lag(time) OVER w) AS span
        FROM heap WHERE v IS NOT NULL WINDOW w AS (PARTITION BY ${key} ORDER BY time, v)) steps) parts
    GROUP BY k`;
  const query = (key, table, method = "'locf'") => `
    SELECT ${key}, integral(v, time), integral(v, time, ${method}) AS held, time_weighted_avg(v, time),
      time_weighted_avg(v, time, ${method}) AS held_mean, counter_increase(v, time), counter_rate(v, time)
    FROM ${table} GROUP BY 1 HAVING count(v) > 0`;

  test.each([
    'device',
    "time_bucket('1 hour', time)",
    "date_trunc('day', time, 'Europe/Berlin')",
    'extract(hour FROM time)::integer % 3',
    'length(device)',
    'v % 2',
  ])('by %s', async (key) => {
    for (const table of ['heap', 'readings']) await expectSame(query(key, table), oracle(key));
  });

  test('run in the endpoint, in views and with parameters', async () => {
    await client.query(`CREATE VIEW totals AS ${query('device', 'readings')}`);
    const scans = await scansOf(client, async () => {
      await expectSame('TABLE totals', oracle('device'));
      await expectSame(query('device', 'readings', '$1'), oracle('device'), ['locf']);
      expect(await lines("SELECT counter_rate(v, time) FROM readings WHERE device = 'empty'")).toEqual(['']);
    });
    expect(scans.map(({ rows_sent }) => rows_sent)).toEqual([5, 5, 1]);
    expect(await codeOf("SELECT integral(v, time, 'cubic') FROM heap")).toBe('22023');
  });
});

test("users' own functions of these names keep working", async () => {
  await client.query(`BEGIN; CREATE FUNCTION integral(float8, timestamptz) RETURNS text LANGUAGE sql RETURN 'own';
    CREATE FUNCTION time_bucket_gapfill(text, integer) RETURNS text LANGUAGE sql RETURN 'own';
    CREATE FUNCTION locf(integer) RETURNS text LANGUAGE sql RETURN 'own'`);
  const answer = await lines("SELECT integral(1, now()), time_bucket_gapfill('', 1), locf(1)").finally(() =>
    client.query('ROLLBACK'),
  );
  expect(answer).toEqual(['own|own|own']);
});
