import { dirname } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startStandIn } from '../connectors/tdengine/stand-in.ts';
import { removeFolders, startTestGateway, temporaryFolder } from '../support/gateway.ts';
import { runExamples } from '../system/manual/examples.ts';
import { added, resetMeters } from './scenario.ts';
import { addressOf, postgres18, run } from './tools.ts';

const LONG = `root.plant.${'line_'.repeat(14)}.speed`;
const QUERIES = [
  'TABLE meters ORDER BY time',
  'TABLE inferred ORDER BY time',
  'TABLE renamed ORDER BY at',
  'TABLE lake.wide ORDER BY time',
  'TABLE views.meters ORDER BY time',
  'TABLE daily ORDER BY 1',
  'TABLE unwritten',
  'TABLE keyed',
  'TABLE sites',
  'TABLE readings',
  'TABLE spark_readings',
  "SELECT has_table_privilege('public', 'daily', 'SELECT')",
];

const folder = temporaryFolder();
const gateway = await startTestGateway({ allow: [folder] });
const tdengine = await startStandIn();
const client = await gateway.connect();

beforeAll(async () => {
  await resetMeters(client, folder);
  await client.query(`
    CREATE FOREIGN TABLE inferred () SERVER tsfile OPTIONS (path '${folder}/meters-*/meters/*.tsfile');
    CREATE SERVER other FOREIGN DATA WRAPPER tsfile;
    CREATE FOREIGN TABLE renamed (at timestamptz OPTIONS (column_name 'time'), volts bigint OPTIONS (column_name 'voltage'))
      SERVER other OPTIONS (path '${folder}/meters-*/meters/*.tsfile');
    CREATE FOREIGN TABLE unwritten (time timestamptz, x real) SERVER tsfile OPTIONS (path '${folder}/unwritten', table 'u');
    CREATE FOREIGN TABLE keyed (ts timestamptz, tank text, level real CHECK (level >= 0), PRIMARY KEY (tank, ts))
      SERVER tsfile OPTIONS (path '${folder}/keyed');
    INSERT INTO keyed VALUES ('2024-01-01Z', 'east', 1);
    CREATE SCHEMA lake;
    CREATE TABLE lake.wide (time LONG, \`${LONG}\` FLOAT) USING org.apache.iotdb.spark.tsfile LOCATION '${folder}/wide';
    INSERT INTO lake.wide VALUES (1, 2.5f);
    CREATE SERVER grid FOREIGN DATA WRAPPER tdengine OPTIONS (url '${tdengine.url}');
    CREATE USER MAPPING FOR CURRENT_USER SERVER grid OPTIONS (user 'ann', password 'secret-of-ann');
    CREATE FOREIGN TABLE readings () SERVER grid OPTIONS (database 'test', table 'readings');
    CREATE TABLE spark_readings USING jdbc
      OPTIONS (url "jdbc:TAOS-WS://127.0.0.1:${tdengine.port}/test?user=bob&password=secret-of-bob", dbtable "readings");
    CREATE TABLE sites AS SELECT DISTINCT site FROM meters ORDER BY 1;
    CALL tsgate.create_views()`);
  await client.query(`CREATE VIEW daily AS
    SELECT time_bucket('1 day', time), count(*), last(voltage, time) FROM meters GROUP BY 1`);
  await client.query('GRANT SELECT ON daily TO PUBLIC');
});
afterAll(async () => {
  await gateway.stop();
  await tdengine.close();
  removeFolders();
});

async function dump(from, ...args: string[]) {
  return run(await postgres18('pg_dump'), args, { env: addressOf(from).env });
}

/** Dumps the definitions, leaving out the `pg_attver` stamp that PostgreSQL puts on each column when it is created. */
async function definitionsOf(from) {
  return (await dump(from, '--restrict-key=same')).replaceAll(/pg_attver=\d+/g, '');
}

test.each(['psql', 'pg_restore'])('a dump is restored into a fresh gateway by %s', async (program) => {
  const fresh = await startTestGateway({ allow: [folder] });
  try {
    const { env } = addressOf(fresh);
    if (program === 'psql') {
      const PATH = `${dirname(await postgres18(program))}:${process.env.PATH}`;
      const replace = { '--port 15432': `--port ${gateway.port}`, '--port 15433': `--port ${fresh.port}` };
      await runExamples('docs/clients.md', { needs: ['pg_dump'], gateway, replace, cwd: folder, env: { PATH } });
    } else {
      await dump(gateway, '--format=custom', `--file=${folder}/dump`);
      await run(await postgres18(program), ['--single-transaction', '--dbname=tsgate', `${folder}/dump`], { env });
    }
    const restored = await fresh.connect();
    for (const sql of QUERIES) expect((await restored.query(sql)).rows, sql).toEqual((await client.query(sql)).rows);
    expect(await definitionsOf(fresh)).toBe(await definitionsOf(gateway));
    await expect(restored.query('INSERT INTO keyed TABLE keyed')).rejects.toMatchObject({ code: '23505' });
    await expect(restored.query(`INSERT INTO keyed VALUES (now(), 'west', -1)`)).rejects.toMatchObject({
      code: '23514',
    });

    await restored.query('INSERT INTO views.meters (time, site, device, ok) VALUES ($1, $2, $2, true)', [
      added[0].time,
      program,
    ]);
    expect((await client.query('SELECT FROM meters WHERE site = $1', [program])).rowCount).toBe(1);
  } finally {
    await fresh.stop();
  }
});
