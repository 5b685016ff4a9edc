import { inspect } from 'node:util';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { asSet, checkAggregate, checkPage, checkScan } from '../checks.ts';
import { contextOf, scan } from '../connector.ts';
import { requestsOver } from '../requests.ts';
import { SEEDS, tableModel, treeModel, unfolded, view, wide } from './loads.ts';

const RUNS = Number(process.env.TSGATE_TEST_FUZZ_RUNS ?? 60);

export function exactness(world) {
  const subjects = [
    ...(world.hasTables ? [{ name: 'table model', make: tableModel, share: 1 }] : []),
    { name: 'tree model', make: treeModel, share: 1 },
    { name: 'unfolded tree', make: unfolded, share: 1 / 4 },
    { name: 'wide tree', make: wide, share: 1 / 2 },
    ...(world.hasViews ? [{ name: 'view of a tree', make: view, share: 1 }] : []),
  ];
  const runs = SEEDS.flatMap((seed) => subjects.map((subject) => ({ ...subject, seed })));
  describe.each(runs)('pushdown on the $name, seed $seed', ({ make, share, seed }) => {
    let sample = { table: undefined, rows: [] };
    beforeAll(async () => {
      sample = await make(world, seed);
    });

    test('every row reads back as it was written', async () => {
      expect(sample.rows.length).toBeGreaterThan(20);
      expect(asSet(await scan(sample.table))).toEqual(asSet(sample.rows));
    });

    test('a field that is NULL in all of an overlapping page moves no row to another bucket', async () => {
      const { table, rows } = sample;
      for (const { name } of table.schema.columns.filter(({ category }) => category === 'field').slice(0, 3)) {
        const aggregates = [{ fn: 'count' }, { fn: 'count', column: name }];
        await checkAggregate(
          table,
          rows,
          { filters: [], groups: [{ column: 'time', bucket: 7n }], aggregates },
          contextOf(),
        );
      }
    });

    test('the max of a TIMESTAMP field is not that of the time', async () => {
      const { table, rows } = sample;
      const column = table.schema.columns.findLast(({ type }) => type === 'timestamp').name;
      const groups = [{ column: 'time', bucket: 604_800_000n }];
      await checkAggregate(table, rows, { filters: [], groups, aggregates: [{ fn: 'max', column }] }, contextOf());
    });

    test.each([
      ['scan', checkScan],
      ['limitClause', checkPage],
      ['aggregate', checkAggregate],
    ])('a random %s is exact', { timeout: RUNS * 2000 }, async (kind, check) => {
      const { table, rows } = sample;
      const requests = fc.noBias(requestsOver(table.schema.columns, rows)[kind]);
      const failures = [];
      // Only the requests that reach the server count, as the connector declines many on some mappings.
      let toSend = Math.ceil(RUNS * share);
      for (const request of fc.sample(requests, { seed, numRuns: 20 * toSend })) {
        const context = contextOf();
        await check(table, rows, request, context).catch(({ message, actual, expected }) => {
          const only = (some, others) => some?.filter?.((line) => !others.includes?.(line)).slice(0, 3);
          const lines = { extra: only(actual, expected), missing: only(expected, actual) };
          const report = { message, ...lines, sql: context.statements.slice(0, 3), request: structuredClone(request) };
          failures.push(inspect(report, { depth: 9, breakLength: Infinity, compact: true }));
        });
        if (context.statements.length > 0 && --toSend === 0) break;
      }
      if (failures.length > 0) expect.fail(failures.join('\n'));
      expect(toSend).toBe(0);
    });
  });
}
