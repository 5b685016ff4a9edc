import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DELTA, WIDE } from './connection.ts';
import { FUZZ_FACTOR, mutationsOf } from './mutations.ts';
import { setUp } from './setup.ts';

const { connect } = await setUp();
let folders = 0;

const viewOfNewFolder = (name: string, columns = 'a INT, b INT') => `CREATE OR REPLACE TEMP VIEW ${name}
  (time LONG, delta_object STRING, ${columns}) USING ${DELTA} OPTIONS (path "~/new-${folders++}")`;

test("VALUES takes Spark's strings and typed literals", async () => {
  const db = await connect();
  await db.run(viewOfNewFolder('v', 's STRING, f FLOAT, d DOUBLE, l LONG, x BINARY, day DATE'));
  const insert = String.raw`INSERT INTO TABLE v VALUES
    (1L, "root.a.b", "it's \"5\";\n北", -2.5f, 1e-3D, -9223372036854775808L, X'aFF', DATE "2024-01-09"),
    (2, 'root.a.b', 'a\n 1f', .5, 3bd, 7S, x'', NULL)`;
  expect(await db.tags(insert)).toEqual(['INSERT 2']);
  await db.run('INSERT INTO v (`s`, time, delta_object, f) VALUES ("", $1, "root.a.b", 1f)', [3]);
  expect(await db.rows('SELECT time, s, f, d, l, x, day, s IS NULL FROM v ORDER BY time')).toEqual([
    `1|it's "5";\n北|-2.5|0.001|-9223372036854775808|\\x0aff|2024-01-09|f`,
    '2|a\\n 1f|0.5|3|7|\\x||f',
    '3||1|||||f',
  ]);
  expect(await db.rows("CREATE TEMP TABLE bits (b varbit); INSERT INTO bits VALUES (X'A') RETURNING b")).toEqual([
    '1010',
  ]);
});

const NAMED = `2 AS b, 'root.a.b' AS delta_object, 1 AS a, 5 AS time`;

test.each([
  ['by name', `INSERT INTO v SELECT ${NAMED}`],
  ['by name in any case', `INSERT INTO v SELECT 2 AS "B", 'root.a.b' AS Delta_Object, 1 AS \`A\`, 5 AS "Time"`],
  ['by name through a star', `INSERT INTO v (SELECT * FROM (SELECT ${NAMED}) q WHERE 'x' LIKE '%')`],
  ['by name after WITH', `WITH q AS (SELECT ${NAMED}) INSERT INTO v TABLE q`],
  [
    'by name inside WITH',
    `WITH q AS (SELECT ${NAMED}) INSERT INTO pg_temp.v WITH r AS (TABLE q) SELECT * FROM r -- end`,
  ],
  [
    'by position where a name is foreign',
    `INSERT INTO v SELECT 5 AS a, 'root.a.b' AS delta_object, 1 AS b, 2 AS other`,
  ],
  ['by position where there are no names', `INSERT INTO v SELECT 5, 'root.a.b', 1, 2`],
  [
    'by position where a name comes twice',
    `INSERT INTO v SELECT 5 AS time, 'root.a.b' AS delta_object, 1 AS b, 2 AS b`,
  ],
  ['by a column list', `INSERT INTO v (time, delta_object, b, a) SELECT 5, 'root.a.b', 2 AS a, 1 AS b`],
])('INSERT … SELECT matches %s', async (_, insert) => {
  const db = await connect();
  for (const values of [undefined, []]) {
    await db.run(viewOfNewFolder('v'));
    expect(await db.tags(insert, values)).toEqual(['INSERT 1']);
    expect(await db.rows('TABLE v')).toEqual(['5|root.a.b|1|2']);
  }
  expect(await db.tags(`${viewOfNewFolder('w')}; ${insert.replace(/\bv\b/, 'w')}`)).toEqual(['CREATE', 'INSERT 1']);
  expect(await db.rows('TABLE w')).toEqual(['5|root.a.b|1|2']);
});

test('names are matched with parameters, RETURNING and PREPARE too', async () => {
  const db = await connect();
  await db.run(viewOfNewFolder('v'));
  const insert = 'INSERT INTO v SELECT $1::int AS b, $2 AS delta_object, $3::int AS a, $4::int8 AS time RETURNING *';
  expect(await db.rows(insert, [2, 'root.a.b', 1, 5])).toEqual(['5|root.a.b|1|2']);
  await db.run(`PREPARE add AS ${insert}`);
  expect(await db.rows("EXECUTE add (4, 'root.a.b', 3, 6)")).toEqual(['6|root.a.b|3|4']);
});

test("a foreign table keeps PostgreSQL's matching by position", async () => {
  const db = await connect();
  await db.run(
    `CREATE FOREIGN TABLE pg_temp.t (time timestamptz, a int, b int) SERVER tsfile OPTIONS (path '~/plain')`,
  );
  expect(await db.rows('INSERT INTO t SELECT now() AS time, 1 AS b, 2 AS a; SELECT a, b FROM t')).toEqual(['1|2']);
});

test.each([
  [`INSERT INTO v SELECT 5 AS time, 'root.a.b' AS delta_object, 1 AS a`, '42601', /3 columns into "v", which has 4/],
  [`INSERT INTO v SELECT 5, 'root.a.b', 1`, '42601', /columns/],
  [`INSERT INTO v SELECT 5, 'root.a.b', 1, 2, 3`, '42601', /columns/],
  ['INSERT INTO v SELECT * FROM absent', '42P01', /absent/],
  [`INSERT OVERWRITE v PARTITION (a = 1) SELECT ${NAMED}`, '0A000', /OVERWRITE with PARTITION/],
])('%s is refused', async (sql, code, message) => {
  const db = await connect();
  await db.run(viewOfNewFolder('v'));
  await expect(db.run(sql)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  expect(await db.rows('TABLE v')).toEqual([]);
});

test.each([
  [WIDE, ''],
  [WIDE, ', form "narrow_form"'],
  [DELTA, ''],
  [DELTA, ', delta_object_name "root.kind.name"'],
  ['tsfile', ''],
])('CREATE TABLE AS writes a new folder that gives the same rows: %s%s', async (provider, options) => {
  const db = await connect();
  const using = (path) => `USING ${provider} OPTIONS (path "~/${path}"${options})`;
  const copy = using(`copy-${folders++}`);
  const rows = await db.rows(`CREATE TEMP VIEW v ${using('cars')}; TABLE v ORDER BY 1, 2, 3`);
  const create = (prefix) => `CREATE ${prefix} t ${copy} AS SELECT * FROM \`v\` WHERE 'x' LIKE '%'`;
  expect(await db.tags(create('TEMP TABLE'))).toEqual([`SELECT ${rows.length}`]);
  expect(db.notices).toEqual([]);
  await db.run(create('TEMP TABLE IF NOT EXISTS'));
  await expect(db.run(create('OR REPLACE TEMP TABLE'))).rejects.toMatchObject({ code: '55000' });
  expect(await db.rows(`CREATE TEMP VIEW again ${copy}; TABLE again ORDER BY 1, 2, 3`)).toEqual(rows);
  expect(await db.columns('again')).toBe(await db.columns('v'));
});

test('CREATE TABLE AS tells of a number that it may round, and of rows that are not kept apart', async () => {
  const db = await connect();
  await db.run(`CREATE TEMP TABLE t USING ${DELTA} LOCATION '~/averages' AS
    SELECT i / 2 AS time, 'root.a.b' AS delta_object, avg(i) FROM generate_series(0, 3) i GROUP BY i ORDER BY i`);
  expect(await db.columns('t')).toBe('time bigint, delta_object text, avg double precision');
  expect(await db.rows('TABLE t ORDER BY time')).toEqual(['0|root.a.b|1', '1|root.a.b|3']);
  expect(db.notices).toEqual([
    'column "avg" is numeric, and will be stored as double precision',
    'the 4 rows of the query became 2 in table "t"',
    '2 rows were overwritten in table "t" by later rows of the same statement',
  ]);
});

test('names over 63 bytes stay whole and apart, in backticks and in a copy', async () => {
  const db = await connect();
  const [a, b] = ['a', 'b'].map((end) => `\`root.plant.${'line_'.repeat(14)}.${end}\``);
  await db.run(`CREATE TEMP VIEW v (time LONG, ${a} INT, ${b} INT) USING ${WIDE} LOCATION '~/long';
    INSERT INTO v SELECT 2 AS ${b}, 1 AS ${a}, 5 AS time`);
  await db.run(`CREATE TEMP TABLE t USING ${WIDE} LOCATION '~/long-copy' AS SELECT time, ${b}, ${a} FROM v`);
  expect(await db.rows(`SELECT ${a}, ${b} FROM t`)).toEqual(['1|2']);
  expect(await db.rows(`CREATE TEMP VIEW n USING ${DELTA} LOCATION '~/long-copy'; TABLE n`)).toEqual([
    `5|root.plant.${'line_'.repeat(14)}|1|2`,
  ]);
});

test('a mutated statement runs or fails with a SQLSTATE, and the connection goes on', { timeout: 0 }, async () => {
  const db = await connect();
  await db.run(viewOfNewFolder('v'));
  // The seed statements use only files, so that no mutation of them can connect to a host.
  const seeds = [
    `CREATE TEMP VIEW \`b\` (time LONG, \`root.car.a.gear\` INT) USING ${WIDE} OPTIONS(path "~/cars"); DROP VIEW b`,
    `CREATE TEMP TABLE t USING ${DELTA} LOCATION '~/fuzzed' AS SELECT * FROM \`v\`; COPY t (a) TO STDOUT`,
    `IMPORT FOREIGN SCHEMA "~/cars" LIMIT TO (cars) FROM SERVER tsfile INTO pg_temp OPTIONS (form E'wide')`,
    'INSERT INTO v (time, `delta_object`, a) VALUES (1L, "root.a.\\u0041", 2S), (2, "root.a.b", (SELECT 3))',
    `WITH q AS (SELECT ${NAMED}) INSERT INTO v SELECT * FROM q RETURNING \`a\``,
  ];
  const property = fc.asyncProperty(mutationsOf(seeds), fc.constantFrom(undefined, []), async (sql, values) => {
    await db.run('BEGIN');
    await db.run(sql, values).catch((error) => expect(error.code, error.message).toMatch(/^(?!XX|080|57)\w{5}$/));
    expect(await db.rows('ROLLBACK; SELECT 1')).toEqual(['1']);
  });
  await fc.assert(property, { seed: 7, numRuns: 150 * FUZZ_FACTOR });
  expect(await db.rows('TABLE v')).toEqual([]);
});
