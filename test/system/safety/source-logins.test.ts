/** The login in a user mapping is used only for the role that the mapping belongs to. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startStandIn } from '../../connectors/tdengine/stand-in.ts';
import { rowsOf, startTestGateway, type TestGateway } from '../../support/gateway.ts';
import { all, DENIED, newRole, outcomes, startListener } from './support.ts';

let gateway: TestGateway;
let source: Awaited<ReturnType<typeof startStandIn>>;
let [owner, ann, bob, eve] = [];

beforeAll(async () => {
  [gateway, source] = await Promise.all([startTestGateway({ logLevel: 'debug', slowQueryMs: 0 }), startStandIn()]);
  source.topics.news = [];
  owner = await gateway.connect();
  ann = await newRole(gateway, owner, 'ann');
  bob = await newRole(gateway, owner, 'bob');
  eve = await newRole(gateway, owner, 'eve');
  await owner.query(`
    CREATE SERVER grid FOREIGN DATA WRAPPER tdengine OPTIONS (url '${source.url}');
    GRANT USAGE ON FOREIGN SERVER grid TO ann, bob, eve;
    GRANT USAGE ON FOREIGN DATA WRAPPER tdengine TO ann, eve;
    GRANT CREATE ON SCHEMA public TO ann`);
  await bob.query("CREATE USER MAPPING FOR bob SERVER grid OPTIONS (user 'bob', password 'secret-of-bob')");
  await ann.query(`
    CREATE USER MAPPING FOR ann SERVER grid OPTIONS (user 'ann', password 'secret-of-ann');
    CREATE FOREIGN TABLE readings () SERVER grid OPTIONS (database 'test', table 'readings');
    CREATE FOREIGN TABLE news () SERVER grid OPTIONS (topic 'news', group_id 'g', poll_timeout '50ms');
    GRANT SELECT ON readings TO bob, eve`);
});
afterAll(() => Promise.all([gateway?.stop(), source?.close()]));

/** Returns the users under whom the source received requests during the work, not counting login requests. */
async function usersDuring(work) {
  const before = source.requests.length;
  await work();
  const asked = source.requests.slice(before).filter(({ action }) => /query|poll|stmt2/.test(action));
  return [...new Set(asked.map(({ user }) => user))];
}

test("each role's statements run under its own login, whatever is pooled", async () => {
  const read = (client) => client.query('SELECT * FROM readings');
  for (let round = 0; round < 2; round++) {
    expect(await usersDuring(() => read(ann))).toEqual(['ann']);
    expect(await usersDuring(() => read(bob))).toEqual(['bob']);
  }
  expect(await usersDuring(() => expect(read(eve)).rejects.toMatchObject({ code: '42704' }))).toEqual([]);
  await eve.query("CREATE USER MAPPING FOR eve SERVER grid OPTIONS (user 'ann', password 'a guess')");
  expect(await usersDuring(() => expect(read(eve)).rejects.toMatchObject({ code: '28P01' }))).toEqual([]);
  await eve.query('ALTER USER MAPPING FOR eve SERVER grid OPTIONS (DROP password)');
  expect(await usersDuring(() => expect(read(eve)).rejects.toMatchObject({ code: '28000' }))).toEqual([]);
});

test('a topic is read only with SELECT', async () => {
  source.topics.news.push([7]);
  const reads = ['SELECT * FROM news', 'EXPLAIN ANALYZE SELECT * FROM news', 'SELECT count(*) FROM news'];
  expect(await outcomes(bob, reads)).toEqual(all(reads, '42501'));
  expect(source.requests.filter(({ action }) => /subscribe|poll/.test(action))).toEqual([]);
  await ann.query('GRANT SELECT ON news TO bob');
  expect(await usersDuring(async () => expect(await rowsOf(bob, 'SELECT v FROM news')).toEqual([[7]]))).toEqual([
    'bob',
  ]);
});

test("a temporary view's login belongs to its connection", async () => {
  const url = `jdbc:TAOS-WS://127.0.0.1:${source.port}/?user=ann&password=secret-of-ann`;
  await ann.query(`CREATE TEMP VIEW mine USING jdbc OPTIONS (url "${url}", dbtable "test.readings")`);
  expect((await ann.query('SELECT * FROM mine')).rowCount).toBe(6);
  const [[relation, options]] = await rowsOf(
    eve,
    `SELECT ftrelid::regclass::text, tsgate.options_clause(tsgate.options_object(ftoptions))
     FROM pg_foreign_table JOIN pg_class ON oid = ftrelid WHERE relname = 'mine'`,
  );
  const users = await usersDuring(async () => {
    await expect(eve.query(`SELECT * FROM ${relation}`)).rejects.toMatchObject(DENIED);
    const copy = `CREATE FOREIGN TABLE pg_temp.copy (v integer) SERVER tsgate_tdengine ${options}; TABLE copy`;
    await expect(eve.query(copy)).rejects.toMatchObject({ code: '28000' });
  });
  expect(users).toEqual([]);
});

test('a login that is mapped for all cannot be sent to another address', async () => {
  const listener = await startListener();
  const url = `ws://127.0.0.1:${listener.port}`;
  await owner.query(`CREATE SERVER common FOREIGN DATA WRAPPER tdengine OPTIONS (url '${source.url}');
    CREATE USER MAPPING FOR PUBLIC SERVER common OPTIONS (user 'bob', password 'secret-of-bob');
    GRANT USAGE ON FOREIGN SERVER common TO eve`);
  const misplaced = [
    `CREATE FOREIGN TABLE pg_temp.t () SERVER common OPTIONS (url '${url}', database 'test', table 'readings')`,
    `CREATE TEMP VIEW t USING tdengine OPTIONS (server "common", url "${url}", database "test", table "readings")`,
    `SELECT * FROM tsgate.list_tables('common', 'test', '{"url": "${url}"}')`,
    `CREATE USER MAPPING FOR eve SERVER common OPTIONS (url '${url}')`,
  ];
  expect(await outcomes(eve, misplaced)).toEqual(all(misplaced, 'HV00D'));
  await expect(eve.query(`ALTER SERVER common OPTIONS (SET url '${url}')`)).rejects.toMatchObject(DENIED);
  expect(listener.calls).toBe(0);
  await listener.close();
});

test("no role reads another's password, and the log holds none", async () => {
  await ann.query(`CREATE VIEW lasting USING tdengine
    OPTIONS (url "${source.url}", user "ann", password "secret-of-ann", database "test", table "readings")`);
  await ann.query("GRANT SELECT ON lasting TO PUBLIC; SELECT 'secret-of-ann', count(*) FROM lasting");
  const relations = await rowsOf(
    eve,
    `SELECT oid::regclass::text FROM pg_class WHERE relkind IN ('r', 'v') AND has_table_privilege(oid, 'SELECT')
     AND relnamespace::regnamespace::text IN ('pg_catalog', 'information_schema', 'tsgate')`,
  );
  const showing = async (client) => {
    const names = [];
    for (const [name] of relations) {
      const sql = `SELECT FROM ${name} AS t WHERE t::text LIKE '%secret' || '-of-%' LIMIT 1`;
      // Errors are expected here, because a few system views call functions that the role may not execute.
      const { rowCount } = await client
        .query(sql)
        .catch((error) => (error.code === '42501' ? {} : Promise.reject(error)));
      if (rowCount) names.push(name);
    }
    return names;
  };
  expect(relations.length).toBeGreaterThan(150);
  expect(await showing(eve)).toEqual([]);
  expect(await rowsOf(bob, "SELECT usename FROM pg_user_mappings WHERE umoptions::text LIKE '%secret%'")).toEqual([
    ['bob'],
  ]);
  expect(JSON.stringify(await rowsOf(bob, 'EXPLAIN (VERBOSE, ANALYZE) TABLE readings'))).not.toContain('secret');
  const changes = [
    "ALTER USER MAPPING FOR ann SERVER grid OPTIONS (SET user 'eve')",
    'SET ROLE ann',
    'SELECT * FROM pg_user_mapping',
  ];
  expect(await outcomes(eve, changes)).toEqual(all(changes, '42501'));
  expect(gateway.output.stderr).toContain('slow');
  expect(gateway.output.stderr).not.toContain('secret-of');
});
