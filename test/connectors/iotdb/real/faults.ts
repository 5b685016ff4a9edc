import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { deadNode, relayTo } from '../listener.ts';
import { SERVER_TIMEOUT_MS } from '../server.ts';
import { openSession, optionsSql } from '../session.ts';

const ROWS = 150_000;
const LONG = { database: 'lab', table: 'long', time_type: 'bigint' };
/** A query that keeps IoTDB busy for hours without returning a row. */
const ENDLESS = 'SELECT count(v) FROM root.tree.busy GROUP BY ([0, 9000000000000), 1ms) HAVING count(v) > 5';

export function faults(world) {
  const running = async (text) =>
    [...(await world.admin.table('SHOW QUERIES')), ...(await world.admin.tree('SHOW QUERIES'))].filter(
      ({ statement }) => statement.includes(text),
    );
  const untilRunning = (text, count) => expect.poll(() => running(text), { timeout: 20_000 }).toHaveLength(count);

  async function relayed(name, login = {}) {
    const relay = await relayTo(world.port);
    onTestFinished(relay.close);
    await world.sql.createServer(name, { urls: relay.urls, ...login });
    await world.sql.map(name, LONG, name);
    return relay;
  }

  describe('faults', () => {
    beforeAll(async () => {
      await world.admin.table('CREATE TABLE lab.long (v INT64 FIELD)');
      await world.admin.tree(
        'CREATE TIMESERIES root.tree.busy.v INT32',
        'INSERT INTO root.tree.busy (time, v) VALUES (1, 1)',
      );
      await world.sql.map('long', LONG);
      await world.sql.run(`INSERT INTO long SELECT n, n FROM generate_series(1, ${ROWS}) n`);
    });

    test('clients with one login share a connection, and a cut between two queries is unnoticed', async () => {
      const relay = await relayed('pooled');
      const other = await openSession(world.gateway);
      const count = (session) => session.value('SELECT count(*) FROM pooled WHERE v <= 3');
      for (const session of [world.sql, other, world.sql, other]) expect(await count(session)).toBe('3');
      expect(relay.accepted).toBe(1);
      relay.cut();
      expect(await count(other)).toBe('3');
      expect(relay.accepted).toBe(2);
    });

    test('a dead node is passed over, in reading and in writing', async () => {
      await world.sql.createServer('several', { urls: `${await deadNode()}, ${world.urls}` });
      await world.sql.map('several', LONG, 'several');
      await world.sql.run('INSERT INTO several VALUES (1, 1)');
      expect(await world.sql.value('SELECT count(*) FROM several')).toBe(String(ROWS));
    });

    test('a cut during a scan is an error', async () => {
      const relay = await relayed('cut');
      await world.sql.run('BEGIN; DECLARE c CURSOR FOR SELECT * FROM cut; FETCH 1 FROM c');
      relay.cut();
      expect(await world.sql.failure('MOVE ALL FROM c')).toMatchObject({ code: '08006' });
      await world.sql.run('ROLLBACK');
      expect(await world.sql.value('SELECT count(*) FROM cut')).toBe(String(ROWS));
    });

    test('so is a query that is killed at the server', async () => {
      await world.sql.run('BEGIN; DECLARE c CURSOR FOR SELECT * FROM long WHERE v <> -11; FETCH 1 FROM c');
      await world.admin.table(`KILL QUERY '${(await running('-11'))[0].query_id}'`);
      expect((await world.sql.failure('MOVE ALL FROM c')).message).toMatch(/IoTDB/);
    });

    test("a paused cursor outlives the server's timeout", async () => {
      await world.sql.run('BEGIN; DECLARE c CURSOR FOR SELECT * FROM long; FETCH 1 FROM c');
      await sleep(SERVER_TIMEOUT_MS + 1000);
      expect((await world.sql.run('MOVE ALL FROM c')).rowCount).toBe(ROWS - 1);
      await world.sql.run('COMMIT');
    });

    test.each([
      ['CLOSE', (session) => session.run('CLOSE c')],
      ['a client that goes', (session) => session.client.connection.stream.destroy()],
      ['statement_timeout', (session) => session.failure('SET statement_timeout = 50; SELECT pg_sleep(9)')],
    ])('%s ends the remote query of a cursor', async (_, end) => {
      const session = await openSession(world.gateway);
      await session.run('BEGIN; DECLARE c CURSOR FOR SELECT * FROM long WHERE v <> -12; FETCH 1 FROM c');
      expect(await running('-12')).toHaveLength(1);
      await end(session);
      await untilRunning('-12', 0);
    });

    const mapEndless = (server) => `CREATE FOREIGN TABLE endless () SERVER ${server} ${optionsSql({ query: ENDLESS })}`;

    test('a cancel stops a query that the server is busy with', async () => {
      const session = await openSession(world.gateway);
      const pid = await session.value('SELECT pg_backend_pid()');
      const failure = session.failure(mapEndless('main'));
      await untilRunning('busy', 1);
      await world.sql.rows('SELECT pg_cancel_backend($1)', [pid]);
      expect(await failure).toMatchObject({ code: '57014' });
      await untilRunning('busy', 0);
      expect(await session.value('SELECT max(v) FROM long')).toBe(String(ROWS));
    });

    test('so do statement_timeout and the option query_timeout', async () => {
      await world.sql.createServer('hasty', { urls: world.urls, query_timeout: '1s' });
      for (const sql of [`SET statement_timeout = 1000; ${mapEndless('main')}`, mapEndless('hasty')]) {
        expect(await world.sql.failure(sql)).toMatchObject({ code: '57014' });
        await untilRunning('busy', 0);
      }
    });

    test('a wrong password and an unreachable host have errors of their own', async () => {
      await world.sql.createServer('mistaken', { urls: world.urls, password: 'not the password' });
      await expect(world.sql.map('never', LONG, 'mistaken')).rejects.toMatchObject({ code: '28P01' });
      const urls = await deadNode();
      await world.sql.createServer('absent', { urls });
      await expect(world.sql.map('never', LONG, 'absent')).rejects.toMatchObject({
        code: '08001',
        message: `could not connect to IoTDB server "${urls}"`,
      });
    });

    test('so have a missing privilege to read and one to write', async () => {
      await world.admin.tree("CREATE USER visitor 'visitor-1'");
      await world.sql.createServer('visiting', { urls: world.urls, user: 'visitor', password: 'visitor-1' });
      const map = () => world.sql.map('visited', { devices: 'root.tree.busy' }, 'visiting');
      await expect(map()).rejects.toMatchObject({ code: '42501', message: expect.stringMatching(/to read/) });
      await world.admin.tree('GRANT READ_DATA ON root.tree.** TO USER visitor');
      await map();
      expect(await world.sql.value('SELECT count(*) FROM visited')).toBe('1');
      expect(await world.sql.failure("INSERT INTO visited VALUES (now(), 'root.tree.busy', 2)")).toMatchObject({
        code: '42501',
        message: expect.stringMatching(/WRITE_DATA/),
      });
      await world.admin.tree('REVOKE READ_DATA ON root.tree.** FROM USER visitor');
      expect(await world.sql.failure('SELECT count(*) FROM visited')).toMatchObject({ code: '42501' });
    });
  });
}
