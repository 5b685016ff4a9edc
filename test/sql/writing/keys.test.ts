/** How a primary key is declared, shown and changed. The suite in `test/sql/changes` tests its enforcement on every connector. */
import { expect, test } from 'vitest';
import { rowsOf } from '../../support/gateway.ts';
import { outcomeOf, writingGateway } from './setting.ts';

const { gateway, client, create, likeHeap } = await writingGateway();
const insert = (second: number, tag = 'a') => `INSERT INTO t VALUES (to_timestamp(${second}), '${tag}', 1)`;
const keysOf = (table: string) =>
  rowsOf(
    client,
    `SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = $1::regclass AND contype = 'c'`,
    [table],
  );

test('a key follows renamed columns, and can be dropped and added', async () => {
  const outcomes = await likeHeap(
    [
      ...[insert(1), insert(1), insert(1, 'b')],
      'ALTER TABLE t RENAME "the, tag" TO device',
      insert(1),
      `${insert(1)} ON CONFLICT (device, time) DO NOTHING`,
      `${insert(1)} ON CONFLICT ON CONSTRAINT own DO NOTHING`,
      'ALTER TABLE t ADD PRIMARY KEY (time, device)',
      'ALTER TABLE t DROP CONSTRAINT own',
      'ALTER TABLE t ADD PRIMARY KEY (time, device)',
      insert(1),
      `${insert(2)} ON CONFLICT ON CONSTRAINT t_pkey DO NOTHING`,
      'TABLE t',
    ],
    'time timestamptz, "the, tag" text, v integer, CONSTRAINT own PRIMARY KEY ("the, tag", time)',
  );
  expect(outcomes.filter((outcome) => /^\d/.test(outcome))).toEqual(['23505', '23505', '42P16', '23505']);
});

test('the time may have any name, and a text column outside the key is a field', async () => {
  await create('single', 'taken timestamptz(3) PRIMARY KEY, status text');
  expect(await keysOf('single')).toEqual([['single_pkey', 'CHECK ("PRIMARY KEY"(taken))']]);
  await client.query(`INSERT INTO single VALUES ('2024-01-01Z', 'on')`);
  await expect(client.query(`INSERT INTO single VALUES ('2024-01-01Z', 'off')`)).rejects.toMatchObject({
    code: '23505',
    message: 'duplicate key value violates unique constraint "single_pkey"',
    detail: 'Key (taken)=(2024-01-01 00:00:00+00) already exists.',
  });
});

test("a key must have a time, and be the source's own", async () => {
  await expect(create('timeless', 'time timestamptz, device text PRIMARY KEY')).rejects.toMatchObject({
    code: '42P16',
  });
  await create('stored');
  await client.query(`INSERT INTO stored VALUES (now(), 'a', 1)`);
  for (const key of ['time', 'time, device, v']) {
    expect(await outcomeOf(client, `ALTER TABLE stored ADD PRIMARY KEY (${key})`)).toMatch(/42P16|42804/);
  }
});

test("each statement sees others' committed keys, and of two concurrent inserts the later commit wins", async () => {
  const other = await gateway.connect();
  await create('t', 'time timestamptz, device text, v integer, PRIMARY KEY (device, time)');
  await client.query(`BEGIN; ${insert(1)}; SAVEPOINT s`);
  await other.query(`INSERT INTO t VALUES (to_timestamp(1), 'a', 2), (to_timestamp(2), 'a', 2)`);
  expect(await outcomeOf(client, insert(2))).toBe('23505');
  await client.query('ROLLBACK TO s; COMMIT');
  expect(await rowsOf(client, 'SELECT v FROM t ORDER BY time')).toEqual([['1'], ['2']]);
});

test('a repeated key is found among many uncommitted rows in no order', async () => {
  const shuffled = (rows: number) =>
    `INSERT INTO t SELECT to_timestamp(i * 7919 % 5003), 'a', i FROM generate_series(1, ${rows}) i`;
  const outcomes = await likeHeap(
    [shuffled(5004), shuffled(4000), `${shuffled(6000)} ON CONFLICT DO NOTHING`, 'SELECT count(*), sum(v) FROM t'],
    'time timestamptz, device text, v integer, PRIMARY KEY (device, time)',
  );
  expect(outcomes.slice(0, 3)).toEqual(['23505', 'INSERT 4000: ', 'INSERT 1003: ']);
});
