/** Compares random filters, limits and aggregates on a real TDengine with the gateway's own evaluation of them. */

import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  Aggregator,
  type Batch,
  batchOf,
  type Column,
  compareValues,
  compileFilter,
  type Filter,
  keepRows,
  resultTypes,
  rowsOf,
} from '../../../columnar/index.ts';
import type { Table } from '../../../connectors/contract/index.ts';
import { typed } from '../../support/requests.ts';
import { connect, liveServer, scanContext } from './harness.ts';

const RUNS = Number(process.env.TSGATE_TEST_RUNS ?? 150);
const SEED = Number(process.env.TSGATE_TEST_SEED ?? 1);
const database = 'tsgate_pushdown';
const td = connect(liveServer());

const TEXTS = [
  '',
  'a',
  'A',
  'ab',
  'a b',
  'abc',
  "it's",
  'a\\b',
  '\\x41',
  '50%',
  'a_c',
  'a`b',
  '北门',
  '北门泵',
  'é',
  '😀',
  'NULL',
  '12',
  'a\nb',
];
const FLOATS = [0, -0, 1, 1.0000001, 0.9999999, 1e-10, -1e-7, 0.1, -2.5, 1000, 16777216];
const ODD_FLOATS = [Number.NaN, Infinity, -Infinity];
const BIG = [-(2n ** 63n), 2n ** 63n - 1n, 0n, -1n, 5n, 2n ** 53n, 2n ** 53n + 1n];
const KINDS = {
  b: ['BOOL', [false, true]],
  i8: ['TINYINT', [-128, 127, 0, -1, 5], [-129, 128, 32767]],
  i: ['INT', [-2147483648, 2147483647, 0, -1, 4, 5, 6]],
  l: ['BIGINT', BIG],
  u8: ['TINYINT UNSIGNED', [0, 1, 200, 255], [-1, 256]],
  u16: ['SMALLINT UNSIGNED', [0, 7, 65535], [-1, 65536]],
  u32: ['INT UNSIGNED', [0n, 7n, 2n ** 31n, 2n ** 32n - 1n], [-1n, 2n ** 32n]],
  u64: ['BIGINT UNSIGNED', ['0', '7', '9223372036854775813', '18446744073709551615']],
  f: ['FLOAT', FLOATS.map(Math.fround), ODD_FLOATS],
  d: ['DOUBLE', FLOATS, ODD_FLOATS],
  s: ['VARCHAR(12)', TEXTS, ['longer than the column is wide']],
  n: ['NCHAR(4)', TEXTS, ['longer than the column is wide']],
  t: ['TIMESTAMP', [-1500n, 0n, 1n, 1704067200000n], [2n ** 63n - 1n, -(2n ** 63n)]],
};
const TIMES = [-86_400_001n, -1500n, -1n, 0n, 1n, 999n, 1704067200000n, 1704067200001n, 1704067260000n, 1704153600000n];
const NAMES = ['c0', 'c1', 'C1', 'c2', 'c3', 'c4', 'c5', 'c6', 'a b', "o'k", '北门', 'a`?\\b'];
const definitions = (prefix, names) => names.map((name) => `${prefix}${name} ${KINDS[name][0]}`).join(', ');
const FIELDS = Object.keys(KINDS);
// TDengine indexes the first tag, so each test table puts a different tag first.
const TAGS = { by_int: ['i', ...FIELDS.filter((name) => name !== 'i')], by_text: ['s', 'n', 'l'], keyed: ['l', 'b'] };

function rowsFor(table) {
  const cell = (name, odd) =>
    fc.constantFrom(null, ...KINDS[name][1], ...(odd && /^[fd]$/.test(name) ? ODD_FLOATS : []));
  const sample = (names, odd, numRuns, seed) =>
    fc.sample(fc.tuple(...names.map((name) => cell(name, odd))), { seed, numRuns, unbiased: true });
  return sample(TAGS[table], false, NAMES.length, SEED).flatMap((tags, child) =>
    sample(FIELDS, child % 5 === 0, 60, SEED + child + 1).flatMap((fields, row) => {
      const time =
        TIMES[row % TIMES.length] + (table === 'keyed' ? 0n : BigInt(Math.floor(row / 10) * (7 + child) * 10));
      const key = table === 'keyed' ? [Math.floor(row / 10)] : [];
      return child === 3 && row > 3 ? [] : [[`${table}_${NAMES[child]}`, time, ...key, ...fields, ...tags]];
    }),
  );
}

beforeAll(async () => {
  await td.execute(
    `DROP DATABASE IF EXISTS ${database}`,
    `CREATE DATABASE ${database} KEEP 36500 VGROUPS 2 BUFFER 16 STT_TRIGGER 1 MINROWS 10 CACHEMODEL '${SEED % 2 ? 'none' : 'both'}'`,
  );
  for (const [table, tags] of Object.entries(TAGS)) {
    const key = table === 'keyed' ? 'k INT PRIMARY KEY, ' : '';
    await td.execute(
      `CREATE STABLE ${database}.${table} (ts TIMESTAMP, ${key}${definitions('', FIELDS)}) TAGS (${definitions('g_', tags)})`,
      `CREATE TABLE ${database}.${table}_empty USING ${database}.${table} (g_l) TAGS (77)`,
    );
    await td.write({ database, table }, rowsFor(table));
  }
});

afterAll(async () => {
  if (!process.env.TSGATE_TEST_KEEP) await td.execute(`DROP DATABASE IF EXISTS ${database}`);
  await td.close();
});

function filtersOn(table, columns) {
  const predicate = fc.constantFrom(...columns, ...columns.slice(0, 2), columns[1]).chain(({ name: column, type }) => {
    const [, values, more = []] = KINDS[column.replace('g_', '')] ?? [
      0,
      column === 'k' ? [0, 1, 2] : TIMES,
      column === 'k' ? [] : KINDS.t[2],
    ];
    const names = [
      ...NAMES.map((name) => `${table}_${name}`),
      'by_text_c0',
      'by_int',
      'a.b',
      '',
      'a`b',
      `\`${table}_c0\``,
      'x'.repeat(300),
    ];
    const value = fc.constantFrom(...(column === 'tbname' ? names : [...values, ...more]));
    const base = { column: fc.constant(column), negated: fc.boolean() };
    const kind = (name, rest) => fc.record({ kind: fc.constant(name), ...base, ...rest }, { noNullPrototype: true });
    if (type === 'decimal') return kind('null', {});
    const part = fc.oneof(
      fc.constantFrom({ kind: 'any' }, { kind: 'any' }, { kind: 'one' }),
      fc
        .constantFrom('a', 'b', 'A', '北', '门', '%', '_', '\\', "'", 'c', '😀', table)
        .map((text) => ({ kind: 'text', text })),
    );
    const compare = kind('compare', { op: fc.constantFrom('=', '<>', '<', '<=', '>', '>='), value });
    const like = type === 'text' ? [kind('like', { pattern: fc.array(part, { maxLength: 3 }) })] : [];
    return fc.oneof(
      compare,
      compare,
      kind('in', { values: fc.array(value, { minLength: 1, maxLength: 3 }) }),
      kind('null', {}),
      ...like,
    );
  });
  const join = (operand) =>
    fc.record({ kind: fc.constantFrom('and', 'or'), operands: fc.array(operand, { minLength: 2, maxLength: 3 }) });
  const oneColumn = fc
    .tuple(fc.constantFrom('and', 'or'), fc.array(predicate, { minLength: 40, maxLength: 40 }))
    .map(([kind, leaves]) => ({
      kind,
      operands: [leaves[0], ...leaves.filter(({ column }) => column === leaves[0].column).slice(-2)],
    }));
  return fc.oneof(
    predicate,
    predicate,
    oneColumn,
    join(predicate),
    join(fc.oneof(predicate, oneColumn, join(predicate))),
  );
}

const show = (row) => row.map((value) => `${typeof value}:${value}`).join('|');

describe.each(['in memory', 'on disk'])('%s', (place) => {
  beforeAll(() => (place === 'on disk' ? td.execute(`FLUSH DATABASE ${database}`) : undefined));

  describe.each(Object.keys(TAGS))('%s', (name) => {
    let table: Table;
    let columns: readonly Column[];
    let all: Batch;
    let filter: fc.Arbitrary<Filter>;
    const passing = (filters) => keepRows(all, compileFilter({ kind: 'and', operands: filters }, columns)(all));
    const check = (arbitrary, run) =>
      fc.assert(
        fc.asyncProperty(arbitrary, async (input) => {
          const context = scanContext();
          await run(input, context).catch((error) => {
            error.message = `${context.statements.join('\n')}\n${error.message}`;
            throw error;
          });
        }),
        { seed: SEED + place.length, numRuns: RUNS, unbiased: true },
      );

    beforeAll(async () => {
      table = await td.open({ database, table: name });
      columns = table.schema.columns;
      all = batchOf(
        columns.map(({ type }) => type),
        rowsFor(name),
      );
      filter = filtersOn(name, columns).map((one) => typed(one, columns));
    });

    test('what was written reads back', async () => {
      expect((await td.read({ database, table: name })).map(show).sort()).toEqual(rowsFor(name).map(show).sort());
    });

    test('an exact filter gives just its rows, and an inexact one loses none', () =>
      check(fc.array(filter, { minLength: 1, maxLength: 3 }), async (given, context) => {
        const filters = given.filter((one) => table.classify(one) !== 'unsupported');
        const inexact = filters.filter((one) => table.classify(one) === 'inexact');
        const types = columns.map(({ type }) => type);
        const read = batchOf(types, await td.read({ database, table: name }, { filters }, context));
        const rechecked = keepRows(read, compileFilter({ kind: 'and', operands: inexact }, columns)(read));
        const keys = (batch) =>
          rowsOf(types, batch)
            .map((row) => show(row.slice(0, 3)))
            .sort();
        expect(keys(rechecked)).toEqual(keys(passing(filters)));
      }));

    test('a page is in order', () => {
      const key = fc.record({
        column: fc.constantFrom('ts', ...columns.map((column) => column.name)),
        descending: fc.boolean(),
        nullsFirst: fc.boolean(),
      });
      const order = fc.uniqueArray(key, { minLength: 1, maxLength: 3, selector: ({ column }) => column });
      const limitClause = fc.record({
        order,
        offset: fc.constantFrom(0, 0, 3, 200),
        limit: fc.constantFrom(1, 7, 500),
      });
      return check(fc.tuple(fc.array(filter, { maxLength: 1 }), limitClause), async ([given, limitClause], context) => {
        const filters = given.filter((one) => table.classify(one) === 'exact');
        const request = {
          columns: limitClause.order.map(({ column }) => column),
          filters,
          limitClause: typed(limitClause, columns),
        };
        if (!table.scan(request).limited) return;
        const positions = request.columns.map((column) => columns.findIndex((other) => other.name === column));
        const expected = rowsOf(
          columns.map(({ type }) => type),
          passing(filters),
        ).map((row) => positions.map((i) => row[i]));
        expected.sort((a, b) =>
          limitClause.order.reduce((order, { descending, nullsFirst }, i) => {
            if (order !== 0 || a[i] === b[i]) return order;
            if (a[i] === null || b[i] === null) return (a[i] === null) === nullsFirst ? -1 : 1;
            return (descending ? -1 : 1) * compareValues(columns[positions[i]].type, a[i], b[i]);
          }, 0),
        );
        expect(await td.read({ database, table: name }, request, context)).toEqual(
          expected.slice(limitClause.offset, limitClause.offset + limitClause.limit),
        );
      });
    });

    test('partial aggregates merge to the right answer', () => {
      const column = fc.constantFrom(...columns);
      const group = fc.oneof(
        column.map(({ name }) => ({ column: name })),
        fc.constant({ column: 'tbname' }),
        fc.constantFrom(7n, 1000n, 900_000n, 86_400_000n).map((bucket) => ({ column: 'ts', bucket })),
      );
      const aggregate = fc.tuple(
        fc.constantFrom('count', 'sum', 'min', 'max', 'first', 'last'),
        column,
        fc.option(filter, { freq: 2, nil: undefined }),
        fc.boolean(),
      );
      const arbitrary = fc.tuple(
        fc.array(filter, { maxLength: 1 }),
        fc.array(group, { maxLength: 2 }),
        fc.array(aggregate, { maxLength: 3 }),
      );
      return check(arbitrary, async ([given, groups, wanted], context) => {
        const aggregates = wanted.flatMap(([fn, { name: column, type }, only, filtered]) => {
          const filter = filtered ? only : undefined;
          if (fn === 'sum' && !/^(int|float|decimal)/.test(type)) return [{ fn: 'count', filter }];
          const partner = { first: 'min', last: 'max' }[fn];
          return [{ fn, column, filter }, ...(partner ? [{ fn: partner, column: 'ts', filter }] : [])];
        });
        const request = typed(
          { filters: given.filter((one) => table.classify(one) === 'exact'), groups, aggregates },
          columns,
        );
        const plan = table.aggregate(request);
        if (plan === undefined) return;
        const merged = Aggregator.ofPartials(request);
        for await (const batch of plan.run(context)) merged.add(batch);
        const rows = passing(request.filters);
        const direct = Aggregator.ofRows(request, columns);
        direct.add(rows);
        const types = resultTypes(request);
        // Several child tables have rows at the same time, and any of the tied rows is a correct first or last row.
        const untied = name !== 'keyed' && groups.some((key) => key.column === 'tbname');
        const comparable = (value, i) => {
          const { fn } = aggregates[i - groups.length] ?? {};
          if ((fn === 'first' || fn === 'last') && !untied) return null;
          return fn === 'sum' && typeof value === 'number' ? Math.round(value * 10 + 0.123) : value;
        };
        const answer = (aggregator) =>
          rowsOf(types, aggregator.finish())
            .map((row) => show(row.map(comparable)))
            .sort();
        expect(answer(merged)).toEqual(answer(direct));
      });
    });
  });
});
