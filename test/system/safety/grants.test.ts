/** Privileges decide which roles may read, write and create foreign tables. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { writeDemoSet } from '../../../connectors/tsfile/demo.ts';
import { rowsOf, scansOf, startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { all, copyIn, copyOut, DENIED, newRole, outcomes, startListener } from './support.ts';

const lake = temporaryFolder();
const ROWS = 6 * 3 * 1440;
let gateway: TestGateway;
let owner: Awaited<ReturnType<TestGateway['connect']>>;
const role = (name: string) => newRole(gateway, owner, name);

beforeAll(async () => {
  await writeDemoSet(`${lake}/meters`);
  gateway = await startTestGateway({ sources: [`${lake}/meters`], allow: lake });
  owner = await gateway.connect();
  await owner.query(`CREATE FOREIGN TABLE notes (time timestamptz, device text, value integer)
    SERVER tsfile OPTIONS (path '${lake}/notes', table 'notes')`);
});
afterAll(() => gateway?.stop());

describe('reading', () => {
  const READS = [
    'SELECT * FROM meters',
    'TABLE meters',
    'SELECT count(*) FROM meters',
    'SELECT DISTINCT device FROM meters',
    "SELECT date_trunc('day', time), avg(current) FROM meters GROUP BY 1",
    'SELECT DISTINCT ON (device) device, current FROM meters ORDER BY device, time DESC',
    "SELECT max(time) FROM meters WHERE time > now() - interval '100 years'",
    'SELECT `device` FROM meters LIMIT 1',
    'EXPLAIN ANALYZE SELECT * FROM meters',
    'DECLARE c CURSOR WITH HOLD FOR SELECT * FROM meters; CLOSE c',
    'CREATE TEMP TABLE kept AS SELECT * FROM meters LIMIT 1; DROP TABLE kept',
  ];
  const COPIES = ['COPY meters TO STDOUT', 'COPY (SELECT * FROM meters) TO STDOUT (FORMAT csv)'];

  test('needs SELECT on every route, and ends with REVOKE', async () => {
    const ann = await role('ann');
    const prepared = { name: 'prepared', text: 'SELECT * FROM meters WHERE voltage > $1', values: [0] };
    const isRefused = async () => {
      const scans = await scansOf(ann, async () => {
        expect(await outcomes(ann, READS)).toEqual(all(READS, '42501'));
        await expect(ann.query(prepared)).rejects.toMatchObject(DENIED);
        for (const sql of COPIES) await expect(copyOut(ann, sql)).rejects.toMatchObject(DENIED);
      });
      expect(scans).toEqual([]);
    };
    await isRefused();
    await owner.query('GRANT SELECT ON meters TO ann');
    expect(await outcomes(ann, READS)).toEqual(all(READS, 'ok'));
    const scans = await scansOf(ann, async () => {
      expect((await ann.query(prepared)).rowCount).toBe(ROWS);
      for (const sql of COPIES) expect((await copyOut(ann, sql)).split('\n')).toHaveLength(ROWS + 1);
    });
    expect(scans.map(({ route }) => route)).toEqual(['direct', 'direct', 'direct']);
    await owner.query('REVOKE SELECT ON meters FROM ann');
    await isRefused();
  });

  test('a grant of columns opens those columns alone', async () => {
    const bob = await role('bob');
    await owner.query('GRANT SELECT (device, voltage) ON meters TO bob');
    const open = [
      'SELECT device, voltage FROM meters',
      'SELECT count(*) FROM meters',
      'SELECT DISTINCT device FROM meters',
      'SELECT upper(device), avg(voltage) FROM meters GROUP BY 1',
    ];
    const closed = [
      'SELECT * FROM meters',
      'SELECT device FROM meters WHERE current > 1',
      'SELECT device FROM meters ORDER BY time',
      'SELECT device FROM (SELECT device, current FROM meters) AS m',
      'SELECT max(voltage) FROM (SELECT * FROM meters) AS m GROUP BY upper(device)',
      "SELECT count(*) FROM meters GROUP BY date_trunc('day', time)",
      'SELECT last(voltage, time) FROM meters',
    ];
    expect(await outcomes(bob, [...open, ...closed])).toEqual({ ...all(open, 'ok'), ...all(closed, '42501') });
    expect((await copyOut(bob, 'COPY meters (device) TO STDOUT')).split('\n')).toHaveLength(ROWS + 1);
    await expect(copyOut(bob, 'COPY meters (device, ok) TO STDOUT')).rejects.toMatchObject(DENIED);
  });

  test('a view shows its rows and no others', async () => {
    const cy = await role('cy');
    await owner.query(`
      CREATE VIEW north WITH (security_barrier) AS SELECT time, site, voltage FROM meters WHERE site = 'north';
      CREATE VIEW daily AS SELECT date_trunc('day', time) AS day, count(*) FROM meters GROUP BY 1;
      CREATE VIEW as_caller WITH (security_invoker) AS SELECT * FROM meters;
      GRANT SELECT ON north, daily, as_caller TO cy`);
    const scans = await scansOf(cy, async () =>
      expect((await cy.query('SELECT * FROM north')).rowCount).toBe(ROWS / 3),
    );
    // The view's condition reaches the source, and the role is shown no count from a table that it may not read.
    expect(scans).toMatchObject([{ request: expect.stringContaining("site = 'north'"), rows: null, rows_sent: null }]);
    expect(
      await rowsOf(cy, "SELECT site, count(*)::int FROM north GROUP BY 1, date_trunc('year', time, 'UTC')"),
    ).toEqual([['north', ROWS / 3]]);
    expect(await rowsOf(cy, 'SELECT sum(count)::int FROM daily')).toEqual([[ROWS]]);
    // Neither a function of the role's own, nor an error that quotes a value, sees a hidden row.
    await cy.query(`CREATE FUNCTION pg_temp.tell(text) RETURNS boolean LANGUAGE plpgsql COST 0.001
      AS $$ BEGIN IF $1 <> 'north' THEN RAISE 'saw %', $1; END IF; RETURN true; END $$`);
    const probes = ['pg_temp.tell(site)', "1 / (site = 'north')::int = 1"];
    for (const probe of probes) {
      expect(await rowsOf(cy, `SELECT count(*)::int FROM north WHERE ${probe}`)).toEqual([[ROWS / 3]]);
    }
    await expect(cy.query('SELECT * FROM as_caller')).rejects.toMatchObject(DENIED);
    await expect(cy.query('CREATE TEMP VIEW mine AS TABLE meters; TABLE mine')).rejects.toMatchObject(DENIED);
  });

  test('tsgate.scans shows a role its own scans, while it is granted', async () => {
    const di = await role('di');
    await owner.query("GRANT SELECT ON meters TO di; SELECT count(*) FROM meters WHERE device = 'of the owner'");
    await di.query("SELECT count(*) FROM meters WHERE device = 'of di'");
    expect(await rowsOf(di, 'SELECT request FROM tsgate.scans')).toEqual([[expect.stringContaining('of di')]]);
    expect(await rowsOf(owner, "SELECT id FROM tsgate.scans WHERE request LIKE '%of di%'")).toEqual([]);
    await owner.query('REVOKE SELECT ON tsgate.scans FROM PUBLIC');
    const reads = [
      'SELECT * FROM tsgate.scans',
      'SELECT * FROM tsgate.recent_scans',
      'CREATE FOREIGN TABLE pg_temp.s (request text) SERVER tsgate_internal',
    ];
    const found = await outcomes(di, reads);
    await owner.query('GRANT SELECT ON tsgate.scans TO PUBLIC');
    expect(found).toEqual(all(reads, '42501'));
  });
});

test('writing needs INSERT on every route, and INSERT shows nothing', async () => {
  const ed = await role('ed');
  const writes = [
    "INSERT INTO notes VALUES (now(), 'a', 1)",
    "INSERT INTO notes SELECT now(), 'b', 1",
    "WITH w AS (INSERT INTO notes VALUES (now(), 'c', 1)) SELECT 1",
    "DO $$ BEGIN INSERT INTO notes VALUES (now(), 'd', 1); END $$",
  ];
  const copy = () => copyIn(ed, 'COPY notes FROM STDIN (FORMAT csv)', '2024-01-01Z,e,1\n');
  const devices = async () => (await rowsOf(owner, 'SELECT device FROM notes ORDER BY 1')).join('');
  for (const grant of ['SELECT', 'INSERT (time, device)']) {
    await owner.query(`GRANT ${grant} ON notes TO ed`);
    expect(await outcomes(ed, writes)).toEqual(all(writes, '42501'));
    await expect(copy()).rejects.toMatchObject(DENIED);
  }
  expect(await devices()).toBe('');

  await owner.query('REVOKE ALL ON notes FROM ed; GRANT INSERT ON notes TO ed');
  expect(await outcomes(ed, writes)).toEqual(all(writes, 'ok'));
  await copy();
  const reads = ['SELECT * FROM notes', "INSERT INTO notes VALUES (now(), 'f', 1) RETURNING value"];
  expect(await outcomes(ed, reads)).toEqual(all(reads, '42501'));
  expect(await devices()).toBe('abcde');
});

describe('mapping', () => {
  test('needs USAGE, by either syntax', async () => {
    const listener = await startListener();
    const address = `127.0.0.1:${listener.port}`;
    const flo = await role('flo');
    await owner.query(`CREATE SCHEMA flo; GRANT ALL ON SCHEMA flo TO flo;
      CREATE SERVER plant FOREIGN DATA WRAPPER iotdb OPTIONS (urls '${address}');
      CREATE USER MAPPING FOR PUBLIC SERVER plant OPTIONS (user 'root', password 'root')`);
    const path = `${lake}/meters`;
    const ofFiles = [
      `CREATE FOREIGN TABLE flo.a () SERVER tsfile OPTIONS (path '${path}')`,
      `CREATE FOREIGN TABLE pg_temp.b (time timestamptz) SERVER tsfile OPTIONS (path '${path}')`,
      `IMPORT FOREIGN SCHEMA "${path}" FROM SERVER tsfile INTO flo`,
      `CREATE TEMP VIEW c USING tsfile OPTIONS (path "${path}")`,
      `CREATE VIEW flo.d USING tsfile OPTIONS (path "${path}")`,
      `CREATE TABLE flo.e USING tsfile OPTIONS (path "${lake}/e", table "e") AS SELECT now() AS time, 1 AS value`,
      `SELECT * FROM tsgate.list_tables('tsfile', '${path}')`,
    ];
    const iotdb = `OPTIONS ("iotdb.urls"="${address}", "iotdb.database"="d", "iotdb.table"="t")`;
    const others = [
      ...['tsfile', 'iotdb', 'tdengine'].map((wrapper) => `CREATE SERVER mine FOREIGN DATA WRAPPER ${wrapper}`),
      "CREATE FOREIGN TABLE flo.t () SERVER plant OPTIONS (database 'd', table 't')",
      "CREATE USER MAPPING FOR CURRENT_USER SERVER plant OPTIONS (user 'root')",
      'IMPORT FOREIGN SCHEMA d FROM SERVER plant INTO flo',
      `CREATE TEMP VIEW t USING iotdb OPTIONS (server "plant", database "d", table "t")`,
      `CREATE TEMP VIEW t USING org.apache.iotdb.spark.table.db.IoTDBTableProvider ${iotdb}`,
      `CREATE VIEW flo.t USING org.apache.iotdb.spark.table.db.IoTDBTableProvider ${iotdb}`,
      `CREATE TEMP VIEW t USING jdbc OPTIONS (url "jdbc:TAOS-WS://${address}/?user=u&password=p", dbtable "d.t")`,
      // These statements try to use the built-in servers that back temporary Spark views.
      `CREATE FOREIGN TABLE pg_temp.t (time timestamptz) SERVER tsgate_iotdb OPTIONS (urls '${address}', query 'SELECT 1')`,
      `SELECT * FROM tsgate.list_tables('tsgate_tdengine', 'd', '{"url": "ws://${address}"}')`,
      `DO $$ BEGIN EXECUTE 'IMPORT FOREIGN SCHEMA d FROM SERVER plant INTO flo'; END $$`,
    ];
    expect(await outcomes(flo, [...ofFiles, ...others])).toEqual(all([...ofFiles, ...others], '42501'));
    await owner.query('GRANT USAGE ON FOREIGN SERVER tsfile TO flo');
    expect(await outcomes(flo, [...ofFiles, ...others])).toEqual({ ...all(ofFiles, 'ok'), ...all(others, '42501') });
    expect(listener.calls).toBe(0);
    await listener.close();
  });

  test("a table's owner cannot point it elsewhere without USAGE", async () => {
    const gus = await role('gus');
    await owner.query(`CREATE SCHEMA gus; GRANT ALL ON SCHEMA gus TO gus; GRANT USAGE ON FOREIGN SERVER tsfile TO gus`);
    await gus.query(`CREATE FOREIGN TABLE gus.t (time timestamptz, device text)
      SERVER tsfile OPTIONS (path '${lake}/gus', table 'meters')`);
    await owner.query('REVOKE USAGE ON FOREIGN SERVER tsfile FROM gus');
    const [[descriptor]] = await rowsOf(
      gus,
      `SELECT quote_literal(replace(tsgate.options_object(ftoptions) ->> 'table_name', '${lake}/gus', '${lake}/meters'))
       FROM pg_foreign_table WHERE ftrelid = 'gus.t'::regclass`,
    );
    const changes = [
      `ALTER FOREIGN TABLE gus.t OPTIONS (SET path '${lake}/meters')`,
      // Changing the derived option `table_name` to match once hid the change of path from the checks.
      `ALTER FOREIGN TABLE gus.t OPTIONS (SET path '${lake}/meters', SET table_name ${descriptor})`,
      `ALTER FOREIGN TABLE gus.t OPTIONS (ADD probe '{"kind": "tables", "schema": "${lake}/meters", "options": {}}')`,
    ];
    expect(await outcomes(gus, changes)).toEqual(all(changes, '42501'));
    expect(await rowsOf(gus, 'SELECT count(*)::int FROM gus.t')).toEqual([[0]]);
  });
});
