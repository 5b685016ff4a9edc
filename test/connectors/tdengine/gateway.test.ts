/** Tests logins, failures and refusals through the gateway, against a mock TDengine that fails on demand. */
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { rowsOf, startTestGateway, type TestGateway } from '../../support/gateway.ts';
import { fetchReply } from './frames.ts';
import { startStandIn } from './stand-in.ts';

const ALL = [[1], [2], [3], [4], [5], [6]];
const standIn = await startStandIn();
let gateway: TestGateway;
let client: Awaited<ReturnType<TestGateway['connect']>>;

const read = (table = 'readings', on = client) => rowsOf(on, `SELECT v FROM ${table}`);
const sentSql = () => standIn.requests.flatMap(({ sql }) => sql ?? []);
const mapSql = (name: string, server: string, password = 'secret-of-ann') => `
  CREATE SERVER ${name} FOREIGN DATA WRAPPER tdengine OPTIONS (${server});
  CREATE USER MAPPING FOR CURRENT_USER SERVER ${name} OPTIONS (user 'ann', password '${password}');
  CREATE FOREIGN TABLE ${name} () SERVER ${name} OPTIONS (database 'test', table 'readings')`;

/** Lets `act` answer the scan's third fetch, after two good blocks. */
function atThirdBlock(act) {
  let fetches: number | undefined;
  standIn.intercept = (request, socket) => {
    if (request.sql?.startsWith('SELECT `v`')) fetches = 0;
    if (request.action !== 'fetch_raw_block' || fetches === undefined || ++fetches !== 3) return false;
    standIn.intercept = () => false;
    act(request, socket);
    return true;
  };
}

beforeAll(async () => {
  gateway = await startTestGateway({ logLevel: 'debug' });
  client = await gateway.connect();
  await client.query(mapSql('readings', `url '${standIn.url}'`));
});

afterAll(async () => {
  await gateway.stop();
  await standIn.close();
});

beforeEach(() => {
  standIn.intercept = () => false;
  standIn.requests.length = 0;
});

describe('faults', () => {
  test('statements share a connection, and one that died while idle is replaced', async () => {
    await read();
    standIn.requests.length = 0;
    expect(await read()).toEqual(ALL);
    expect(standIn.requests.filter(({ action }) => action === 'conn')).toEqual([]);
    standIn.dropAll();
    expect(await read()).toEqual(ALL);
  });

  test.each([
    ['a lost connection', '08006', (_, socket) => socket.terminate()],
    ['a polite close', '08006', (_, socket) => socket.close()],
    ['a damaged block', '08P01', ({ id }, socket) => socket.send(fetchReply(id, Buffer.alloc(9, 1)))],
    ['an error', '53200', ({ id }, socket) => socket.send(JSON.stringify({ req_id: id, code: 0x73a, message: 'no' }))],
  ])('%s after good blocks is an error, never a short result', async (_, code, act) => {
    for (const sql of ['SELECT v FROM readings', 'SELECT count(*) FROM readings WHERE v + random() > 0']) {
      atThirdBlock(act);
      await expect(client.query(sql)).rejects.toMatchObject({ code });
    }
    expect(await read()).toEqual(ALL);
  });

  test('a cancel ends the wait, and kills the query in TDengine', async () => {
    const [[pid]] = await rowsOf(client, 'SELECT pg_backend_pid()');
    const other = await gateway.connect();
    atThirdBlock(() => other.query('SELECT pg_cancel_backend($1)', [pid]));
    await expect(read()).rejects.toMatchObject({ code: '57014' });
    await expect.poll(sentSql, { timeout: 10_000 }).toContain("KILL QUERY '1:2'");
    expect(await read()).toEqual(ALL);
  });

  test('query_timeout ends a wait', async () => {
    await client.query(mapSql('hasty', `url '${standIn.url}'`));
    await client.query("ALTER SERVER hasty OPTIONS (ADD query_timeout '500ms')");
    atThirdBlock(() => {});
    await expect(read('hasty')).rejects.toMatchObject({
      code: '57014',
      message: expect.stringContaining('query_timeout'),
    });
  });

  test('a server that is down and a wrong password are told apart', async () => {
    const gone = await startStandIn();
    await gone.close();
    await expect(client.query(mapSql('gone', `url '${gone.url}'`))).rejects.toMatchObject({ code: '08001' });
    await expect(client.query(mapSql('wrong', `url '${standIn.url}'`, 'secret-guess'))).rejects.toMatchObject({
      code: '28P01',
    });
  });

  test('a commit that fails midway says what was stored', async () => {
    await client.query(`CREATE FOREIGN TABLE second () SERVER readings OPTIONS (database 'test', table 'second')`);
    let executions = 0;
    standIn.intercept = ({ action }, socket) => action === 'stmt2_exec' && ++executions === 2 && !socket.terminate();
    await client.query('BEGIN; INSERT INTO readings VALUES (now(), 1); INSERT INTO second VALUES (now(), 2)');
    expect(executions).toBe(0);
    await expect(client.query('COMMIT')).rejects.toMatchObject({
      code: '08006',
      detail: expect.stringContaining('TDengine stored 1 of 2 rows. Any of the next 1 row may have been stored too.'),
    });
  });

  test("a topic's offsets follow the writes, and stay where they were if those fail", async () => {
    standIn.topics.news = [[7]];
    await client.query("CREATE FOREIGN TABLE feed () SERVER readings OPTIONS (topic 'news', poll_timeout '20ms')");
    const copy = () => client.query('INSERT INTO readings SELECT * FROM feed');
    const steps = () => standIn.requests.map(({ action }) => action).filter((a) => /exec|commit/.test(a));
    standIn.intercept = ({ action }, socket) => action === 'stmt2_exec' && !socket.terminate();
    await expect(copy()).rejects.toMatchObject({ code: '08006' });
    standIn.intercept = () => false;
    expect((await copy()).rowCount).toBe(1);
    expect(steps()).toEqual(['stmt2_exec', 'stmt2_exec', 'commit_offset']);
  });

  test('a consumer that was cut off joins again, at the committed offset', async () => {
    standIn.topics.cut = [[1], [2]];
    await client.query("CREATE FOREIGN TABLE cut () SERVER readings OPTIONS (topic 'cut', poll_timeout '20ms')");
    expect(await read('cut LIMIT 1')).toEqual([[1]]);
    standIn.intercept = ({ action }, socket) => action === 'position' && !socket.terminate();
    await expect(read('cut')).rejects.toMatchObject({ code: '08006' });
    standIn.intercept = () => false;
    expect(await read('cut')).toEqual([[2]]);
  });

  test('a consumer that TDengine has lost joins again within the statement', async () => {
    standIn.topics.lost = [[1]];
    await client.query("CREATE FOREIGN TABLE lost () SERVER readings OPTIONS (topic 'lost', poll_timeout '20ms')");
    let polls = 0;
    standIn.intercept = ({ action, id }, socket) =>
      action === 'poll' && ++polls <= 2 && !socket.send(JSON.stringify({ req_id: id, code: 998 }));
    expect(await read('lost')).toEqual([[1]]);
  });

  test('a consumer without vgroups says so', async () => {
    await client.query("CREATE FOREIGN TABLE spare () SERVER readings OPTIONS (topic 'spare', poll_timeout '20ms')");
    standIn.intercept = ({ action, id }, socket) =>
      action === 'assignment' && !socket.send(JSON.stringify({ req_id: id, code: 0, assignment: null }));
    expect(await read('spare')).toEqual([]);
    expect(client.notices.at(-1).message).toContain('no part of the topic');
  });
});

describe('who is asking', () => {
  test("each role reads on its own login, and one without a mapping on nobody's", async () => {
    await client.query(`CREATE ROLE bob LOGIN PASSWORD 'bob'; CREATE ROLE cy LOGIN PASSWORD 'cy';
      GRANT SELECT ON readings TO bob, cy;
      CREATE USER MAPPING FOR bob SERVER readings OPTIONS (user 'bob', password 'secret-of-bob')`);
    const [bob, cy] = await Promise.all(['bob', 'cy'].map((user) => gateway.connect({ user, password: user })));
    await read();
    standIn.requests.length = 0;
    expect(await read('readings', bob)).toEqual(ALL);
    await expect(read('readings', cy)).rejects.toMatchObject({ code: '42704' });
    await client.query("CREATE USER MAPPING FOR cy SERVER readings OPTIONS (user 'ann', password 'secret-guess')");
    await expect(read('readings', cy)).rejects.toMatchObject({ code: '28P01' });
    const scans = standIn.requests.filter(({ sql }) => sql?.includes('readings'));
    expect(new Set(scans.map(({ user }) => user))).toEqual(new Set(['bob']));
  });

  test('no password is in a plan, an error, a catalog that all can read, or the log', async () => {
    const jdbc = (password) => `CREATE OR REPLACE TEMPORARY VIEW spark USING jdbc
      OPTIONS (url "jdbc:TAOS-WS://127.0.0.1:${standIn.port}/?user=ann&password=${password}", dbtable "test.readings")`;
    const seen: unknown[] = [];
    const run = async (sql) =>
      seen.push(await rowsOf(client, sql).catch((error) => ({ ...error, message: error.message })));
    await run(jdbc('secret-guess'));
    await run(jdbc('secret-of-ann'));
    expect(await read('spark')).toEqual(ALL);
    await run(mapSql('in_url', `url 'ws://ann:secret-of-ann@127.0.0.1:${standIn.port}'`));
    await run('EXPLAIN (VERBOSE, ANALYZE) SELECT * FROM readings, spark');
    standIn.intercept = ({ sql, id }, socket) =>
      sql && !socket.send(JSON.stringify({ req_id: id, code: 1, message: 'echo secret-of-ann' }));
    await run('SELECT * FROM readings');
    for (const table of ['tsgate.scans', 'pg_foreign_table', 'pg_foreign_server']) await run(`TABLE ${table}`);
    expect(JSON.stringify(seen)).toContain('echo ***');
    expect(JSON.stringify([seen, gateway.output])).not.toContain('secret-');
  });
});

test('--read-only refuses INSERT, COPY and a query option that writes', async () => {
  const readOnly = await startTestGateway({ readOnly: true });
  try {
    const reader = await readOnly.connect();
    await reader.query(mapSql('readings', `url '${standIn.url}'`));
    await expect(reader.query('INSERT INTO readings VALUES (now(), 1)')).rejects.toMatchObject({ code: '25006' });
    const copy = pipeline(['2024-01-01\t1\n'], reader.query(copyFrom('COPY readings FROM STDIN')));
    await expect(copy).rejects.toMatchObject({ code: '25006' });
    for (const query of ['DROP TABLE test.readings', '/* select */ DELETE FROM test.readings', 'SELECT 1; DROP x']) {
      for (const sql of [
        `CREATE FOREIGN TABLE q (v integer) SERVER readings OPTIONS (query '${query}'); TABLE q`,
        `CREATE TEMPORARY VIEW q USING jdbc OPTIONS (url "jdbc:TAOS-WS://127.0.0.1:${standIn.port}",
          user "ann", password "secret-of-ann", query "${query}")`,
      ]) {
        await expect(reader.query(sql), sql).rejects.toMatchObject({ code: 'HV024' });
      }
    }
    expect(await read('readings', reader)).toEqual(ALL);
    expect(sentSql().filter((sql) => /DROP|DELETE|INSERT/.test(sql))).toEqual([]);
    expect(standIn.requests.filter(({ action }) => action.startsWith('stmt2'))).toEqual([]);
  } finally {
    await readOnly.stop();
  }
});
