/** Checks where a Spark view's login is stored and who may use it. The source is a mock of taosAdapter. */
import { afterAll, expect, test } from 'vitest';
import { startStandIn } from '../../connectors/tdengine/stand-in.ts';
import { setUp } from './setup.ts';

const { gateway, connect } = await setUp();
const source = await startStandIn();
afterAll(() => source.close());

const using = (user: string, password = `secret-of-${user}`) => `USING jdbc OPTIONS (
  url "jdbc:TAOS-WS://127.0.0.1:${source.port}/?user=${user}&password=${password}",
  driver "com.taosdata.jdbc.ws.WebSocketDriver", dbtable "test.readings")`;

/** Returns the users under whom the source received queries for the view's rows. */
async function readersOf(db, view: string) {
  source.requests.length = 0;
  expect(await db.rows(`SELECT v FROM ${view}`)).toEqual(['1', '2', '3', '4', '5', '6']);
  return [...new Set(source.requests.filter(({ sql }) => sql?.includes('`v`')).map(({ user }) => user))];
}

const SECRETS_IN_CATALOG = `SELECT count(*) FROM (
  SELECT ftoptions FROM pg_foreign_table UNION ALL SELECT srvoptions FROM pg_foreign_server
  UNION ALL SELECT umoptions FROM pg_user_mappings UNION ALL SELECT ARRAY[query] FROM pg_stat_activity) AS kept (options)
  WHERE options::text LIKE '%secret' || '-of%'`;

test('each temporary view reads under its own login, which the catalog never sees', async () => {
  const [db, other] = [await connect(), await connect()];
  await db.run(`CREATE TEMPORARY VIEW a ${using('ann')}`);
  await db.run(`CREATE TEMPORARY VIEW b ${using('bob')}`, []);
  expect(await other.rows(SECRETS_IN_CATALOG)).toEqual(['0']);
  expect(await db.columns('a')).toBe('ts timestamp with time zone, v integer');
  await db.run('BEGIN');
  expect([await readersOf(db, 'a'), await readersOf(db, 'b')]).toEqual([['ann'], ['bob']]);
  await db.run(`COMMIT; CREATE OR REPLACE TEMPORARY VIEW a ${using('bob')}`);
  expect(await readersOf(db, 'a')).toEqual(['bob']);
});

test("a permanent view's login serves its owner alone, and goes with the view", async () => {
  const owner = await connect();
  await owner.run(`CREATE TABLE p ${using('ann')}`);
  await owner.run("CREATE ROLE guest LOGIN PASSWORD 'guest'; GRANT SELECT ON p TO guest");
  expect(await readersOf(await connect(), 'p')).toEqual(['ann']);
  const guest = await connect({ user: 'guest', password: 'guest' });
  await expect(guest.run('TABLE p')).rejects.toThrow(/user mapping not found/);
  expect(await guest.rows(SECRETS_IN_CATALOG)).toEqual(['0']);

  await owner.run('CREATE VIEW shared AS TABLE p; GRANT SELECT ON shared TO guest');
  expect(await readersOf(guest, 'shared')).toEqual(['ann']);
  await owner.run('DROP TABLE p CASCADE');
  expect(await owner.rows(SECRETS_IN_CATALOG)).toEqual(['0']);
});

test("a view USING tdengine takes a server's options and a login, and reads a topic", async () => {
  const db = await connect();
  source.topics.news = [[1, 2], [3]];
  await db.run(`CREATE TEMPORARY VIEW news USING tdengine
    OPTIONS (url "${source.url}", user "bob", password "secret-of-bob", topic "news", group_id "g", poll_timeout "100ms")`);
  expect([await db.rows('SELECT v FROM news'), await db.rows('SELECT v FROM news')]).toEqual([['1', '2', '3'], []]);
});

test.each(['TEMPORARY VIEW', 'TABLE'])('a wrong password makes no %s, and is not repeated', async (noun) => {
  const db = await connect();
  const error = await db.run(`CREATE ${noun} w ${using('ann', 'secret-of-nobody')}`).catch((error) => error);
  expect(error.code).toMatch(/^28/);
  expect(JSON.stringify([error, error.message, gateway.output])).not.toContain('secret-of');
  expect(await db.rows("SELECT to_regclass('w') IS NULL")).toEqual(['t']);
});
