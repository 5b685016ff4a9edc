/** Tests that need an IoTDB server of their own: TLS, a different timestamp precision, and a restart. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { freePorts, secureIotdb } from './server.ts';
import { openSession } from './session.ts';

const TABLE = { database: 'lab', table: 'fine' };
const world = {};

beforeAll(async () => {
  world.port = await freePorts();
  world.server = await secureIotdb(world.port, 'ns');
  [world.gateway] = await Promise.all([startTestGateway({ allow: [import.meta.dirname] }), world.server.start()]);
  await world.server.admin.table('CREATE TABLE lab.fine (v INT32 FIELD)', 'CREATE TABLE lab.long (v INT32 FIELD)');
  world.sql = await openSession(world.gateway);
  await world.sql.createServer('main', { urls: `127.0.0.1:${world.port}`, ssl: true, ssl_ca: world.server.ca });
});
afterAll(() => Promise.all([world.gateway?.stop(), world.server?.discard()]));

test('over TLS, times have the precision of the server', async () => {
  const { sql } = world;
  await sql.map('fine', TABLE);
  await sql.map('raw', { ...TABLE, time_type: 'bigint' });
  await sql.run(`INSERT INTO raw VALUES (1700000000123456789, 1), (1700000000123456001, 2), (-1, 3);
    INSERT INTO fine VALUES ('2023-11-14 23:00:00.000001Z', 4)`);
  expect((await sql.rows('SELECT time FROM raw ORDER BY v')).flat()).toEqual([
    '1700000000123456789',
    '1700000000123456001',
    '-1',
    '1700002800000001000',
  ]);
  expect(await sql.value("SELECT sum(v) FROM fine WHERE time = '2023-11-14 22:13:20.123456Z'")).toBe('3');
  expect(await sql.rows("SELECT date_trunc('hour', time), sum(v) FROM fine GROUP BY 1 ORDER BY 1")).toEqual([
    ['1969-12-31 23:00:00+00', '3'],
    ['2023-11-14 22:00:00+00', '3'],
    ['2023-11-14 23:00:00+00', '4'],
  ]);
});

test('the tree model buckets nanoseconds too', async () => {
  await world.server.admin.tree(
    'INSERT INTO root.tree.d (time, v) VALUES (1700000000123456789, 1), (1700002800000000000, 2)',
  );
  await world.sql.map('tree', { devices: 'root.tree.d' });
  const { rows, sent } = await world.sql.traced(
    "SELECT time_bucket('1 hour', time), sum(v) FROM tree GROUP BY 1 ORDER BY 1",
  );
  expect(rows.join(' ')).toBe('2023-11-14 22:00:00+00,1 2023-11-14 23:00:00+00,2');
  expect(sent).toContain('3600000000000ns');
});

test.each([
  ['an unknown certificate', '127.0.0.1', () => ({ ssl: true }), /self-signed/],
  ['a certificate for another name', 'localhost', (ca) => ({ ssl: true, ssl_ca: ca }), /does not match/],
  ['no TLS', '127.0.0.1', () => ({}), /127.0.0.1/],
])('%s is refused', async (name, host, optionsOf, detail) => {
  const server = name.replaceAll(' ', '_');
  await world.sql.createServer(server, { urls: `${host}:${world.port}`, ...optionsOf(world.server.ca) });
  await expect(world.sql.map('never', TABLE, server)).rejects.toMatchObject({
    code: '08001',
    detail: expect.stringMatching(detail),
  });
});

test('a restart is an error for a scan under way, and unnoticed by other clients', { timeout: 240_000 }, async () => {
  const [idle, scanning] = [world.sql, await openSession(world.gateway)];
  await idle.map('long', { database: 'lab', table: 'long', time_type: 'bigint' });
  await idle.run('INSERT INTO long SELECT n, n FROM generate_series(1, 150000) n');
  await scanning.run('BEGIN; DECLARE c CURSOR FOR SELECT * FROM long; FETCH 1 FROM c');
  await idle.run('BEGIN; INSERT INTO long VALUES (0, 0)');
  await world.server.stop();
  await world.server.start();
  expect(await scanning.failure('MOVE ALL FROM c')).toMatchObject({ code: '08006' });
  await idle.run('COMMIT');
  expect(await idle.value('SELECT count(*) FROM long')).toBe('150001');
});
