/**
 * Holds the operators of `columnar` to PostgreSQL. Random expressions run on rows of extreme values, in a TsFile and in a heap
 * copy, and must give the same type, the same digits and the same error for each row.
 */
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { AS_TEXT, rowsOf, startTestGateway, temporaryFolder } from '../support/gateway.ts';
import { type Random, seeded } from './suite/random.ts';

const VALUES = {
  integer: '0 1 -1 2 7 -7 32767 -32768 46341 16777217 2147483647 -2147483648',
  bigint: `0 1 -1 3 -10 2147483648 3037000500 4503599627370497 9007199254740993 -9007199791611905 9223372036854775807
    -9223372036854775808`,
  real: '0 -0 0.5 -1.5 2.5 20.1 1e-30 1e-45 3e38 2147483648 NaN Infinity -Infinity',
  float8:
    '0 -0 0.5 -0.5 2.5 -3.5 0.1 32767.5 2147483647.5 9.223372036854775807e18 1e-200 5e-324 1e39 1.7e308 NaN Infinity -Infinity',
  boolean: 'true false',
};
const COLUMNS = {
  i: 'integer',
  j: 'integer',
  k: 'bigint',
  l: 'bigint',
  r: 'real',
  s: 'real',
  x: 'float8',
  y: 'float8',
  b: 'boolean',
};
const COMPARISONS = ['=', '<>', '<', '<=', '>', '>='];
const ROWS = 120;
const COUNT = Number(process.env.TSGATE_SUITE_QUERIES ?? 150);
const FIRST_SEED = Number(process.env.TSGATE_SUITE_SEED ?? 1);

function integer(random: Random, depth: number): string {
  if (depth === 0) return random.pick(['i', 'j', 'k', 'l']);
  const [a, b] = [
    integer(random, depth - 1),
    random.pick([integer(random, random.below(depth)), '2', '(-1)', '3000000000']),
  ];
  return random.either(
    () => `(${a} ${random.pick(['+', '-', '*', '/', '%'])} ${b})`,
    () => `(${a}::int2 ${random.pick(['+', '*', '/'])} j::int2)`,
    () => `${random.pick([float, numeric, integer])(random, depth - 1)}::${random.pick(['int2', 'int4', 'int8'])}`,
    () => `(${condition(random, depth - 1)})::int`,
    () =>
      `width_bucket(${float(random, depth - 1)}, ${random.pick(['0, 10', '10, -3', 'x, y', '-1.7e308, 1.7e308'])}, ${random.pick(['4', 'j'])})`,
    () => common(random, a, b, depth),
  );
}

function float(random: Random, depth: number): string {
  if (depth === 0) return random.pick(['r', 's', 'x', 'y']);
  const other = () => random.pick([float, float, integer, numeric])(random, random.below(depth));
  const a = float(random, depth - 1);
  return random.either(
    () => `(${a} ${random.pick(['+', '-', '*', '/'])} ${random.pick([other(), other(), '0.1', '3::real'])})`,
    () =>
      `${random.pick(['floor', 'ceil', 'round', 'trunc', 'sqrt'])}(${random.pick([a, a, integer(random, depth - 1)])})`,
    () => `${other()}::${random.pick(['real', 'float8'])}`,
    () => common(random, a, other(), depth),
  );
}

function numeric(random: Random, depth: number): string {
  if (depth === 0) return `${integer(random, 0)}::numeric`;
  const a = numeric(random, depth - 1);
  const b = random.pick(['1.5', '0.003', '(-1000.00)', integer(random, 0), numeric(random, random.below(depth))]);
  return random.either(
    () => `(${a} ${random.pick(['+', '-', '*', '/', '/', '%'])} ${b})`,
    () => `${random.pick(['floor', 'ceil', 'round', 'trunc'])}(${a} / 2.0)`,
    () => `${random.pick(['round', 'trunc'])}(${a} / 7, ${random.pick([1, 3, 30])})`,
    () => common(random, a, b, depth),
  );
}

/** The forms that exist for every number type. */
function common(random: Random, a: string, b: string, depth: number): string {
  return random.either(
    () => random.pick([`abs(${a})`, `(- ${a})`, `nullif(${a}, 0)`]),
    () => `${random.pick(['coalesce', 'greatest', 'least'])}(${a}, ${b})`,
    () => `(CASE WHEN ${condition(random, depth - 1)} THEN ${a}${random.pick(['', ` ELSE ${b}`])} END)`,
    () => `(CASE j WHEN 0 THEN ${b} WHEN 1 THEN NULL ELSE ${a} END)`,
  );
}

function condition(random: Random, depth: number): string {
  const value = (levels = depth) => random.pick([integer, float, float, numeric])(random, levels);
  return random.either(
    () => `${value()} ${random.pick(COMPARISONS)} ${value(0)}`,
    () => `${value()} ${random.pick(COMPARISONS)} ${random.pick(['0', '2.5', '(-1)'])}`,
    () => `${value()} IS ${random.pick(['', 'NOT '])}NULL`,
    // Where an operand decides AND or OR, SQL leaves open whether the other raises its error. So these operands raise none.
    () => `${random.pick(['', 'NOT '])}(b ${random.pick(['AND', 'OR'])} ${float(random, 0)} > ${integer(random, 0)})`,
  );
}

let gateway;
let client;
beforeAll(async () => {
  const root = temporaryFolder();
  gateway = await startTestGateway({ allow: root });
  client = await gateway.connect({ types: AS_TEXT });
  const random = seeded(FIRST_SEED);
  const cell = (type) => (random.chance(0.08) ? 'NULL' : `'${random.pick(VALUES[type].split(/\s+/))}'`);
  const rows = Array.from(
    { length: ROWS },
    (_, id) => `(to_timestamp(${id}), ${id}, ${Object.values(COLUMNS).map(cell)})`,
  );
  const columns = `time timestamptz, id integer, ${Object.entries(COLUMNS).map((column) => column.join(' '))}`;
  await client.query(`CREATE TABLE heap (${columns}); INSERT INTO heap VALUES ${rows};
    CREATE FOREIGN TABLE source (${columns}) SERVER tsfile OPTIONS (path '${join(root, 'source')}')`);
  await client.query('INSERT INTO source SELECT * FROM heap');
  await client.query(`CREATE FUNCTION errors(expression text) RETURNS TABLE (id integer, error text) LANGUAGE plpgsql AS $$
    BEGIN
      EXECUTE format('CREATE OR REPLACE FUNCTION pg_temp.attempt(h heap) RETURNS text LANGUAGE plpgsql AS %L',
        format('DECLARE %s BEGIN RETURN (%s)::text; END', '${Object.entries(COLUMNS)
          .map(([name, type]) => `${name} ${type} := h.${name};`)
          .join(' ')}', expression));
      FOR n IN 0 .. ${ROWS - 1} LOOP
        id := n;
        BEGIN
          error := NULL;
          PERFORM pg_temp.attempt(heap) FROM heap WHERE time = to_timestamp(errors.id);
        EXCEPTION WHEN data_exception THEN error := SQLSTATE || ' ' || SQLERRM;
        END;
        RETURN NEXT;
      END LOOP;
    END $$`);
});
afterAll(() => gateway?.stop());

/** The expression is a group key, so the scan computes it. The row's number keeps each row in a group of its own. */
async function outcome(table: string, expression: string, ids: readonly string[]) {
  const text = `SELECT id, ${expression}, count(*) FROM ${table} WHERE id = ANY ('{${ids}}'::int[]) GROUP BY 1, 2`;
  try {
    const { rows, fields } = await client.query({ text, rowMode: 'array' });
    return { type: fields[1].dataTypeID, rows: rows.sort((a, b) => a[0] - b[0]) };
  } catch (error) {
    return `${error.code} ${error.message}`;
  }
}

test('every operator gives the types, values and errors that PostgreSQL gives', { timeout: 600_000 }, async () => {
  const seen = new Set();
  for (let seed = FIRST_SEED; seed < FIRST_SEED + COUNT; seed++) {
    const random = seeded(seed);
    const expression = random.pick([integer, float, numeric, condition])(random, 1 + random.below(3));
    const byError = new Map<string | null, string[]>();
    for (const [id, error] of await rowsOf(client, 'SELECT * FROM errors($1)', [expression])) {
      byError.set(error, [...(byError.get(error) ?? []), id]);
    }
    for (const [error, ids] of byError) {
      const chosen = error === null ? ids : [random.pick(ids)];
      const want = error ?? (await outcome('heap', expression, chosen));
      expect.soft(await outcome('source', expression, chosen), `seed ${seed}: ${expression}`).toEqual(want);
      seen.add(error?.slice(0, 5));
    }
    const [[request]] = await rowsOf(client, 'SELECT request FROM tsgate.scans ORDER BY id DESC LIMIT 1');
    // A cast that changes no value leaves a bare column.
    if (!/^\w(::\w+)*$/.test(expression))
      expect.soft(request, `seed ${seed}: ${expression}`).toMatch(/^AGGREGATE .* GROUP BY id, .*[( ]/);
  }
  expect([...seen]).toEqual(expect.arrayContaining([undefined, '22003', '22012', '2201F', '2201G']));
});
