/** Commits random changes through the connector, and compares the server's rows with a list that had the same changes. */
import { inspect } from 'node:util';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { batchOf } from '../../../../columnar/index.ts';
import { seeded } from '../../../sql/suite/random.ts';
import { typed } from '../../../support/requests.ts';
import { asSet, matching } from '../checks.ts';
import { connectTo, contextOf, scan } from '../connector.ts';
import { relayTo } from '../listener.ts';
import { requestsOver } from '../requests.ts';
import { VALUES } from '../samples.ts';
import { SEEDS, tableModel, treeModel, unfolded, wide } from './loads.ts';

const STEPS = 12;
/** Added to a seed, so that these tests change other tables than those that the tests of pushdown read. */
const OWN_DATA = 1000;

function changeOfRows(kind, target, columns, rows, assigned = undefined) {
  async function* batches() {
    const batch = batchOf(
      columns.map(({ type }) => type),
      rows,
    );
    yield kind === 'replace' ? await target.check(batch, contextOf()) : batch;
  }
  return { kind, target, rowCount: rows.length, batches, assigned };
}

/** The kinds of change. Each returns a change and the rows that it should leave. */
function changesOf(table, target, random, isTree) {
  const { columns } = table.schema;
  const keyAt = target.key.map((name) => columns.findIndex((column) => column.name === name));
  const keyColumns = keyAt.map((at) => columns[at]);
  const passes = (row, filters) => matching(columns, [row], filters).length > 0;
  return {
    deleteWhere(rows) {
      const keys = rows.map((row) => keyAt.map((at) => row[at]));
      const requests = fc.sample(fc.noBias(requestsOver(keyColumns, keys).scan), {
        seed: random.below(1e9),
        numRuns: 200,
      });
      const filters = requests
        .map((request) => typed(request.filters, columns))
        .filter((given) => given.every((filter) => table.classify(filter) === 'exact') && target.canDeleteWhere(given))
        .find((given) => {
          const { length } = matching(columns, rows, given);
          return length > 0 && length < rows.length / 4;
        });
      return [{ kind: 'delete where', target, filters }, rows.filter((row) => !passes(row, filters))];
    },
    deleteRows(rows) {
      const doomed = new Set(random.several(1, 6, () => random.pick(rows)));
      const keys = [...doomed].map((row) => keyAt.map((at) => row[at]));
      return [changeOfRows('delete rows', target, keyColumns, keys), rows.filter((row) => !doomed.has(row))];
    },
    replace(rows) {
      const fields = columns.filter(({ category }) => category === 'field');
      const assigned = [...new Set(random.several(1, 4, () => random.pick(fields).name))];
      const changed = new Map();
      for (const row of random.several(1, 8, () => random.pick(rows))) {
        const values = columns.map(({ name, type }, i) => {
          // A tree device may lack a series, so there only stored values are changed.
          if (!assigned.includes(name) || (isTree && row[i] === null)) return row[i];
          return random.chance(0.5) ? null : random.pick(VALUES[type]);
        });
        if (!isTree || values.some((value, i) => value !== null && !keyAt.includes(i))) changed.set(row, values);
      }
      const change = changeOfRows('replace', target, columns, [...changed.values()], assigned);
      return [change, rows.map((row) => changed.get(row) ?? row)];
    },
  };
}

const onTree = (mapping) => async (world, seed) => (await treeModel(world, seed)) && mapping(world, seed);

export function changes(world) {
  const subjectsOf = (seed) => [
    ...(world.hasTables ? [{ name: 'table model', make: tableModel, seed }] : []),
    [
      { name: 'unfolded tree', make: onTree(unfolded), seed },
      { name: 'tree model', make: treeModel, seed },
      { name: 'wide tree', make: onTree(wide), seed },
    ][seed % 3],
  ];
  test.each(SEEDS.flatMap(subjectsOf))(
    'random changes to the $name, seed $seed',
    { timeout: 180_000 },
    async ({ make, seed }) => {
      let { table, rows } = await make(world, seed + OWN_DATA);
      const random = seeded(seed);
      const target = await table.changeTarget(table.schema.columns, contextOf());
      const kinds = Object.values(changesOf(table, target, random, make !== tableModel));
      for (let step = 0; step < STEPS && rows.length > 12; step++) {
        const [change, expected] = kinds[step % kinds.length](rows);
        await world.source.commit([change]);
        if (random.chance(0.2)) await world.admin.tree('FLUSH');
        const said = `step ${step}: ${change.kind} ${inspect(change.filters ?? change.assigned, { depth: 9 })}`;
        expect(asSet(await scan(table)), said).toEqual(asSet(expected));
        rows = expected;
      }
      await world.source.commit([{ kind: 'delete where', target, filters: [] }]);
      expect(await scan(table)).toEqual([]);
    },
  );

  if (world.hasTables) describe('changing the table model', () => tableChanges(world));
}

function tableChanges(world) {
  async function created(name, source = world.source) {
    await world.admin.table(
      `CREATE TABLE lab.${name} (k STRING TAG, a STRING ATTRIBUTE, v INT32 FIELD, w INT32 FIELD)`,
      `INSERT INTO lab.${name} (time, k, a, v, w) VALUES (1, 'p*', 'x', 1, 1), (2, 'p*', 'x', 2, 2), (1, 'pq', 'y', 3, 3)`,
    );
    const table = await source.open({ database: 'lab', table: name });
    const { columns } = table.schema;
    const target = await table.changeTarget(columns, contextOf());
    return {
      replace: (rows, assigned) => source.commit([changeOfRows('replace', target, columns, rows, assigned)]),
      stored: async () => (await world.admin.table(`SELECT * FROM lab.${name}`)).map(Object.values).sort().join(' '),
    };
  }

  test('an attribute can be changed and erased, for its own device only', async () => {
    const { replace, stored } = await created('relabelled');
    await replace([[1n, 'p*', 'z', 1, 1]], ['a']);
    expect(await stored()).toBe('1,p*,z,1,1 1,pq,y,3,3 2,p*,z,2,2');
    await replace([[1n, 'p*', null, 1, null]], ['a', 'w']);
    expect(await stored()).toBe('1,p*,,1, 1,pq,y,3,3 2,p*,,2,2');
  });

  test('setting NULL loses no row when the server becomes unreachable just after the deletion was sent', async () => {
    let isCut = false;
    const relay = await relayTo(world.port, (request) => {
      const passes = !isCut;
      isCut ||= request.includes('DELETE FROM');
      return passes;
    });
    const source = connectTo(relay.urls);
    onTestFinished(() => Promise.all([source.close(), relay.close()]));
    const { replace, stored } = await created('interrupted', source);
    await expect(replace([[2n, 'p*', 'x', null, 7]], ['v', 'w'])).rejects.toMatchObject({
      message: expect.stringMatching(/0 of 1 changes were made/),
      detail: expect.stringMatching(/Failed: updating 1 rows/),
    });
    expect(await stored()).toBe('1,p*,x,1,1 1,pq,y,3,3 2,p*,x,,7');
  });
}
