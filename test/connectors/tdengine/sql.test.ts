/** Tests the SQL that the connector generates. `pushdown.live.test.ts` checks the same forms on a real server. */

import { describe, expect, test } from 'vitest';
import { rowsOf } from '../../../columnar/index.ts';
import { endpointOf, parseSource } from '../../../connectors/tdengine/address.ts';
import { describeTable } from '../../../connectors/tdengine/catalog/describe.ts';
import { faultsOf } from '../../../connectors/tdengine/faults.ts';
import { decodeBlock } from '../../../connectors/tdengine/protocol/block.ts';
import { Types } from '../../../connectors/tdengine/protocol/types.ts';
import { planAggregate } from '../../../connectors/tdengine/read/aggregate.ts';
import { planScan } from '../../../connectors/tdengine/read/scan.ts';
import { virtualTable } from '../../../connectors/tdengine/read/virtual-table.ts';
import { readOnlyStatement } from '../../../connectors/tdengine/sql/read-only.ts';
import { classify, whereOf } from '../../../connectors/tdengine/sql/where.ts';
import { storedTableOf } from '../../../connectors/tdengine/stored-table.ts';
import { superTableIn } from '../../../connectors/tdengine/topic/describe.ts';
import { derivedName } from '../../../connectors/tdengine/write/tags.ts';
import { typed } from '../../support/requests.ts';
import { block } from './frames.ts';
import { collect } from './harness.ts';

function table(name, types, notes = {}, precision = 'ms') {
  const fields = Object.entries(types).map(([key, source]) => ({ name: key, source, length: 24 }));
  return storedTableOf({ database: 'db', table: name }, fields, precision, new Map(Object.entries(notes)));
}

const { timestamp, int, bigint, ubigint, double, varchar } = Types;
const meters = table(
  'm',
  { ts: timestamp, i: int, l: bigint, u: ubigint, d: double, s: varchar, site: varchar },
  { site: 'TAG' },
);

const compare = (column, op, value) => ({ kind: 'compare', column, op, value });
const either = (...operands) => ({ kind: 'or', operands });
const like = (parts, negated = false) => ({
  kind: 'like',
  column: 's',
  negated,
  pattern: parts.map((text) => ({ '%': { kind: 'any' }, _: { kind: 'one' } })[text] ?? { kind: 'text', text }),
});

/** Returns the statements that a plan sends to TDengine, with backticks removed unless `quoted` is set. */
async function sent(plan, storedTable, request, quoted = false) {
  const statements = [];
  const client = { query: (sql) => statements.push(quoted ? sql : sql.replaceAll('`', '')) && [] };
  const planned = plan(client, storedTable, typed({ filters: [], ...request }, storedTable.schema.columns));
  return planned && (await collect([], planned.run({}))) && statements;
}

test.each([
  ['strict bounds become inclusive', compare('ts', '>', 5n), 'exact', 'ts >= 6'],
  ["a bound at the type's limit", compare('i', '>', -(2 ** 31)), 'exact', 'i >= -2147483647'],
  ['a bound that every value passes', compare('i', '>=', -(2 ** 31)), 'exact', 'i IS NOT NULL'],
  [
    'the time column stays out of OR',
    either(compare('ts', '=', 1n), compare('ts', '=', 9n)),
    'exact',
    'ts >= 1 AND ts <= 9 AND (CAST(ts AS BIGINT) = 1 OR CAST(ts AS BIGINT) = 9)',
  ],
  [
    'NOT IN',
    { kind: 'in', column: 'l', values: [1n, 2n ** 60n], negated: true },
    'exact',
    'l NOT IN (1, 1152921504606846976)',
  ],
  ['a float bound is widened', compare('d', '<', 1), 'inexact', 'd <= 1.000001e+0'],
  ['a lower bound keeps NaN', compare('d', '>', 1), 'inexact', '(d >= 9.99999e-1 OR CAST(d AS DOUBLE) <= -1e308)'],
  ['<> on a float', compare('d', '<>', 1), 'unsupported', ''],
  ['a prefix is a range, since LIKE ignores case', like(['ab', '%']), 'exact', "(s >= 'ab' AND s < 'ac')"],
  ['_ is a byte there', like(['%', 'a', '_', 'b']), 'inexact', "s LIKE '%a%b'"],
  ['NOT LIKE', like(['%', 'a'], true), 'unsupported', ''],
  ['quotes and backslashes stay text', compare('site', '=', "\\' OR 1=1 --"), 'exact', "site = '\\\\'' OR 1=1 --'"],
  ['a NUL would end the statement', compare('s', '=', 'a\0b'), 'unsupported', ''],
])('%s', (_, given, support, condition) => {
  const filter = typed(given, meters.schema.columns);
  expect(classify(filter, meters)).toBe(support);
  expect(whereOf([filter], meters).clause.replaceAll('`', '')).toBe(condition && ` WHERE ${condition}`);
});

describe('scans', () => {
  const limitClause = (column, descending) => ({
    order: [{ column, descending, nullsFirst: descending }],
    offset: 2,
    limit: 3,
  });

  test('names are quoted, but for tbname', async () => {
    const odd = table('a`; DROP', { 't`s': timestamp, g: int }, { g: 'TAG' });
    expect(await sent(planScan, odd, { columns: ['tbname', 't`s'] }, true)).toEqual([
      'SELECT tbname, `t``s` FROM `db`.`a``; DROP`',
    ]);
  });

  test('a page states the place of NULL, and floats are not sorted there', async () => {
    expect(await sent(planScan, meters, { columns: ['i'], limitClause: limitClause('i', true) })).toEqual([
      'SELECT i FROM db.m ORDER BY i DESC NULLS FIRST LIMIT 3 OFFSET 2',
    ]);
    expect(await sent(planScan, meters, { columns: ['d'], limitClause: limitClause('d', false) })).toEqual([
      'SELECT d FROM db.m',
    ]);
  });

  test('an empty range asks nothing', async () => {
    expect(
      await sent(planScan, meters, { columns: ['i'], filters: [compare('ts', '>', 5n), compare('ts', '<', 6n)] }),
    ).toEqual([]);
  });

  test('a list too long for a statement is applied by the connector', () => {
    const filter = {
      kind: 'in',
      operand: { kind: 'column', name: 'l', type: 'int64' },
      values: Array.from({ length: 100_000 }, (_, i) => BigInt(i)),
      negated: false,
    };
    expect(whereOf([filter], meters)).toMatchObject({ clause: '', residual: [filter] });
  });
});

test.each([
  [
    'buckets per tag',
    [{ column: 'site' }, { column: 'ts', bucket: 86_400_000n }],
    ['sum i', 'count i'],
    ['SELECT site, _wstart, sum(i), count(i) FROM db.m PARTITION BY site INTERVAL(86400000a)'],
  ],
  [
    'a tag list leaves out empty tables',
    [{ column: 'site' }],
    [],
    ['SELECT site, count(*) FROM db.m PARTITION BY site'],
  ],
  ['64-bit sums would wrap', [], ['sum l'], ['SELECT sum(CAST(l AS DECIMAL(38,0))), count(*) FROM db.m']],
  ['float extremes come with a check for NaN', [], ['max d'], ['SELECT max(d), avg(d), count(d), count(*) FROM db.m']],
  [
    'the latest row per table',
    [{ column: 'tbname' }],
    ['last d', 'max ts'],
    ['SELECT tbname, last_row(d), last_row(ts) FROM db.m WHERE ts >= -9223372036854775807 PARTITION BY tbname'],
  ],
  [
    'first(c) would skip NULLs',
    [],
    ['first i', 'min ts', 'count'],
    ['SELECT i, first(ts) FROM db.m', 'SELECT count(*) FROM db.m'],
  ],
])('%s', async (_, groups, calls, statements) => {
  const aggregates = calls.map((call) => call.split(' ')).map(([fn, column]) => ({ fn, column }));
  expect(await sent(planAggregate, meters, { groups, aggregates })).toEqual(statements);
});

describe('the query option', () => {
  test.each([
    [' select 1; -- done', 'select 1'],
    ["/* a */ (SELECT ';' FROM `a;b`)", "(SELECT ';' FROM `a;b`)"],
    ['SHOW test.STABLES', 'SHOW test.STABLES'],
  ])('takes %j', (query, statement) => expect(readOnlyStatement(query)).toBe(statement));

  test.each([
    '',
    'DROP DATABASE test',
    'INSERT INTO t SELECT * FROM u',
    '/* select */ DELETE FROM t',
    '-- select\nDELETE FROM t',
    'select 1; DROP DATABASE test',
    "select '\\\\'; DROP DATABASE test --'",
    'USE other',
    '/*/ DROP DATABASE test -- */ select 1',
  ])('refuses %j', (query) => expect(() => readOnlyStatement(query)).toThrow('must be one SELECT'));

  test('takes a megabyte of unclosed comments or quotes in its stride, and no more', () => {
    expect(readOnlyStatement(`select 1 ${'/* '.repeat(340_000)}`)).toBe('select 1');
    expect(readOnlyStatement(`select '${"\\'".repeat(500_000)}`)).toHaveLength(1_000_008);
    expect(() => readOnlyStatement(`select '${'x'.repeat(2 ** 20)}'`)).toThrow('longer than');
  });
});

test('sources and URLs', () => {
  expect(parseSource('tdengine://a%40b:p%2Fw@host/test?ssl=true')).toEqual({
    server: { options: { url: 'wss://host:6041' }, credentials: { user: 'a@b', password: 'p/w' } },
    remoteSchema: 'test',
    options: {},
  });
  expect(() => parseSource('tdengine://root:pass/word@host/test')).toThrow(/^invalid tdengine:\/\/ source$/);
  const endpoint = (url) => endpointOf({ options: { url }, credentials: { user: 'u', password: 'p' } });
  expect(endpoint('https://host:6041/ws/').url).toBe('wss://host:6041');
  expect(() => endpoint('ws://root:secret@host')).toThrow(/^invalid value for option "url"$/);
});

test("a topic's super table is read from its definition", () => {
  expect(superTableIn('CREATE TOPIC t AS STABLE test.Meters WHERE groupid = 1')).toBe('meters');
  expect(superTableIn('create topic `as stable` with meta as stable `A``b`')).toBe('A`b');
});

test('the name derived from tags is the same in every release', () => {
  expect(derivedName(meters, ['north'])).toBe('t_e5c8ea14cab036122106f58a06b888b5');
});

describe('workarounds', () => {
  const among = (column) => ({ kind: 'in', column, values: ['a', 'b'], negated: false });
  const where = async (...filters) =>
    (await sent(planScan, meters, { columns: ['i'], filters }))[0].split(' WHERE ')[1];

  // Beside two bounds on a BIGINT, the plain list crashed taosd.
  test('a list of texts tests a cast, unless the condition is on tags alone', async () => {
    expect(await where(compare('l', '>', 1n), compare('l', '<', 100n), among('s'), among('site'))).toBe(
      "l >= 2 AND l <= 99 AND CAST(s AS VARCHAR(24)) IN ('a', 'b') AND site IN ('a', 'b')",
    );
    expect(await where(either(among('site'), compare('i', '=', 1)))).toContain('CAST(site AS VARCHAR(24)) IN');
  });

  // The sum also held the tag of each child table that had no row.
  test('a sum of a tag is taken for each child table', async () => {
    const tagged = table('m', { ts: timestamp, i: int, g: int }, { g: 'TAG' });
    expect(await sent(planAggregate, tagged, { groups: [], aggregates: [{ fn: 'sum', column: 'g' }] })).toEqual([
      'SELECT tbname, sum(g), count(*) FROM db.m PARTITION BY tbname',
    ]);
  });

  test.each([
    ['a virtual plain table', ['', 'db.a.v'], '', true],
    ['a plain table', ['', 'simple8b', 'lz4', 'medium'], '', false],
    ['a virtual super table', ['TAG', 'disabled', 'disabled', 'disabled'], 'TAGS (`g` INT) VIRTUAL 1', true],
    ['a super table', ['TAG', 'disabled', 'disabled', 'disabled'], "TAGS (`g` INT) COMMENT ' VIRTUAL 1'", false],
  ])('%s is recognised', async (_, rest, definition, isVirtual) => {
    const described = [
      ['ts', 'TIMESTAMP', 8, '', ...rest.slice(1)],
      ['g', 'INT', 4, ...rest],
    ];
    const client = {
      rows: async (sql) => (sql.startsWith('DESCRIBE') ? described : [['m', definition]]),
      header: async () => ({
        fields: [
          { name: 'ts', source: timestamp },
          { name: 'g', source: int },
        ],
        precision: 'ms',
      }),
      faults: async () => faultsOf(undefined),
    };
    expect((await describeTable(client, 'db', 'm', {})).isVirtual).toBe(isVirtual);
  });

  test('a virtual table is asked for all its columns, in a time range', async () => {
    const plan = (client, storedTable, request) => virtualTable(client, storedTable).scan(request);
    expect(await sent(plan, meters, { columns: ['i'], filters: [compare('ts', '>', 5n)] })).toEqual([
      'SELECT tbname, ts, i, l, u, d, s, site FROM db.m WHERE ts >= 6',
    ]);
    const { filters } = typed({ filters: [among('site'), compare('i', '=', 1)] }, meters.schema.columns);
    expect(filters.map(virtualTable({}, meters).classify)).toEqual(['unsupported', 'unsupported']);
  });

  test('a BLOB is bytea, has a size of four bytes, and is left to the gateway', async () => {
    const long = Buffer.alloc(70_000, 7);
    const decoded = decodeBlock(block({ b: Types.blob }, [{ b: long }, { b: null }, { b: Buffer.of() }]));
    expect(rowsOf(['bytes'], decoded).map(([value]) => value && Buffer.from(value))).toEqual([long, null, Buffer.of()]);
    const blobs = table('b', { ts: timestamp, b: Types.blob });
    expect(blobs.schema.columns[1].type).toBe('bytes');
    expect(
      await sent(planAggregate, blobs, { groups: [], aggregates: [{ fn: 'count', column: 'b' }] }),
    ).toBeUndefined();
  });
});

test('a source takes a token in place of a login', () => {
  const endpoint = endpointOf(parseSource('tdengine://127.0.0.1:6041/db?ssl=true&token=a%2Fb&bearer_token=c').server);
  expect(endpoint).toMatchObject({ url: 'wss://127.0.0.1:6041', token: 'a/b', bearerToken: 'c' });
});
