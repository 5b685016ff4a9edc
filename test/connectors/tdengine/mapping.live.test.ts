/** Tests each kind of foreign table and each column type, through the gateway on a real TDengine. */
import pg from 'pg';
import { beforeAll, describe, expect, test } from 'vitest';
import { quoteName, quoteText } from '../../../connectors/tdengine/quote.ts';
import { runCli, scansOf } from '../../support/gateway.ts';
import { server, td, useDatabases, useGateway } from './live.ts';

const database = 'tsgate_mapping';
const { user, password } = server.credentials;
const address = new URL(server.options.url).host;

useDatabases({
  [database]: 'KEEP 36500 VGROUPS 2',
  tsgate_us: "KEEP 36500 VGROUPS 1 PRECISION 'us'",
  tsgate_ns: "KEEP 36500 VGROUPS 1 PRECISION 'ns'",
});
const live = useGateway();

beforeAll(() =>
  td.execute(
    `CREATE STABLE ${database}.meters (ts TIMESTAMP, voltage INT) TAGS (groupid INT, location VARCHAR(24))`,
    `CREATE TABLE ${database}.idle USING ${database}.meters TAGS (3, 'west')`,
    `INSERT INTO ${database}.d0 USING ${database}.meters TAGS (1, 'north') VALUES (1000, 220) (2000, 221)
       ${database}.d1 USING ${database}.meters TAGS (2, NULL) VALUES (1000, 230)`,
    `CREATE TABLE ${database}.events (at_ TIMESTAMP, seq INT PRIMARY KEY, note NCHAR(8))`,
    `INSERT INTO ${database}.events VALUES (1000, 1, 'a') (1000, 2, 'b')`,
  ),
);

describe('forms', () => {
  test('super, child and plain tables', async () => {
    await live.map('meters', { database, table: 'meters' });
    await live.map('d0', { database, table: 'd0' });
    await live.map('events', { database, table: 'events' });
    expect(await live.columnsOf('meters')).toBe(
      'tbname text, ts timestamp with time zone, voltage integer, groupid integer, location text',
    );
    expect(await live.rows('SELECT * FROM meters ORDER BY voltage')).toEqual([
      ['d0', '1970-01-01 00:00:01+00', '220', '1', 'north'],
      ['d0', '1970-01-01 00:00:02+00', '221', '1', 'north'],
      ['d1', '1970-01-01 00:00:01+00', '230', '2', null],
    ]);
    expect(await live.rows('SELECT * FROM d0 ORDER BY ts DESC LIMIT 1')).toEqual([['1970-01-01 00:00:02+00', '221']]);
    expect(await live.rows('SELECT * FROM events ORDER BY at_ DESC, seq DESC')).toEqual([
      ['1970-01-01 00:00:01+00', '2', 'b'],
      ['1970-01-01 00:00:01+00', '1', 'a'],
    ]);
  });

  test('a column list chooses, renames and widens', async () => {
    const columns = "place text OPTIONS (column_name 'location'), voltage numeric, ts bigint";
    await live.map('chosen', { database, table: 'meters', time_type: 'bigint' }, columns);
    expect(await live.rows('SELECT * FROM chosen WHERE voltage > 220.5 AND ts = 2000')).toEqual([
      ['north', '221', '2000'],
    ]);
  });

  test('IMPORT FOREIGN SCHEMA gives the super and plain tables', async () => {
    await live.run(`CREATE SCHEMA imported; IMPORT FOREIGN SCHEMA ${database} FROM SERVER td INTO imported`);
    expect(
      await live.rows("SELECT table_name FROM information_schema.tables WHERE table_schema = 'imported' ORDER BY 1"),
    ).toEqual([['events'], ['meters']]);
    expect(await live.rows('SELECT count(*) FROM imported.meters')).toEqual([['3']]);
  });

  test('a tdengine:// source', async () => {
    const source = `tdengine://${encodeURIComponent(user)}:${encodeURIComponent(password)}@${address}/${database}`;
    const { stdout, stderr } = await runCli(['query', '--format', 'csv', 'SELECT sum(voltage) FROM meters', source]);
    expect(stdout.split(/\s+/), stderr).toEqual(['sum', '671', '']);
  });

  test("Spark's jdbc view", async () => {
    const view = (url: string, options: string) =>
      live.run(`CREATE OR REPLACE TEMPORARY VIEW spark USING jdbc OPTIONS (url "jdbc:TAOS-WS://${address}/${url}",
        driver "com.taosdata.jdbc.ws.WebSocketDriver", queryTimeout "60", ${options})`);
    await view(`?user=${user}&password=${password}`, `dbtable "${database}.meters"`);
    expect(await live.rows('SELECT max(ts), count(*) FROM spark')).toEqual([['1970-01-01 00:00:02+00', '3']]);
    const login = `user "${user}", password "${password}"`;
    await view(database, `${login}, query "select tbname,* from meters where tbname='d1'"`);
    expect(await live.rows('TABLE spark')).toEqual([['d1', '1970-01-01 00:00:01+00', '230', '2', null]]);
    await view(database, `${login}, dbtable "(select voltage from d0) t"`);
    expect(await live.rows('SELECT sum(voltage) FROM spark')).toEqual([['441']]);
    await view(database, `${login}, dbtable "Events"`);
    await live.run(`BEGIN; INSERT INTO spark VALUES ('2024-01-01', 1, "c")`);
    expect(await live.rows('SELECT note FROM spark ORDER BY 1')).toEqual([['a'], ['b'], ['c']]);
    await live.run('ROLLBACK');
  });

  test.each([
    ['select count(*), count(*) from meters; -- twice', [['3', '3']]],
    ['select voltage from meters order by voltage desc limit 2 -- end', [['230'], ['221']]],
    [
      'select _wstart, avg(voltage) from d0 where ts >= 0 and ts < 2000 interval(1s) fill(null)',
      [
        ['1970-01-01 00:00:00+00', null],
        ['1970-01-01 00:00:01+00', '220'],
      ],
    ],
    ['select voltage from d1 union all select voltage from d1', [['230'], ['230']]],
    ['select last(*) from d0', [['1970-01-01 00:00:02+00', '221']]],
    ["select 1, 'a', null", [['1', 'a', null]]],
    ['select tags tbname from meters where groupid = 3', [['idle']]],
    ['show stables', [['meters']]],
  ])('the query option: %s', async (query, rows) => {
    await live.map('asked', { database, query });
    expect(await live.rows('TABLE asked')).toEqual(rows);
  });

  test.each([
    [{ database: 'tsgate_absent', table: 'meters' }, '3D000'],
    [{ database, table: 'absent' }, '42P01'],
    [{ topic: 'tsgate_absent' }, '42P01'],
    [{ database, query: 'select absent from meters' }, '42703'],
    [{ database, query: 'select from' }, '42601'],
    [{ database, query: 'drop table d0' }, 'HV024'],
    [{ table: 'meters' }, 'HV00J'],
  ])('%j is refused with %s', async (options, code) => {
    await expect(live.map('faulty', options)).rejects.toMatchObject({ code });
  });

  test('a change of the table in TDengine is followed, or is an error', async () => {
    await td.execute(`CREATE TABLE ${database}.changing (ts TIMESTAMP, a INT, b INT)`);
    await td.execute(`INSERT INTO ${database}.changing VALUES (0, 1, 2)`);
    await live.map('changing', { database, table: 'changing' });
    await td.execute(`ALTER TABLE ${database}.changing DROP COLUMN a`);
    expect(await live.rows('SELECT b FROM changing')).toEqual([['2']]);
    await expect(live.rows('SELECT a FROM changing')).rejects.toMatchObject({ code: '42703' });
    await td.execute(`DROP TABLE ${database}.changing`);
    await expect(live.rows('SELECT b FROM changing')).rejects.toMatchObject({ code: '42P01' });
  });
});

describe('types', () => {
  const POINT = '\\x0101000000000000000000f03f0000000000000040';
  /**
   * Each entry has a TDengine type, its PostgreSQL type, and values as TDengine literals and as PostgreSQL prints them.
   */
  const TYPES = [
    ['BOOL', 'boolean', { true: 't', false: 'f' }],
    ['TINYINT', 'smallint', ['-128', '127']],
    ['SMALLINT', 'smallint', ['-32768', '32767']],
    ['INT', 'integer', ['-2147483648', '2147483647']],
    ['BIGINT', 'bigint', ['-9223372036854775808', '9223372036854775807']],
    ['TINYINT UNSIGNED', 'smallint', ['0', '255']],
    ['SMALLINT UNSIGNED', 'integer', ['0', '65535']],
    ['INT UNSIGNED', 'bigint', ['0', '4294967295']],
    ['BIGINT UNSIGNED', 'numeric(20,0)', ['9', '18446744073709551615']],
    ['FLOAT', 'real', ['0.1', '-3.4e+38']],
    ['DOUBLE', 'double precision', ['0.30000000000000004', '1e-300']],
    ['DECIMAL(10,2)', 'numeric(10,2)', ['-99999999.99', '0.05']],
    ['DECIMAL(38,10)', 'numeric(38,10)', ['-0.0000000001', '9999999999999999999999999999.9999999999']],
    ['TIMESTAMP', 'timestamp with time zone', { '-1': '1969-12-31 23:59:59.999+00', 0: '1970-01-01 00:00:00+00' }],
    ['VARCHAR(9)', 'text', { "''": '', "'北门泵'": '北门泵' }],
    ['NCHAR(3)', 'text', { "''": '', "'é北😀'": 'é北😀' }],
    ['VARBINARY(3)', 'bytea', { "''": '\\x', "'\\x00ff5c'": '\\x00ff5c' }],
    ['GEOMETRY(50)', 'bytea', { "'POINT(1 2)'": POINT }],
  ];

  test.each(TYPES)('%s is read and written as %s, in a column and a tag', async (type, mapped, given) => {
    const pairs = Array.isArray(given) ? given.map((value) => [value, value]) : Object.entries(given);
    pairs.push(['NULL', null]);
    const table = `of_${type.replace(/\W/g, '_').toLowerCase()}`;
    const taggable = !type.startsWith('DECIMAL');
    await td.execute(
      `CREATE STABLE ${database}.${table} (ts TIMESTAMP, v ${type}) TAGS (g ${taggable ? type : 'INT'})`,
      ...pairs.map(
        ([literal], i) => `INSERT INTO ${database}.${table}_${i} USING ${database}.${table}
          TAGS (${taggable ? literal : 'NULL'}) VALUES (${i}, ${literal})`,
      ),
    );
    await live.map(table, { database, table });
    expect(await live.columnsOf(table)).toContain(`v ${mapped},`);
    const expected = pairs.map(([, text]) => [text, taggable ? text : null]);
    expect(await live.rows(`SELECT v, g FROM ${table} ORDER BY ts`)).toEqual(expected);

    await live.run(`INSERT INTO ${table} SELECT tbname || '_copy', ts, v, g FROM ${table}`);
    expect(await live.rows(`SELECT v, g FROM ${table} WHERE tbname LIKE '%copy' ORDER BY ts`)).toEqual(expected);

    await live.run(`CREATE TEMP TABLE heap_${table} AS TABLE ${table}`);
    const value = `${pg.escapeLiteral(pairs[0][1])}::${mapped}`;
    const extremes = mapped === 'boolean' ? 'bool_and(v), bool_or(g)' : 'min(v), max(v), min(g), max(g)';
    const sums = /INT|DECIMAL/.test(type) ? ', sum(v), avg(v), sum(g)' : '';
    for (const sql of [
      `SELECT count(v), count(g), ${extremes}${sums} FROM @`,
      `SELECT tbname, ${extremes}${sums}, first(v, ts), last(v, ts) FROM @ GROUP BY 1 ORDER BY 1`,
      `SELECT count(*) FROM @ WHERE v = ${value} OR g > ${value}`,
      `SELECT count(*) FROM @ WHERE g = ${value}`,
      `SELECT count(*) FROM @ WHERE g IS NULL`,
      'SELECT v, g, count(*) FROM @ GROUP BY 1, 2 ORDER BY 1, 2',
      'SELECT DISTINCT g FROM @ ORDER BY 1',
      'SELECT v FROM @ ORDER BY v DESC LIMIT 3',
    ]) {
      expect(await live.rows(sql.replace('@', table)), sql).toEqual(await live.rows(sql.replace('@', `heap_${table}`)));
    }
  });

  test('a JSON tag is jsonb', async () => {
    await td.execute(
      `CREATE STABLE ${database}.with_json (ts TIMESTAMP, v INT) TAGS (info JSON)`,
      `INSERT INTO ${database}.j0 USING ${database}.with_json TAGS ('{"site":"北门","n":1.5,"on":true}') VALUES (0, 0)`,
    );
    await live.map('with_json', { database, table: 'with_json' });
    await live.run(`INSERT INTO with_json VALUES ('j1', now(), 1, '{"site": "a\\"b\\\\"}'), ('j2', now(), 2, NULL)`);
    await live.run(`INSERT INTO with_json (ts, v, info) VALUES (now(), 3, '{"on": true, "n": 1.5, "site": "北门"}')`);
    expect(await live.rows('SELECT tbname, info FROM with_json ORDER BY v')).toEqual([
      ['j0', '{"n": 1.5, "on": true, "site": "北门"}'],
      ['j1', '{"site": "a\\"b\\\\"}'],
      ['j2', null],
      ['j0', '{"n": 1.5, "on": true, "site": "北门"}'],
    ]);
    expect(await live.rows("SELECT sum(v) FROM with_json WHERE info ->> 'site' = '北门'")).toEqual([['3']]);
    expect(await live.rows('SELECT count(*) FROM with_json GROUP BY info ORDER BY 1')).toEqual([['1'], ['1'], ['2']]);
  });

  test.each([
    ['us', '1704067200123456', 0],
    ['ns', '1704067200123456789', 1],
  ])('precision %s', async (unit, raw, ties) => {
    const options = { database: `tsgate_${unit}`, table: 'fine' };
    await td.execute(`CREATE TABLE tsgate_${unit}.fine (ts TIMESTAMP, v INT)`);
    await live.map('raw', { ...options, time_type: 'bigint' });
    await live.map('fine', options);
    await live.run(`INSERT INTO raw VALUES (${raw}, 1), (${raw} + 1, 2)`);
    expect(await td.rows(`SELECT ts FROM tsgate_${unit}.fine LIMIT 1`)).toEqual([[BigInt(raw)]]);
    expect(await live.rows(`SELECT ts FROM raw WHERE ts <= ${raw}`)).toEqual([[raw]]);
    const time = '2024-01-01 00:00:00.123456+00';
    await live.map('asked', { query: `SELECT first(ts) FROM tsgate_${unit}.fine` });
    expect(await live.rows('TABLE asked')).toEqual([[time]]);
    const count = String(1 + ties);
    expect(await live.rows(`SELECT min(ts), count(*) FROM fine WHERE ts = '${time}'`)).toEqual([[time, count]]);
    expect(await live.rows('SELECT ts, count(*) FROM fine GROUP BY 1 ORDER BY 1 LIMIT 1')).toEqual([[time, count]]);
    expect(await live.rows("SELECT date_trunc('hour', ts), sum(v) FROM fine GROUP BY 1")).toEqual([
      ['2024-01-01 00:00:00+00', '3'],
    ]);
    expect(await live.rows("SELECT count(*) FROM fine WHERE ts BETWEEN '1000-01-01' AND '9999-01-01'")).toEqual([
      ['2'],
    ]);
  });
});

describe('quotes, backslashes and backticks stay text', () => {
  const ODD = [
    "it's",
    'a"b',
    'a\\b',
    'a\\\\',
    "\\'",
    'a`b',
    '`x`',
    "' OR '1'='1",
    'a;b',
    '-- c',
    '50%_',
    '?',
    'Mixed 北',
  ];

  test('in values, tags and the names of child tables', async () => {
    await td.execute(`CREATE STABLE ${database}.odd (ts TIMESTAMP, v VARCHAR(20), n NCHAR(20)) TAGS (g VARCHAR(20))`);
    await live.map('odd', { database, table: 'odd' });
    await live.run('INSERT INTO odd SELECT x, now(), x, x, x FROM unnest($1::text[]) AS x', [ODD]);
    for (const text of ODD) {
      for (const column of ['tbname', 'v', 'n', 'g']) {
        const rows = await live.rows(`SELECT tbname, v, n, g FROM odd WHERE ${column} = $1`, [text]);
        expect(rows, `${column} = ${text}`).toEqual([[text, text, text, text]]);
      }
    }
  });

  // Regression test: TDengine converted the rest of the statement to lower case after such a name.
  test.each(['a\\', 'a\\`b'])('%s is a value like any other, and is refused as a name', async (text) => {
    const insert = (name) => live.run("INSERT INTO odd VALUES ($1, now(), $2, 'Kept', NULL)", [name, text]);
    await expect(insert(text)).rejects.toMatchObject({ code: '42602' });
    await expect(live.map('named', { database, table: text })).rejects.toMatchObject({ code: '42602' });
    await insert('plain');
    expect(await live.rows("SELECT v FROM odd WHERE v = $1 AND n = 'Kept'", [text])).toEqual([[text]]);
  });

  test.each(ODD)('in a table, a column and a tag named %s', async (text) => {
    const [table, field, tag] = [`s${text}`, `${text} field`, `${text} tag`];
    const name = `${database}.${quoteName(table)}`;
    await td.execute(
      `CREATE STABLE ${name} (ts TIMESTAMP, ${quoteName(field)} INT) TAGS (${quoteName(tag)} NCHAR(20))`,
    );
    await live.map('named', { database, table });
    await live.run('INSERT INTO named VALUES (NULL, now(), 7, $1)', [text]);
    const [v, g] = [field, tag].map(pg.escapeIdentifier);
    const sql = `SELECT ${g}, sum(${v}) FROM named WHERE ${g} = $1 GROUP BY 1`;
    const [scan] = await scansOf(live.client, async () => expect(await live.rows(sql, [text])).toEqual([[text, '7']]));
    expect(JSON.stringify(scan)).toContain(JSON.stringify(`${quoteName(tag)} = ${quoteText(text)}`).slice(1, -1));
  });
});
