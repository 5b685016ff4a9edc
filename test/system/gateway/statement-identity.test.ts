/** The endpoint knows which of a client's statements and transactions each request belongs to. */
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { statementText } from '../../../server/protocol/statement-text.ts';
import { rowsOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { bind, execute, logIn, outline, parse, SYNC } from './raw.ts';

const folder = temporaryFolder();
const gateway = await startTestGateway({ allow: [folder], logLevel: 'debug' });
const client = await gateway.connect();
afterAll(() => gateway.stop());

const create = (name: string) =>
  client.query(`CREATE FOREIGN TABLE ${name} (time timestamptz, device text, v integer)
    SERVER tsfile OPTIONS (path '${join(folder, name)}')`);
const pipelined = (statements: string[]) => [
  ...statements.flatMap((sql) => [parse(sql), bind('', ''), execute()]),
  SYNC,
];

test('statements of one message or pipeline are not taken for one INSERT', async () => {
  await create('rounded');
  // Both INSERTs write the same millisecond, which is an error only within one statement.
  const first = `INSERT INTO rounded VALUES ('2024-01-01 00:00:00.0001Z', 'a', 1), ('2024-01-02Z', 'a', 2)`;
  const second = `INSERT INTO rounded VALUES ('2024-01-01 00:00:00.0002Z', 'a', 3)`;
  await client.query(`${first}; ${second}`);
  const replies = outline(await (await logIn(gateway)).ask(...pipelined(Array(20).fill([first, second]).flat())));
  expect(replies).toBe(`${'1|2|C:INSERT 0 2|1|2|C:INSERT 0 1|'.repeat(20)}Z:I`);
  expect(await rowsOf(client, 'SELECT v FROM rounded ORDER BY time')).toEqual([[3], [2]]);
});

test('an INSERT hides its rows from its own statement, but not from triggers or later statements', async () => {
  await create('series');
  await client.query('CREATE TABLE heap (LIKE series); CREATE TABLE seen (n bigint)');
  const doubling = (years: number) => `INSERT INTO $T SELECT time + interval '${years} years', device, v FROM $T
    UNION ALL SELECT time + interval '${2 * years} years', device, v FROM $T`;
  const steps = [
    `INSERT INTO $T VALUES ('2000-01-01Z', 'a', 1) RETURNING (SELECT count(*) FROM $T)`,
    `WITH i AS (INSERT INTO $T VALUES ('2000-01-02Z', 'a', 2) RETURNING v) SELECT v FROM i UNION ALL SELECT v FROM $T`,
    `DO $$ BEGIN ${doubling(1)}; INSERT INTO seen SELECT count(*) FROM $T; END $$`,
    `CREATE FUNCTION count_$T() RETURNS trigger LANGUAGE plpgsql
      AS 'BEGIN INSERT INTO seen SELECT count(*) FROM $T; RETURN NEW; END'`,
    'CREATE TRIGGER at_end AFTER INSERT ON $T EXECUTE FUNCTION count_$T()',
    `INSERT INTO $T VALUES ('2000-01-03Z', 'a', 3), ('2000-01-04Z', 'a', 4)`,
    'CREATE TRIGGER each_row BEFORE INSERT ON $T FOR EACH ROW EXECUTE FUNCTION count_$T()',
    `INSERT INTO $T VALUES ('2000-01-05Z', 'a', 5), ('2000-01-06Z', 'a', 6)`,
    'DELETE FROM seen RETURNING n',
    doubling(10),
    'DELETE FROM seen',
    'SELECT count(*) FROM $T',
  ];
  const answers = { heap: [], series: [] };
  for (const [table, rows] of Object.entries(answers)) {
    for (const step of steps) rows.push(await rowsOf(client, step.replaceAll('$T', table)));
  }
  expect(answers.series).toEqual(answers.heap);
});

test('each transaction has its own identity and isolation level', async () => {
  await create('levels');
  const read = 'SELECT count(*) FROM levels';
  const transactions = () => gateway.logs().filter((entry) => entry.isolation !== undefined);
  await client.query(`BEGIN ISOLATION LEVEL SERIALIZABLE; ${read}; COMMIT`);
  await client.query(`BEGIN ISOLATION LEVEL REPEATABLE READ; ${read}; ${read}; COMMIT; ${read}`);
  await client.query(`DO $$ BEGIN PERFORM FROM levels; COMMIT; PERFORM FROM levels; END $$`);
  await (await logIn(gateway)).ask(...pipelined(['BEGIN ISOLATION LEVEL REPEATABLE READ', read, 'COMMIT', read]));
  await client.query(`SET default_transaction_isolation = 'repeatable read'`);
  await client.query(read);
  await client.query('RESET ALL');
  await client.query(read);
  const [committed, repeatable] = ['read committed', 'repeatable read'];
  const expected = [
    'serializable',
    repeatable,
    committed,
    committed,
    committed,
    repeatable,
    committed,
    repeatable,
    committed,
  ];
  await expect
    .poll(() =>
      transactions()
        .slice(-expected.length)
        .map(({ isolation }) => isolation),
    )
    .toEqual(expected);
});

test('a statement tells which columns its INSERTs name', async () => {
  const targets = (sql: string) => statementText(sql).insertTargets();
  expect(await targets('WITH w AS (INSERT INTO s.a (time, "V") VALUES (1, 2)) INSERT INTO b TABLE c')).toEqual([
    { table: 'b' },
    { schema: 's', table: 'a', columns: ['time', 'V'] },
  ]);
  expect(await targets('COPY a (v) FROM STDIN')).toEqual([{ table: 'a', columns: ['v'] }]);
  expect(await targets('COPY a (v) TO STDOUT')).toEqual([]);
});
