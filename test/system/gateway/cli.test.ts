import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { expect, test } from 'vitest';
import { writeTsFile } from '#dist/connectors/tsfile/library.js';
import { startGateway } from '#dist/server/index.js';
import { batchOf } from '../../../columnar/index.ts';
import { rowsOf, runCli, temporaryFolder } from '../../support/gateway.ts';
import { writeCounts } from './lake.ts';

const VALUES = `SELECT * FROM (VALUES (9007199254740993, 'a,"北"', 'NaN'::real, true), (NULL, '', 1.5, NULL)) v (n, s, f, b)`;

test.each([
  ['csv', 'n,s,f,b\n9007199254740993,"a,""北""",NaN,t\n,"",1.5,\n'],
  [
    'json',
    '[\n  {"n":9007199254740993,"s":"a,\\"北\\"","f":"NaN","b":true},\n  {"n":null,"s":"","f":1.5,"b":null}\n]\n',
  ],
  [
    'table',
    [
      '                n | s      |   f | b',
      '------------------+--------+-----+---',
      ' 9007199254740993 | a,"北" | NaN | t',
      '                  |        | 1.5 |',
      '(2 rows)\n',
    ].join('\n'),
  ],
])('query prints %s', async (format, stdout) => {
  expect(await runCli(['query', VALUES, '--format', format])).toMatchObject({ code: 0, stdout, stderr: '' });
});

test.each([
  [['serve', '--port', '70000'], /whole number from 0 to 65535/],
  [['serve', '--prot', '1'], /Did you mean --port/],
  [['query', 'SELECT 1', 'ftp://ann:hush@host/x'], /^(?!.*hush).*ftp/s],
  [['query', 'SELECT 1', 'no-such-folder'], /no-such-folder.*does not exist/s],
  [['query', 'SELECT 1', '--init', 'no-such.sql'], /could not read --init file "no-such.sql"/],
  [['query', 'TABLE nothing'], /relation "nothing" does not exist \(SQLSTATE 42P01\)/],
])('%j fails with its cause', async (args, stderr) => {
  expect(await runCli(args)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(stderr) });
});

test('sources with one table are united, and a NAME is a schema on the search path', async () => {
  const cwd = temporaryFolder();
  mkdirSync(join(cwd, 'day=1'));
  for (const [i, file] of ['a.tsfile', "it's {b}.tsfile", 'left out.tsfile', 'day=1/c.tsfile'].entries()) {
    await writeCounts(cwd, { file, devices: [`d${i}`] });
  }
  await writeCounts(cwd, { file: 'other.tsfile', table: 'other' });
  const sql = "SELECT string_agg(DISTINCT device, ' '), (SELECT count(*) FROM other, plant.other AS b) FROM counts";
  const args = ['query', sql, 'a.tsfile', "it's {b}.tsfile", 'day=1', 'Plant=other.tsfile'];
  const { stdout, stderr } = await runCli(args, { cwd, env: { TSGATE_FORMAT: 'csv' } });
  expect([stdout, stderr]).toEqual(['string_agg,count\nd0 d1 d3,9\n', '']);
});

test('startGateway serves, and a source that moves keeps its views across a restart', async () => {
  const [dataDir, first, second] = [1, 2, 3].map(temporaryFolder);
  await writeCounts(first, { rows: 2 });
  await writeCounts(second, { rows: 5 });
  let password;
  const ask = async (source: string, sql: string) => {
    const gateway = await startGateway({ port: 0, dataDir, sources: [source] });
    password ??= gateway.password;
    const client = new pg.Client({ ...gateway, password });
    await client.connect();
    await client.query(sql);
    const rows = await rowsOf(client, 'TABLE total');
    await client.end();
    await gateway.close();
    expect(await gateway.closed).toBeUndefined();
    return rows;
  };
  expect(await ask(first, 'CREATE VIEW total AS SELECT count(*) FROM counts')).toEqual([['2']]);
  rmSync(first, { recursive: true });
  expect(await ask(second, '')).toEqual([['5']]);
});

test('a view over a column that has widened does not block the start, and gives no cut value', async () => {
  const [dataDir, lake] = [1, 2].map(temporaryFolder);
  const ask = (sql: string) => runCli(['query', sql, lake, '--data-dir', dataDir, '--format', 'csv']);
  const write = (type: string) =>
    writeTsFile(join(lake, `${type}.tsfile`), async (writer) => {
      const table = writer.table({ name: 't', tags: ['device'], fields: [{ name: 'v', type }] });
      await table
        .device([type])
        .end(batchOf(['timestamp', type.toLowerCase()], [[0n, type === 'INT32' ? 1 : 2n ** 40n]]));
    });
  await write('INT32');
  await ask('CREATE VIEW peak AS SELECT max(v) FROM t');
  await write('INT64');
  expect(await ask('TABLE peak')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/could not update.*bigint/s),
  });
  expect(await ask('DROP VIEW peak')).toMatchObject({ code: 0 });
  expect(await ask('SELECT max(v) FROM t')).toMatchObject({ stdout: 'max\n1099511627776\n', stderr: '' });
});
