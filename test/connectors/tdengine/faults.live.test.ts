/** Tests network failures between the gateway and a real TDengine, through a TLS proxy that can cut connections. */
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { createServer } from 'node:tls';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { server, serverSql, td, useDatabases, useGateway } from './live.ts';
import { selfSigned } from './tls.ts';

const database = 'tsgate_faults';
const ROWS = 400_000;
useDatabases({ [database]: 'KEEP 36500 VGROUPS 1' });
const live = useGateway();

const tls = selfSigned();
const sockets = new Set<Socket>();
let allowance = Infinity;
const cutAll = () => {
  for (const socket of sockets) socket.destroy();
};
const relay = createServer(tls, (front) => {
  const { hostname, port } = new URL(server.options.url);
  const back = connect(Number(port), hostname);
  for (const socket of [front, back]) sockets.add(socket.on('error', () => {}));
  front.pipe(back).pipe(front);
  back.on('data', ({ length }) => {
    allowance -= length;
    if (allowance >= 0) return;
    allowance = Infinity;
    cutAll();
  });
});

beforeAll(async () => {
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  await td.execute(
    `CREATE TABLE ${database}.big (ts TIMESTAMP, v INT)`,
    `CREATE TOPIC tsgate_big AS SELECT * FROM ${database}.big`,
  );
  await live.run(`${serverSql('secure', { url: `wss://127.0.0.1:${relay.address().port}`, ssl_ca: tls.cert })};
    CREATE FOREIGN TABLE big () SERVER secure OPTIONS (database '${database}', table 'big')`);
  await live.run(`INSERT INTO big SELECT to_timestamp(i), i FROM generate_series(1, ${ROWS}) i`);
});

afterAll(() => {
  cutAll();
  relay.close();
});

const countAll = () => live.rows('SELECT count(v) FROM big WHERE random() < 2');

test('wss carries writes, reads and topics', async () => {
  expect(await countAll()).toEqual([[String(ROWS)]]);
  await live.run("CREATE FOREIGN TABLE feed () SERVER secure OPTIONS (topic 'tsgate_big')");
  expect(await live.rows('SELECT v FROM feed LIMIT 2')).toEqual([['1'], ['2']]);
});

test('a connection that is cut midway is an error, and one that is cut while idle is replaced', async () => {
  allowance = 500_000;
  await expect(countAll()).rejects.toMatchObject({ code: '08006' });
  expect(await countAll()).toEqual([[String(ROWS)]]);
  cutAll();
  expect(await countAll()).toEqual([[String(ROWS)]]);
});

test.each([
  ['statement_timeout', {}, 'SET LOCAL statement_timeout = 300'],
  ['query_timeout', { query_timeout: '300ms' }, ''],
])('%s ends a long query, in TDengine too', async (name, options, setting) => {
  const pairs = `${database}.big a LEFT WINDOW JOIN ${database}.big b WINDOW_OFFSET(-5d, 5d)`;
  const query = `SELECT sum(n) AS ${name} FROM (SELECT a.ts, count(b.v) n FROM ${pairs})`;
  await live.run(`${serverSql(name, options)};
    CREATE FOREIGN TABLE ${name} () SERVER ${name} OPTIONS (query '${query}')`);
  await expect(live.run(`${setting}; TABLE ${name}`)).rejects.toMatchObject({ code: '57014' });
  const running = async () =>
    (await td.rows('SELECT `sql` FROM performance_schema.perf_queries')).filter(([sql]) => sql === query.toLowerCase())
      .length;
  await expect.poll(running, { timeout: 10_000, interval: 20 }).toBe(1);
  await expect.poll(running, { timeout: 20_000 }).toBe(0);
});

test('a wrong password is told, and shown nowhere', async () => {
  const sql = `${serverSql('wrong', {}, { user: server.credentials.user, password: 'not-the-password' })};
    CREATE FOREIGN TABLE wrong () SERVER wrong OPTIONS (database '${database}', table 'big')`;
  const error = await live.run(sql).catch((thrown) => thrown);
  expect(error.code).toBe('28P01');
  expect(JSON.stringify([error, error.message, live.gateway.output])).not.toContain('not-the-password');
});
