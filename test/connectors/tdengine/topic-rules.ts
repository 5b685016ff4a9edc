/** Tests the delivery guarantees of topic tables through the gateway, on both the mock and a real TDengine. */
import type pg from 'pg';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { rowsOf, startTestGateway, type TestGateway } from '../../support/gateway.ts';

export interface Topics {
  /** Statements that create the server `td`, with a user mapping for PUBLIC. */
  serverSql(): string;
  /** Makes a topic with the columns `ts` and `v`, and gives its name. */
  create(): Promise<string>;
  /** Writes each list of values of `v` as one insert. A real server may combine several inserts into one message. */
  publish(topic: string, ...messages: number[][]): Promise<void>;
  /** Fails if the topic still has a consumer. It may drop the topic. */
  expectNoConsumer(topic: string): Promise<void>;
}

export function topicRules(topics: Topics) {
  let gateway: TestGateway;
  let client: pg.Client;
  let topic: string;

  const values = async (sql = 'SELECT v FROM feed', on = client) => (await rowsOf(on, sql)).map(([v]) => v);
  const mapFeed = (more = '') =>
    client.query(`DROP FOREIGN TABLE IF EXISTS feed CASCADE;
      CREATE FOREIGN TABLE feed () SERVER td OPTIONS (topic '${topic}', poll_timeout '30ms' ${more})`);

  async function start() {
    gateway = await startTestGateway();
    client = await gateway.connect();
    await client.query(`${topics.serverSql()}; CREATE TABLE archive (ts timestamptz, v integer)`);
  }

  beforeAll(start);
  afterAll(() => gateway.stop());

  beforeEach(async () => {
    topic = await topics.create();
    await topics.publish(topic, [1, 2, 3], [4, 5], [6]);
    await client.query('ROLLBACK; TRUNCATE archive');
    await mapFeed();
  });

  test('each statement gives what is new, and each group has its own place', async () => {
    expect(await values()).toEqual([1, 2, 3, 4, 5, 6]);
    expect(await values()).toEqual([]);
    await topics.publish(topic, [7, 8]);
    await expect.poll(values, { timeout: 10_000 }).toEqual([7, 8]);
    await mapFeed(", group_id 'other'");
    expect(await values()).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  });

  test('rows come again after ROLLBACK, a savepoint, an error and a failed COMMIT', async () => {
    await client.query('BEGIN; INSERT INTO archive SELECT * FROM feed; ROLLBACK');
    await expect(client.query('SELECT 1 / (5 - v) FROM feed')).rejects.toMatchObject({ code: '22012' });
    await client.query(
      'DO $$ BEGIN PERFORM * FROM feed; RAISE no_data_found; EXCEPTION WHEN no_data_found THEN END $$',
    );
    await client.query('BEGIN; CREATE TEMP TABLE once (v integer UNIQUE DEFERRABLE INITIALLY DEFERRED)');
    await client.query('INSERT INTO once SELECT v / 2 FROM feed');
    await expect(client.query('COMMIT')).rejects.toMatchObject({ code: '23505' });
    await client.query('BEGIN');
    expect(await values('SELECT v FROM feed LIMIT 2')).toEqual([1, 2]);
    await client.query('SAVEPOINT s');
    expect(await values()).toEqual([3, 4, 5, 6]);
    await client.query('ROLLBACK TO s; COMMIT');
    expect(await values()).toEqual([3, 4, 5, 6]);
  });

  test('rows come again when PostgreSQL fails after the source has been told to commit', async () => {
    const other = await gateway.connect();
    await client.query('BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT * FROM archive');
    await other.query('BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT * FROM archive');
    await client.query('INSERT INTO archive SELECT * FROM feed');
    await other.query('INSERT INTO archive VALUES (now(), 0)');
    await other.query('COMMIT');
    await expect(client.query('COMMIT')).rejects.toMatchObject({ code: '40001' });
    expect(await values()).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('a COMMIT inside a message or a procedure counts, even if a later statement fails', async () => {
    const archive = 'INSERT INTO archive SELECT * FROM feed LIMIT 2';
    await expect(client.query(`BEGIN; ${archive}; COMMIT; SELECT 1 / 0`)).rejects.toMatchObject({ code: '22012' });
    const procedure = `DO $$ BEGIN ${archive}; COMMIT; ${archive}; PERFORM 1 / 0; END $$`;
    await expect(client.query(procedure)).rejects.toMatchObject({ code: '22012' });
    expect(await values('SELECT v FROM archive ORDER BY v')).toEqual([1, 2, 3, 4]);
    expect(await values()).toEqual([5, 6]);
  });

  test("a procedure's COMMIT counts if the procedure then fails or is canceled, and not if the COMMIT itself fails", async () => {
    const procedure = (then: string) =>
      `DO $$ BEGIN INSERT INTO archive SELECT * FROM feed LIMIT 2; COMMIT; ${then}; END $$`;
    await expect(client.query(procedure('PERFORM 1 / 0'))).rejects.toMatchObject({ code: '22012' });
    const cancel = 'PERFORM pg_cancel_backend(pg_backend_pid()); PERFORM pg_sleep(30)';
    await expect(client.query(procedure(cancel))).rejects.toMatchObject({ code: '57014' });
    await client.query('CREATE TEMP TABLE single (v integer UNIQUE DEFERRABLE INITIALLY DEFERRED)');
    const failing = 'DO $$ BEGIN INSERT INTO single SELECT 0 FROM feed; COMMIT; END $$';
    await expect(client.query(failing)).rejects.toMatchObject({ code: '23505' });
    expect(await values('SELECT v FROM archive ORDER BY v')).toEqual([1, 2, 3, 4]);
    expect(await values()).toEqual([5, 6]);
  });

  test('a cursor WITH HOLD is refused, and consumes nothing', async () => {
    for (const sql of [
      'DECLARE c CURSOR WITH HOLD FOR TABLE feed',
      'BEGIN; DECLARE c CURSOR WITH HOLD FOR SELECT count(*) FROM feed',
    ]) {
      await expect(client.query(sql), sql).rejects.toMatchObject({ code: '0A000' });
    }
    await client.query('ROLLBACK');
    expect(await values()).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test("the property names of TDengine's guide are options too", async () => {
    expect(await values('SELECT v FROM feed LIMIT 3')).toEqual([1, 2, 3]);
    await mapFeed(`, "group.id" 'guide', "client.id" 'one', "auto.offset.reset" 'earliest', "enable.auto.commit" 'true',
      "auto.commit.interval.ms" '1000', "msg.with.table.name" 'true', "session.timeout.ms" '12000', "min.poll.rows" '10'`);
    expect(await values()).toEqual([1, 2, 3, 4, 5, 6]);
    await mapFeed(", group_id 'guide'");
    expect(await values()).toEqual([]);
    await expect(mapFeed(`, group_id 'a', "group.id" 'b'`)).rejects.toMatchObject({ code: 'HV00D' });
  });

  test('the consumer leaves its group when the last table on its topic is dropped', async () => {
    await client.query(`CREATE FOREIGN TABLE twin () SERVER td OPTIONS (topic '${topic}', poll_timeout '30ms')`);
    expect(await values('SELECT v FROM feed LIMIT 1')).toEqual([1]);
    await client.query('DROP FOREIGN TABLE feed');
    await client.query('BEGIN; DROP FOREIGN TABLE twin; ROLLBACK');
    expect(await values('SELECT v FROM twin LIMIT 1')).toEqual([2]);
    await client.query('DROP FOREIGN TABLE twin');
    await topics.expectNoConsumer(topic);
  });

  test('a LIMIT, a cursor and a row limit take only the rows that they give', async () => {
    expect(await values('SELECT v FROM feed LIMIT 1')).toEqual([1]);
    expect(await values('SELECT v FROM feed WHERE random() < 2 LIMIT 1')).toEqual([2]);
    await client.query('CREATE VIEW one AS SELECT v FROM feed WHERE random() < 2 LIMIT 1');
    expect(await values('SELECT v FROM one')).toEqual([3]);
    await client.query('BEGIN; DECLARE c CURSOR FOR SELECT v FROM feed');
    expect(await values('FETCH 1 FROM c')).toEqual([4]);
    await client.query('COMMIT');
    expect(await firstRows(client, 'SELECT v FROM feed', 1)).toEqual([5]);
    expect(await values()).toEqual([6]);
  });

  test('a LIMIT that the statement does not show loses no row', async () => {
    const limited = 'SELECT v FROM public.feed WHERE random() < 2 LIMIT 1';
    await client.query(`CREATE SCHEMA masked; CREATE VIEW masked.feed AS ${limited}`);
    await expect(values('TABLE masked.feed')).rejects.toMatchObject({ code: '0A000' });
    const pipelined = await gateway.connect();
    const rows = [];
    pipelined.connection.removeAllListeners('rowDescription').removeAllListeners('commandComplete');
    pipelined.connection.removeAllListeners('dataRow').on('dataRow', ({ fields }) => rows.push(Number(fields[0])));
    for (const sql of [limited, 'SELECT v FROM feed']) pipelined.connection.query(sql);
    await expect.poll(() => rows, { timeout: 10_000 }).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('EXPLAIN, schema probes and ANALYZE consume nothing', async () => {
    for (const sql of [
      'EXPLAIN (VERBOSE) SELECT * FROM feed',
      'EXPLAIN INSERT INTO archive SELECT * FROM feed',
      'SELECT * FROM feed LIMIT 0',
      'SELECT * FROM (SELECT * FROM feed) probe WHERE 1 = 0',
      'CREATE TEMP TABLE shape AS SELECT * FROM feed WITH NO DATA',
      'ANALYZE',
    ]) {
      await client.query(sql);
    }
    await expect(client.query('ANALYZE feed')).rejects.toMatchObject({ code: '0A000' });
    expect(await values()).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('aggregates, sorts and joins see every row once', async () => {
    await client.query('BEGIN; INSERT INTO archive SELECT * FROM feed');
    const rows = (await client.query('SELECT array_agg(ts::text) AS ts, array_agg(v) AS v FROM archive')).rows[0];
    await client.query('ROLLBACK');
    await client.query('INSERT INTO archive SELECT * FROM unnest($1::timestamptz[], $2::int[])', [rows.ts, rows.v]);
    await client.query('CREATE VIEW feed_view AS TABLE feed; CREATE VIEW archive_view AS TABLE archive');
    for (const sql of [
      'SELECT min(ts), max(ts) FROM @',
      'SELECT count(*), avg(v), count(DISTINCT v), last(v, ts) FROM @',
      "SELECT date_trunc('day', ts), sum(v) FROM @ GROUP BY 1",
      "SELECT time_bucket('1 min', ts), max(v) FROM @ WHERE ts < now() GROUP BY 1",
      'SELECT DISTINCT v % 2 FROM @ ORDER BY 1',
      'SELECT DISTINCT ON (v) v, ts FROM @ ORDER BY v, ts DESC',
      'SELECT DISTINCT ON (v) v, ts FROM @_view ORDER BY v, ts DESC',
      'SELECT v FROM @ ORDER BY ts DESC LIMIT 2',
      'SELECT v, k FROM @ JOIN (VALUES (2), (5)) AS keys (k) ON v = k ORDER BY 1',
      'SELECT k, v FROM generate_series(5, 7) AS k LEFT JOIN @ ON v > k ORDER BY 1, 2',
      'SELECT v FROM @ WHERE v % 2 = 0 AND v > 2',
    ]) {
      const expected = await rowsOf(client, sql.replace('@', 'archive'));
      await client.query('BEGIN');
      expect(await rowsOf(client, sql.replace('@', 'feed')).catch(String), sql).toEqual(expected);
      await client.query('ROLLBACK');
    }
  });

  test('a statement that would read the topic twice is refused, and loses nothing', async () => {
    for (const sql of [
      'SELECT (SELECT count(*) FROM feed WHERE v > k) FROM generate_series(1, 3) AS k',
      'SELECT a.v FROM feed a JOIN feed b USING (v)',
    ]) {
      await expect(client.query(sql), sql).rejects.toMatchObject({ code: '0A000' });
    }
    const shared = 'WITH f AS MATERIALIZED (SELECT * FROM feed) SELECT a.v FROM f a JOIN f b USING (v) ORDER BY 1';
    expect(await values(shared)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('max_rows ends a statement, and the next goes on from there', async () => {
    await mapFeed(", max_rows '4'");
    expect(await values()).toEqual([1, 2, 3, 4]);
    expect(await values()).toEqual([5, 6]);
  });

  test('clients of one group share the rows, and those of one that vanishes come again', async () => {
    const other = await gateway.connect();
    await other.query('BEGIN');
    expect(await values('SELECT v FROM feed LIMIT 4', other)).toEqual([1, 2, 3, 4]);
    expect(await values()).toEqual([5, 6]);
    other.connection.stream.destroy();
    await expect.poll(values, { timeout: 10_000 }).toEqual([1, 2, 3, 4]);
  });

  test('a wait for rows can be canceled, and loses none', async () => {
    await client.query("ALTER FOREIGN TABLE feed OPTIONS (SET poll_timeout '1min'); SET statement_timeout = 300");
    await expect(values()).rejects.toMatchObject({ code: '57014' });
    await client.query('RESET statement_timeout');
    await mapFeed();
    expect(await values()).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('only a role with SELECT consumes', async () => {
    await client.query("CREATE ROLE guest LOGIN PASSWORD 'guest'");
    const guest = await gateway.connect({ user: 'guest', password: 'guest' });
    for (const sql of [
      'SELECT * FROM feed',
      'SELECT count(*) FROM feed',
      'COPY feed TO STDOUT',
      `CREATE FOREIGN TABLE pg_temp.own () SERVER td OPTIONS (topic '${topic}')`,
    ]) {
      await expect(guest.query(sql), sql).rejects.toMatchObject({ code: '42501' });
    }
    await client.query('GRANT ALL ON feed TO guest');
    await expect(guest.query('INSERT INTO feed VALUES (now(), 1)')).rejects.toMatchObject({ code: '42809' });
    expect(await values('SELECT v FROM feed', guest)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('after kill -9 the uncommitted rows come again, with the whole of a partly committed message', async () => {
    expect(await values()).toHaveLength(6);
    await topics.publish(topic, [7, 8], [9]);
    await expect.poll(() => values('SELECT v FROM feed LIMIT 1'), { timeout: 10_000 }).toEqual([7]);
    await client.query('BEGIN; INSERT INTO archive SELECT * FROM feed');
    await gateway.stop('SIGKILL');
    await start();
    await mapFeed();
    await expect.poll(values, { timeout: 20_000 }).toEqual([7, 8, 9]);
  });
}

/** Runs a query as JDBC's `setMaxRows` does, with an Execute message that has a row limit, followed by Sync. */
function firstRows(client: pg.Client, text: string, rows: number) {
  return new Promise((resolve, reject) => {
    const found: number[] = [];
    client.query({
      submit(connection) {
        connection.parse({ text });
        connection.bind({});
        connection.execute({ rows });
        connection.sync();
      },
      handleDataRow: ({ fields }) => found.push(Number(fields[0])),
      handlePortalSuspended() {},
      handleError: reject,
      handleReadyForQuery: () => resolve(found),
    });
  });
}
