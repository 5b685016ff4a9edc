/** Tests the statements by which the connector deletes rows. `random-conditions.live.test.ts` checks their effect on a real server. */
import { expect, test } from 'vitest';
import { batchOf } from '../../../columnar/index.ts';
import { Types } from '../../../connectors/tdengine/protocol/types.ts';
import { storedTableOf } from '../../../connectors/tdengine/stored-table.ts';
import { changeTargetOf } from '../../../connectors/tdengine/write/change-target.ts';
import { commitChanges } from '../../../connectors/tdengine/write/commit.ts';
import { StoredTarget } from '../../../connectors/tdengine/write/target.ts';
import { typed } from '../../support/requests.ts';
import { scanContext } from './harness.ts';

const TYPES = { ts: Types.timestamp, v: Types.int, site: Types.varchar };
const STORED_TIMES = Array.from({ length: 40 }, (_, i) => [10n * BigInt(i)]);

/** Opens a super table whose child tables `a` and `b` have the sites 'north' and 'NORTH', which TDengine's LIKE confuses. */
async function open(notes = {}) {
  const sent: string[] = [];
  const client = {
    endpoint: { url: 'ws://mock' },
    rows: async (sql) =>
      sql.startsWith('SELECT TAGS')
        ? [
            ['a', 'north'],
            ['b', 'NORTH'],
          ]
        : [],
    query: () => [batchOf(['timestamp'], STORED_TIMES)],
    execute: async (sql) => sent.push(sql.replaceAll('`', '')),
  };
  const fields = Object.entries(TYPES).map(([name, source]) => ({ name, source, length: 8 }));
  const table = storedTableOf(
    { database: 'db', table: 'm' },
    fields,
    'ms',
    new Map(Object.entries({ site: 'TAG', ...notes })),
  );
  const target = changeTargetOf(await StoredTarget.open(client, table, table.schema.columns, scanContext()));
  const filters = (...given) => typed({ filters: given }, table.schema.columns).filters;
  return { client, sent, target, filters };
}

const compare = (column, op, value) => ({ kind: 'compare', column, op, value });

function rowDeletion(target, keys) {
  return { kind: 'delete rows', target, rowCount: keys.length, batches: () => [batchOf(['text', 'timestamp'], keys)] };
}

test('only one time range and conditions on tags are deleted as a condition', async () => {
  const { target, filters } = await open();
  expect(target.canDeleteWhere(filters(compare('ts', '<', 5n), compare('site', '=', 'a')))).toBe(true);
  const either = { kind: 'or', operands: [compare('ts', '<', 5n), compare('ts', '>', 9n)] };
  for (const filter of [compare('ts', '<>', 5n), compare('v', '=', 1), either]) {
    expect(target.canDeleteWhere(filters(filter))).toBe(false);
  }
});

test('the gateway picks the child tables, and an empty range deletes nothing', async () => {
  const { sent, target, filters } = await open();
  const like = {
    kind: 'like',
    column: 'site',
    negated: false,
    pattern: [{ kind: 'any' }, { kind: 'text', text: 'th' }],
  };
  const lists = [filters(like, compare('ts', '<', 5n)), filters(compare('ts', '<', 5n), compare('ts', '>', 5n)), []];
  await commitChanges(
    lists.map((list) => ({ kind: 'delete where', target, filters: list })),
    scanContext(),
  );
  expect(sent).toEqual(['DELETE FROM db.a WHERE ts <= 4', 'DELETE FROM db.m']);
});

test('many keys become ranges that hold no other stored row', async () => {
  const { sent, target } = await open();
  const keys = STORED_TIMES.filter(([time]) => time !== 200n).map(([time]) => ['a', time]);
  await commitChanges([rowDeletion(target, [...keys, ['b', 7n]])], scanContext());
  expect(sent).toEqual([
    'DELETE FROM db.a WHERE ts >= 0 AND ts <= 190',
    'DELETE FROM db.a WHERE ts >= 210 AND ts <= 390',
    'DELETE FROM db.b WHERE ts >= 7 AND ts <= 7',
  ]);
});

test('a failure says how many deletions were done', async () => {
  const { client, target } = await open();
  client.execute = async (sql) => (sql.includes('`b`') ? Promise.reject(new Error('lost')) : 1);
  const changes = ['a', 'b'].map((child) => rowDeletion(target, [[child, 1n]]));
  await expect(commitChanges(changes, scanContext())).rejects.toMatchObject({
    detail: expect.stringMatching(/completed 1 of .* out of 2\. The next deletion may have removed some/),
  });
});

test('a changed tag, and a deletion by a composite key, are refused', async () => {
  const { target } = await open({ v: 'COMPOSITE KEY' });
  const check = (site) =>
    target.check(batchOf(['text', 'timestamp', 'int32', 'text'], [['a', 1n, 1, site]]), scanContext());
  expect((await check('north')).length).toBe(1);
  for (const site of ['south', null]) await expect(check(site)).rejects.toMatchObject({ code: '0A000' });
  await expect(target.checkChange({ kind: 'delete rows' }, scanContext())).rejects.toMatchObject({ code: '0A000' });
});

test('an UPDATE that writes NULL is warned of the fault that may turn it into 0', async () => {
  const { target } = await open();
  const warnings = [];
  const context = { ...scanContext(), warn: ({ message }) => warnings.push(message) };
  for (const [v, assigned] of [
    [1, ['v']],
    [null, ['ts', 'v']],
    [null, ['v']],
  ]) {
    const rows = batchOf(['text', 'text', 'timestamp', 'int32'], [['a', 'north', 1n, v]]);
    await target.checkChange({ kind: 'replace', rows, assigned }, context);
  }
  expect(warnings).toEqual([expect.stringContaining('a value of "v" into 0')]);
});
