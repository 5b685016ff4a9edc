/** Tests logins, failures and refusals through the gateway, against a mock TDengine that fails on demand. */
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { Types } from '../../../connectors/tdengine/protocol/types.ts';
import { rowsOf, startTestGateway, type TestGateway } from '../../support/gateway.ts';
import { block, fetchReply, resultHeader } from './frames.ts';
import { startStandIn, TOKENS } from './stand-in.ts';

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

  test('a log that expired unread gives one warning, before and after subscribing', async () => {
    standIn.topics.old = [[1], [2], [3]];
    standIn.expired.old = 1;
    await client.query("CREATE FOREIGN TABLE old () SERVER readings OPTIONS (topic 'old', poll_timeout '20ms')");
    const readOld = async () => {
      client.notices.length = 0;
      return [
        (await read('old')).join(),
        client.notices.filter(({ message }) => /expired unread/.test(message)).length,
      ];
    };
    expect(await readOld()).toEqual(['2,3', 1]);
    standIn.topics.old.push([4], [5]);
    standIn.expired.old = 3;
    expect(await readOld()).toEqual(['4,5', 0]);
    standIn.topics.old.push([6], [7]);
    standIn.expired.old = 6;
    expect(await readOld()).toEqual(['7', 1]);
    expect(await readOld()).toEqual(['', 0]);
  });

  test('the client is told if an offset could not be committed', async () => {
    standIn.topics.stuck = [[1]];
    await client.query("CREATE FOREIGN TABLE stuck () SERVER readings OPTIONS (topic 'stuck', poll_timeout '20ms')");
    standIn.intercept = ({ action, id }, socket) =>
      action === 'commit_offset' && !socket.send(JSON.stringify({ req_id: id, code: 1, message: 'no' }));
    expect(await read('stuck')).toEqual([[1]]);
    expect(client.notices.at(-1).message).toContain('could not commit the offsets of a subscription');
  });

  test('offsets follow a procedure that has stored the rows in a source, and then fails', async () => {
    standIn.topics.moved = [[1]];
    await client.query("CREATE FOREIGN TABLE moved () SERVER readings OPTIONS (topic 'moved', poll_timeout '20ms')");
    const procedure = 'DO $$ BEGIN INSERT INTO readings TABLE moved; COMMIT; PERFORM 1 / 0; END $$';
    await expect(client.query(procedure)).rejects.toMatchObject({ code: '22012' });
    expect(await read('moved')).toEqual([]);
  });

  test("a temporary view takes a consumer's properties, and DROP VIEW unsubscribes", async () => {
    standIn.topics.viewed = [[1]];
    await client.query(`CREATE TEMPORARY VIEW viewed USING tdengine OPTIONS (topic 'viewed', poll_timeout '20ms', group.id 'g1',
      td.connect.ip '127.0.0.1', td.connect.port '${standIn.port}', td.connect.user 'ann', td.connect.pass 'secret-of-ann')`);
    expect(await read('viewed')).toEqual([[1]]);
    await client.query('DROP VIEW viewed');
    expect(standIn.committed['g1:viewed']).toBe(1);
    expect(standIn.requests.at(-1)).toMatchObject({ action: 'unsubscribe', topic: 'viewed' });
  });

  test("taosAdapter's limit on concurrent queries has its own SQLSTATE", async () => {
    standIn.intercept = ({ sql, id }, socket) =>
      sql?.startsWith('SELECT `v`') &&
      !socket.send(JSON.stringify({ req_id: id, code: 0xfffe, message: 'request wait queue is full' }));
    await expect(read()).rejects.toMatchObject({ code: '53300', hint: expect.stringContaining('queryLimit') });
    standIn.intercept = () => false;
    expect(await read()).toEqual(ALL);
  });

  test('a consumer without vgroups says so', async () => {
    await client.query("CREATE FOREIGN TABLE spare () SERVER readings OPTIONS (topic 'spare', poll_timeout '20ms')");
    standIn.intercept = ({ action, id }, socket) =>
      action === 'assignment' && !socket.send(JSON.stringify({ req_id: id, code: 0, assignment: null }));
    expect(await read('spare')).toEqual([]);
    expect(client.notices.at(-1).message).toContain('no part of the topic');
  });
});

describe('writing', () => {
  const prepared = () => standIn.requests.flatMap(({ args }) => args.sql?.match(/\((.*?)\)/)[1] ?? []);

  test('an INSERT or COPY writes only the columns that it names, or that a default fills', async () => {
    await client.query(`CREATE FOREIGN TABLE renamed (ts timestamptz, volts integer OPTIONS (column_name 'v'))
      SERVER readings OPTIONS (database 'test', table 'readings')`);
    await client.query('INSERT INTO renamed (ts) VALUES (now())');
    await client.query(`INSERT INTO renamed (ts) VALUES (now()) -- ${'long '.repeat(220_000)}`);
    await client.query('DO $$ BEGIN INSERT INTO renamed (ts) VALUES (now()); END $$');
    await pipeline(['2024-01-01\n'], client.query(copyFrom('COPY renamed (ts) FROM STDIN')));
    expect(prepared()).toEqual(Array(4).fill('`ts`'));
    standIn.requests.length = 0;
    await client.query('INSERT INTO renamed (ts, volts) VALUES (now(), NULL)');
    await client.query('INSERT INTO renamed VALUES (now(), NULL)');
    await client.query('ALTER TABLE renamed ALTER volts SET DEFAULT 1; INSERT INTO renamed (ts) VALUES (now())');
    expect(prepared()).toEqual(Array(3).fill('`ts`, `v`'));
  });

  test('a copy of times that lose their nanoseconds warns, and a plain query does not', async () => {
    standIn.intercept = ({ sql, id }, socket) => {
      if (!/^SELECT .* FROM `test`.`nanos`/.test(sql)) return false;
      const fields = { ts: Types.timestamp, v: Types.int };
      socket.send(JSON.stringify({ code: 0, req_id: id, ...resultHeader(999, fields), precision: 2 }));
      blocks = [
        block(
          fields,
          [1000, 1250].map((ts) => ({ ts, v: 1 })),
        ),
      ];
      return true;
    };
    let blocks = [];
    const describeOrScan = standIn.intercept;
    standIn.intercept = (request, socket) =>
      describeOrScan(request, socket) ||
      (request.subject === 999 && !socket.send(fetchReply(request.id, blocks.shift())));
    await client.query("CREATE FOREIGN TABLE nanos () SERVER readings OPTIONS (database 'test', table 'nanos')");
    client.notices.length = 0;
    await client.query('CREATE TABLE copied AS TABLE nanos');
    expect(client.notices).toEqual([]);
    await client.query('INSERT INTO copied TABLE nanos');
    expect(client.notices.map(({ hint }) => hint)).toEqual([expect.stringContaining("time_type 'bigint'")]);
  });

  test("create 'true' creates only a table that is missing", async () => {
    let exists = false;
    standIn.intercept = ({ sql, id }, socket) => {
      if (!(sql?.startsWith('CREATE') || (sql?.startsWith('DESCRIBE') && !exists))) return false;
      exists = sql.startsWith('CREATE');
      return !socket.send(JSON.stringify({ req_id: id, code: exists ? 0 : 0x2603, affected_rows: 0 }));
    };
    for (const name of ['made', 'again']) {
      await client.query(`CREATE FOREIGN TABLE ${name} (v integer, ts timestamptz) SERVER readings
        OPTIONS (database 'test', table 'made', create 'true')`);
    }
    expect(sentSql().filter((sql) => sql.startsWith('CREATE'))).toEqual([
      'CREATE TABLE IF NOT EXISTS `test`.`made` (`ts` TIMESTAMP, `v` INT)',
    ]);
  });
});

describe('who is asking', () => {
  test.each(Object.entries(TOKENS))("a user mapping's %s logs in, for queries and topics", async (name, secret) => {
    standIn.topics[name] = [[1]];
    await client.query(`CREATE SERVER ${name} FOREIGN DATA WRAPPER tdengine OPTIONS (url '${standIn.url}');
      CREATE USER MAPPING FOR CURRENT_USER SERVER ${name} OPTIONS (${name} '${secret}');
      CREATE FOREIGN TABLE ${name} () SERVER ${name} OPTIONS (database 'test', table 'readings');
      CREATE FOREIGN TABLE ${name}_feed () SERVER ${name} OPTIONS (topic '${name}', poll_timeout '20ms')`);
    expect([await read(name), await read(`${name}_feed`)]).toEqual([ALL, [[1]]]);
    standIn.intercept = ({ sql, id }, socket) =>
      sql && !socket.send(JSON.stringify({ req_id: id, code: 1, message: `echo ${secret}` }));
    await expect(read(name)).rejects.toMatchObject({ message: expect.stringMatching(/echo \*\*\*$/) });
    standIn.intercept = () => false;
    await client.query(`ALTER USER MAPPING FOR CURRENT_USER SERVER ${name} OPTIONS (SET ${name} 'secret-guess')`);
    await expect(read(name)).rejects.toMatchObject({ code: '28P01' });
    await client.query(`ALTER USER MAPPING FOR CURRENT_USER SERVER ${name} OPTIONS (DROP ${name})`);
    await expect(read(name)).rejects.toMatchObject({ code: '28000' });
    await expect(client.query(`ALTER SERVER ${name} OPTIONS (${name} 'secret-x')`)).rejects.toMatchObject({
      code: 'HV00D',
    });
  });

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
