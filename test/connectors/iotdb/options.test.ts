import { expect, test } from 'vitest';
import { parseSource, readServer } from '../../../connectors/iotdb/options.ts';
import { namesTreePath, readOnlyStatement } from '../../../connectors/iotdb/query/guard.ts';

const credentials = { user: 'u', password: 'p' };

test('urls are hosts with optional ports', () => {
  expect(readServer({ options: { urls: 'a.b:1, [::1]:2,c' }, credentials }).endpoints).toEqual([
    { host: 'a.b', port: 1 },
    { host: '::1', port: 2 },
    { host: 'c', port: 6667 },
  ]);
});

test.each([
  {},
  { urls: 'a:0' },
  { urls: 'a,' },
  { urls: 'iotdb://u:secret@a' },
  { urls: 'a', ssl: 'perhaps' },
  { urls: 'a', ssl: 'true', ssl_ca: '/etc/ca.pem' },
  { urls: 'a', query_timeout: 'soon' },
])('the server options %j are refused', (options) => {
  const refusal = { code: expect.stringMatching(/^HV/), message: expect.not.stringContaining('secret') };
  expect(() => readServer({ options, credentials })).toThrow(expect.objectContaining(refusal));
});

test('a source has a login, nodes, a database and options', () => {
  expect(parseSource('IoTDB://me:p%40ss%2F@a:1,b:2/root.plant?ssl=true&form=wide')).toEqual({
    server: { options: { urls: 'a:1,b:2', ssl: 'true' }, credentials: { user: 'me', password: 'p@ss/' } },
    remoteSchema: 'root.plant',
    options: { form: 'wide' },
  });
  expect(parseSource('iotdb://a/d').server.credentials).toEqual({ user: 'root', password: 'root' });
  expect(parseSource('data/iotdb')).toBeUndefined();
});

test.each(['iotdb://u:secret@a', 'iotdb://u:secret%@a/d', 'iotdb://u:secret/x@a/d', 'iotdb://a/d?password=secret'])(
  'the source %s is refused, and not repeated',
  (source) => {
    expect(() => parseSource(source)).toThrow(expect.objectContaining({ message: 'invalid iotdb:// source' }));
  },
);

test.each([
  "SELECT * FROM t WHERE note = 'into; the night'",
  '(select "into" from t)',
  'WITH a AS (SELECT 1) SELECT * FROM a',
  'SHOW TIMESERIES root.**',
  'COUNT DEVICES',
  'SELECT intonation, run_into FROM t',
])('the query option takes %s', (sql) => {
  expect(readOnlyStatement(`/* note */ -- more\n ${sql} ;\n`)).toBe(sql);
});

test.each([
  '',
  'DELETE FROM t',
  'selectx',
  '-- SELECT\nDROP TABLE t',
  'SELECT 1; FLUSH',
  'SELECT v INTO root.a.b(v) FROM root.a.c',
  'SELECT v+1e3into root.a.b(v) FROM root.a.c',
  "SELECT v /* ' */ INTO root.a.b(v) /* ' */ FROM root.a.c",
  "SELECT 'a\\'' INTO root.a.b(v) FROM root.a.c WHERE 'a'",
  "COPY (SELECT 1) TO 'file'",
  "LOAD '/data'",
])('the query option refuses %j', (sql) => {
  expect(() => readOnlyStatement(sql)).toThrow(expect.objectContaining({ code: '25006' }));
});

test('a path from root marks the tree model', () => {
  const queries = [
    'select ** from root',
    'SHOW DEVICES root.a.*',
    "SELECT * FROM d.t WHERE k = 'root.a'",
    'SELECT root FROM d.t',
  ];
  expect(queries.map(namesTreePath)).toEqual([true, true, false, false]);
});
