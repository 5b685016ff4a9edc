/** Tests the long form against a heap table that is filled from the values that the files were given. */
import { beforeAll, expect, test } from 'vitest';
import { scansOf } from '../../../support/gateway.ts';
import { treeFile, useSession } from './session.ts';

const FILES = {
  'a.tsfile': {
    'root.p.a': [
      ['state DOUBLE', 'rpm INT32', 'time FLOAT'],
      [1, 0.5, 10, 2.5],
      [2, null, 20, null],
      [5, -1.25, null, 0.25],
    ],
    'root.p.b': [
      ['state BOOLEAN', 'value TEXT', 'total INT64'],
      [1, true, 'on', 9007199254740993n],
      [7, false, 'off', null],
    ],
  },
  'b.tsfile': {
    'root.p.a': [['rpm INT64'], [8, 30n]],
    'root.q.c': [['state TEXT'], [3, 'idle']],
  },
};

const session = useSession();
let path: string;

beforeAll(async () => {
  path = await session.folder(Object.fromEntries(Object.entries(FILES).map(([name, tree]) => [name, treeFile(tree)])));
  await session.rows(`ALTER FOREIGN TABLE ${await session.map({ path, form: 'long' })} RENAME TO points`);
  await session.rows('CREATE TABLE heap (LIKE points)');
  for (const [device, [fields, ...rows]] of Object.values(FILES).flatMap(Object.entries)) {
    for (const [time, ...values] of rows) {
      for (const [i, value] of values.entries()) {
        if (value === null) continue;
        const row = [time, device, fields[i].split(' ')[0], typeof value === 'string' ? null : Number(value)];
        await session.rows('INSERT INTO heap VALUES ($1, $2, $3, $4, $5)', [...row, String(value)]);
      }
    }
  }
});

test.each([
  'SELECT * FROM t ORDER BY 1, 2, 3',
  'SELECT count(*), count(value), count(value_text), min(time), max(value) FROM t',
  'SELECT measurement, device_name, count(*), avg(value), min(value), sum(value) FROM t GROUP BY 1, 2 ORDER BY 1, 2',
  'SELECT DISTINCT measurement FROM t WHERE time > 4 ORDER BY 1',
  "SELECT time, value FROM t WHERE measurement = 'rpm' AND value > 10.5 OR value_text LIKE 'o%' ORDER BY 1, 2",
  'SELECT time, measurement FROM t WHERE value IS NULL OR value = 1 OR value IN (0.25, 20) ORDER BY 1, 2',
  'SELECT time, measurement FROM t WHERE value >= 2.5 AND value <> 20 ORDER BY 1, 2',
  'SELECT time, measurement, value FROM t WHERE value IS NOT NULL ORDER BY value DESC LIMIT 3 OFFSET 1',
  'SELECT time, measurement FROM t ORDER BY measurement, time DESC, device_name LIMIT 4',
  "SELECT time / 4, max(value * 2), count(*) FILTER (WHERE measurement = 'state') FROM t GROUP BY 1 ORDER BY 1",
  "SELECT device_name, last(value, time), max(value_text) FROM t WHERE measurement = 'state' GROUP BY 1 ORDER BY 1",
  "SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY value) FROM t WHERE measurement <> 'total'",
  "SELECT count(*), max(value) FROM t WHERE measurement = 'none'",
])('%s', async (sql) => {
  const over = (table: string) => session.rows(sql.replace(/FROM t\b/, `FROM ${table}`));
  expect(await over('points')).toEqual(await over('heap'));
});

test('an aggregate of one measurement is computed in the source', async () => {
  const sql = "SELECT device_name, max(value) FROM points WHERE measurement = 'rpm' GROUP BY 1";
  const scans = await scansOf(session.client, () => session.rows(sql));
  expect(scans).toMatchObject([{ rows_sent: 1, request: expect.stringContaining('max') }]);
});

test('the device path can be unfolded, and writes are refused', async () => {
  const table = await session.map({ path, form: 'long', delta_object_name: 'root.site.unit' });
  expect(await session.lines(`SELECT * FROM ${table} WHERE site = 'q'`)).toEqual(['3 q c state - idle']);
  expect(await session.failure("INSERT INTO points VALUES (1, 'root.p.a', 'rpm', 1)")).toMatchObject({ code: '0A000' });
});
