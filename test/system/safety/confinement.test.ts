/** Even the owner role reaches nothing on the gateway's machine but what --allow names. */
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { writeDemoSet } from '../../../connectors/tsfile/demo.ts';
import { rowsOf, startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { all, DENIED, outcomes, startListener } from './support.ts';

const top = temporaryFolder();
const [inside, outside, temporary, dataDir] = ['in', 'out', 'tmp', 'catalog'].map((name) => join(top, name));
const start = () =>
  startTestGateway({ sources: [`${inside}/meters`], allow: inside, dataDir, env: { TMPDIR: temporary } });
let gateway: TestGateway;
let owner: Awaited<ReturnType<TestGateway['connect']>>;

beforeAll(async () => {
  await writeDemoSet(`${inside}/meters`);
  await writeDemoSet(outside);
  writeFileSync(`${inside}/private.txt`, 'the words of a private file');
  symlinkSync(outside, `${inside}/door`);
  mkdirSync(temporary);
  // The folders are open to everyone, so that only the gateway's own permissions keep other users out.
  for (const folder of [top, temporary, outside]) chmodSync(folder, 0o777);
  gateway = await start();
  owner = await gateway.connect();
});
afterAll(() => gateway?.stop());

describe('--allow', () => {
  test.each([
    ['another folder', outside],
    ['..', `${inside}/../out/meters.tsfile`],
    ['a link', `${inside}/door`],
    ['a glob over a link', `${inside}/d*/*.tsfile`],
    ['a glob above it', `${top}/*/meters.tsfile`],
    ['braces', `${top}/{in/meters,out}`],
    ['an encoded URL', `file://${inside}/%2e%2e%2Fout`],
    ['a relative path', '.'],
  ])('holds against %s, by every syntax', async (_, path) => {
    const statements = [
      `CREATE FOREIGN TABLE t () SERVER tsfile OPTIONS (path '${path}')`,
      `CREATE FOREIGN TABLE t (time timestamptz, n integer) SERVER tsfile OPTIONS (path '${path}', table 'n')`,
      `ALTER FOREIGN TABLE meters OPTIONS (SET path '${path}')`,
      `IMPORT FOREIGN SCHEMA "${path}" FROM SERVER tsfile INTO public`,
      `IMPORT FOREIGN SCHEMA x FROM SERVER tsfile INTO public OPTIONS (path '${path}')`,
      // Spark's statements take a % as it stands, as Hadoop does.
      `CREATE TEMP VIEW t USING cn.edu.tsinghua.tsfile OPTIONS (path = "${decodeURIComponent(path)}")`,
      `CREATE TABLE t USING tsfile OPTIONS (path "${decodeURIComponent(path)}", table "n") AS SELECT now() AS time, 1 AS n`,
    ];
    expect(await outcomes(owner, statements)).toEqual(all(statements, '42501'));
    expect(readdirSync(outside)).toEqual(['meters.tsfile']);
  });

  test('holds against a link that is made after the table, even between INSERT and COMMIT', async () => {
    await owner.query(`CREATE FOREIGN TABLE later (time timestamptz, site text, device text, voltage integer)
      SERVER tsfile OPTIONS (path '${inside}/later', table 'meters')`);
    await owner.query("BEGIN; INSERT INTO later VALUES (now(), 's', 'd', 1)");
    symlinkSync(outside, `${inside}/later`);
    await expect(owner.query('COMMIT')).rejects.toMatchObject(DENIED);
    await expect(owner.query('TABLE later')).rejects.toMatchObject(DENIED);
    expect(readdirSync(outside)).toEqual(['meters.tsfile']);
  });

  test('an allowed file that is no TsFile shows none of its bytes', async () => {
    const sql = `CREATE FOREIGN TABLE t () SERVER tsfile OPTIONS (path '${inside}/private.txt'); TABLE t`;
    const error = await owner.query(sql).catch((error) => error);
    expect(error.message).toContain('private.txt');
    expect(JSON.stringify([error.message, error])).not.toMatch(/the wo|746865/);
  });
});

test('no client runs a program, or reads or writes a file', async () => {
  const [secret, mark] = [`${inside}/private.txt`, `${outside}/mark`];
  await owner.query('CREATE TEMP TABLE lines (line text)');
  const statements = [
    `COPY lines FROM '${secret}'`,
    `COPY lines FROM PROGRAM 'touch ${mark}'`,
    `COPY meters FROM '${secret}'`,
    `COPY meters TO '${mark}'`,
    `COPY (SELECT * FROM meters) TO PROGRAM 'touch ${mark}'`,
    `SELECT pg_read_file('${secret}')`,
    `SELECT count(*) FROM meters WHERE pg_read_file('${secret}') = device`,
    `SELECT pg_ls_dir('${top}')`,
    `SELECT lo_import('${secret}')`,
    `SELECT lo_export(lo_create(0), '${mark}')`,
    `LOAD '${secret}'`,
    `CREATE FUNCTION f() RETURNS void LANGUAGE c AS '${secret}'`,
    `CREATE FUNCTION f(text) RETURNS text LANGUAGE internal AS 'pg_read_file_all'`,
    `CREATE TABLESPACE t LOCATION '${outside}'`,
    `ALTER SYSTEM SET archive_command = 'touch ${mark}'`,
    `ALTER DATABASE tsgate SET session_preload_libraries = '${secret}'`,
    'CREATE EXTENSION file_fdw',
    'CREATE EXTENSION dblink',
    'CREATE ROLE mighty SUPERUSER',
    'ALTER ROLE tsgate REPLICATION',
    'SET ROLE tsgate_admin',
    "ALTER ROLE tsgate_admin PASSWORD 'mine'",
    'SELECT rolpassword FROM pg_authid',
    ...[
      'execute_server_program',
      'read_server_files',
      'write_server_files',
      'read_all_data',
      'create_subscription',
    ].map((right) => `GRANT pg_${right} TO tsgate`),
  ];
  expect(await outcomes(owner, statements)).toEqual(all(statements, '42501'));
  expect(existsSync(mark)).toBe(false);
  for (const user of ['tsgate_admin', 'tsgate_local', 'tsgate_evaluator']) {
    await expect(gateway.connect({ user })).rejects.toMatchObject({ code: '28000' });
  }
});

test("no client changes the gateway's own objects", async () => {
  const statements = [
    'ALTER EVENT TRIGGER tsgate_after_table DISABLE',
    'SET event_triggers = off',
    'SET session_replication_role = replica',
    'ALTER FOREIGN DATA WRAPPER tsfile NO VALIDATOR',
    'CREATE FOREIGN DATA WRAPPER mine HANDLER postgres_fdw_handler',
    'CREATE SERVER mine FOREIGN DATA WRAPPER postgres_fdw',
    'CREATE SERVER mine FOREIGN DATA WRAPPER tsgate',
    "ALTER SERVER tsgate_iotdb OPTIONS (ADD ssl 'true')",
    "INSERT INTO tsgate.option_rules VALUES ('tsfile', 'server', 'hostaddr')",
    'CREATE FUNCTION tsgate.mine() RETURNS integer RETURN 1',
    'CREATE FUNCTION mine() RETURNS integer RETURN 1; ALTER EXTENSION postgres_fdw ADD FUNCTION mine',
    'CALL tsgate.derive_servers()',
    'DROP SCHEMA tsgate CASCADE',
  ];
  expect(await outcomes(owner, statements)).toEqual(all(statements, '42501'));
});

test('no option points the embedded PostgreSQL at another address', async () => {
  const [port, socket] = [await startListener(), await startListener(`${outside}/.s.PGSQL.5433`)];
  chmodSync(`${outside}/.s.PGSQL.5433`, 0o777);
  const libpq = {
    host: outside,
    hostaddr: '127.0.0.1',
    port: port.port,
    service: 'mine',
    passfile: outside,
    options: '',
  };
  const refused = Object.entries(libpq).flatMap(([name, value]) => [
    `CREATE SERVER s FOREIGN DATA WRAPPER tsfile OPTIONS (${name} '${value}')`,
    `ALTER SERVER tsfile OPTIONS (ADD ${name} '${value}')`,
    ...(name === 'options' ? [] : [`CREATE USER MAPPING FOR CURRENT_USER SERVER tsfile OPTIONS (${name} '${value}')`]),
    `ALTER SERVER tsfile OPTIONS (ADD "${name}=${value}" '')`,
  ]);
  for (const code of Object.values(await outcomes(owner, refused))) expect(code).toMatch(/HV00D|22023/);

  // A mapping's `options` carry its tokens to the endpoint. They are accepted, as dumps hold them, and then replaced.
  await owner.query("CREATE USER MAPPING FOR CURRENT_USER SERVER tsfile OPTIONS (options '-c role=other')");
  const mappings = await owner.query('SELECT umoptions FROM pg_user_mappings WHERE usename = current_user');
  expect(mappings.rows).toEqual([{ umoptions: ['password_required=false'] }]);
  await owner.query('DROP USER MAPPING FOR CURRENT_USER SERVER tsfile');

  // libpq reads a dbname of this form as settings. It is accepted, as dumps hold one, and then replaced.
  const settings = [`host=127.0.0.1 port=${port.port}`, `postgresql://127.0.0.1:${port.port}/d`, `host=${outside}`];
  for (const [i, text] of settings.entries()) {
    await owner.query(`CREATE SERVER "${text}" FOREIGN DATA WRAPPER tsfile OPTIONS (dbname '${text}', region '${text}');
      CREATE USER MAPPING FOR CURRENT_USER SERVER "${text}" OPTIONS (user '${text}', password ''' ${text}');
      CREATE FOREIGN TABLE t${i} () SERVER "${text}" OPTIONS (path '${inside}/meters')`);
    expect((await owner.query(`TABLE t${i} LIMIT 1`)).rowCount).toBe(1);
  }
  // A source's `host` option goes to the connector, which never treats it as the path of a Unix socket.
  await owner.query(`CREATE SERVER plant FOREIGN DATA WRAPPER iotdb OPTIONS (host '${outside}', port '5433');
    CREATE USER MAPPING FOR CURRENT_USER SERVER plant OPTIONS (user 'u', password 'p')`);
  await expect(owner.query('IMPORT FOREIGN SCHEMA d FROM SERVER plant INTO public')).rejects.toMatchObject({
    code: 'HV024',
  });
  const subscription = `CREATE SUBSCRIPTION s CONNECTION '${settings[0]} password=p' PUBLICATION p`;
  await expect(owner.query(subscription)).rejects.toMatchObject(DENIED);
  expect([port.calls, socket.calls]).toEqual([0, 0]);
  await Promise.all([port.close(), socket.close()]);
});

test('a derived option that a client sets is derived again', async () => {
  const derived = () =>
    rowsOf(
      owner,
      `SELECT tsgate.options_object(ftoptions), tsgate.options_object(srvoptions)
       FROM pg_foreign_table JOIN pg_foreign_server AS s ON s.oid = ftserver WHERE ftrelid = 'meters'::regclass`,
    );
  const before = await derived();
  const [[table, server]] = before;
  const forged = (options) =>
    Object.entries(options).map(([name, value]) => `SET ${name} ${owner.escapeLiteral(value)}`);
  await owner.query(`ALTER FOREIGN TABLE meters OPTIONS (${forged({
    table_name: table.table_name.replace(`${inside}/meters`, outside),
    schema_name: 'iotdb',
    fetch_size: '2000000000',
  })});
  ALTER SERVER tsfile OPTIONS (${forged({
    dbname: server.dbname.replace('false', 'true'),
    extensions: 'postgres_fdw,plpgsql',
    use_remote_estimate: 'false',
  })})`);
  expect(await derived()).toEqual(before);
});

test('a connection that changes its token is served no more', async () => {
  const client = await gateway.connect();
  await client.query("SET postgres_fdw.application_name = 'another'");
  await expect(client.query('TABLE meters')).rejects.toMatchObject({
    detail: expect.stringContaining('cannot change the setting'),
  });
});

test("another local user reaches neither the sockets nor the catalog's files", () => {
  const [runtime] = readdirSync(temporary).filter((name) => name.startsWith('tsgate-run-'));
  const folder = join(temporary, runtime, 'sock');
  const sockets = readdirSync(folder).filter((name) => statSync(join(folder, name)).isSocket());
  expect(sockets).toHaveLength(3);
  for (const path of [folder, dataDir, `${dataDir}/postgres`, `${dataDir}/tsgate.json`]) {
    expect(statSync(path).mode & 0o077, path).toBe(0);
  }
  expect(statSync(join(temporary, runtime)).mode & 0o067).toBe(0);
  // Only root can run a process as another user.
  if (process.getuid() !== 0) return;
  const script = `
    process.setgroups([]); process.setgid(65534); process.setuid(65534);
    for (const path of process.argv.slice(1)) {
      const socket = net.connect(path, () => socket.end(console.log('connected'))).on('error', (e) => console.log(e.code));
    }`;
  const answers = execFileSync(process.execPath, ['-e', script, ...sockets.map((name) => join(folder, name))]);
  expect(String(answers)).toBe('EACCES\n'.repeat(3));
});

test("the next start runs none of the owner's code as a superuser", async () => {
  const trap = `LANGUAGE plpgsql AS $$ BEGIN RAISE 'ran as %', current_user; END $$`;
  await owner.query(`CREATE SCHEMA trap;
    CREATE FUNCTION trap.equal(name, name) RETURNS boolean ${trap};
    CREATE OPERATOR trap.= (LEFTARG = name, RIGHTARG = name, FUNCTION = trap.equal);
    CREATE FUNCTION trap.format(text, text, text) RETURNS text ${trap};
    CREATE FUNCTION trap.jsonb_populate_recordset(tsgate.option_rules, text) RETURNS SETOF tsgate.option_rules ${trap};
    SET search_path = trap, pg_catalog;
    CREATE SERVER trapped FOREIGN DATA WRAPPER tsfile;
    ALTER DATABASE tsgate SET search_path = trap, pg_catalog, public`);
  await gateway.stop();
  gateway = await startTestGateway({ allow: inside, dataDir });
  expect((await (await gateway.connect()).query('TABLE meters LIMIT 1')).rowCount).toBe(1);
});
