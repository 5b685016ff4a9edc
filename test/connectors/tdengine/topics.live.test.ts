import { spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { dropTopics, serverSql, td, useDatabases, useGateway } from './live.ts';
import { topicRules } from './topic-rules.ts';

const database = 'tsgate_topics';
useDatabases({
  [database]: 'KEEP 36500 VGROUPS 1',
  tsgate_shards: "KEEP 36500 VGROUPS 3 PRECISION 'us'",
  tsgate_expiring: 'KEEP 36500 VGROUPS 1 WAL_RETENTION_PERIOD 1',
});

describe('a query topic', () => {
  let made = 0;
  afterEach(() => dropTopics(database));
  topicRules({
    serverSql,
    async create() {
      const name = `tsgate_news${++made}`;
      await td.execute(
        `CREATE TABLE ${database}.${name} (ts TIMESTAMP, v INT)`,
        `CREATE TOPIC ${name} AS SELECT ts, v FROM ${database}.${name}`,
      );
      return name;
    },
    // TDengine removes a consumer at its next rebalance, every two seconds.
    expectNoConsumer: (topic) =>
      vi.waitFor(() => td.execute(`DROP TOPIC ${topic}`), { timeout: 15_000, interval: 500 }),
    publish: (topic, ...messages) =>
      td.execute(...messages.map((vs) => `INSERT INTO ${database}.${topic} VALUES ${vs.map((v) => `(${v}, ${v})`)}`)),
  });
});

describe('topics of a super table in several vgroups', () => {
  const live = useGateway();
  let made = 0;

  /** Maps a new super table as `meters`, and a topic of it as `feed`. */
  async function subscribe(definition = 'STABLE @', options = {}) {
    const [table, topic] = [`meters${++made}`, `tsgate_meters${made}`];
    await td.execute(
      `CREATE STABLE tsgate_shards.${table} (ts TIMESTAMP, v INT, note NCHAR(8)) TAGS (site VARCHAR(8))`,
      `CREATE TOPIC ${topic} AS ${definition.replace('@', `tsgate_shards.${table}`)}`,
    );
    await live.map('meters', { database: 'tsgate_shards', table });
    await live.map('feed', { topic, ...options });
    return `tsgate_shards.${table}`;
  }

  const write = (from: number, to: number) =>
    live.run(`INSERT INTO meters (ts, v, note, site)
      SELECT timestamptz '2024-01-01' + i * interval '1 us', i, '北' || i % 7, 's' || i % 9 FROM generate_series(${from}, ${to}) i`);

  beforeAll(() => live.run('CREATE TABLE seen (v integer PRIMARY KEY)'));

  test('a super-table topic has tbname and the tags, and NULL for what was not written', async () => {
    const table = await subscribe();
    await write(1, 2000);
    await td.execute(`INSERT INTO tsgate_shards.partial USING ${table} TAGS (NULL) (ts, note) VALUES (5, 'only')`);
    expect(await live.columnsOf('feed')).toBe(await live.columnsOf('meters'));
    expect(await live.rows('SELECT * FROM feed ORDER BY v')).toEqual(
      await live.rows('SELECT * FROM meters ORDER BY v'),
    );
    expect(await live.rows('TABLE feed')).toEqual([]);
  });

  test('a query topic has its own columns and filter', async () => {
    await subscribe("SELECT ts, tbname, site, v * 2 AS twice, note FROM @ WHERE v > 90 AND site <> 's1'");
    await write(1, 100);
    expect(await live.rows('SELECT * FROM feed ORDER BY ts')).toEqual(
      await live.rows("SELECT ts, tbname, site, v * 2, note FROM meters WHERE v > 90 AND site <> 's1' ORDER BY ts"),
    );
  });

  test('every type comes through a topic', async () => {
    await td.execute(
      `CREATE STABLE tsgate_shards.typed (ts TIMESTAMP, b BOOL, u BIGINT UNSIGNED, f FLOAT, d DECIMAL(10,2),
         w DECIMAL(30,4), n NCHAR(4), x VARBINARY(4), g GEOMETRY(50)) TAGS (info JSON)`,
      'CREATE TOPIC tsgate_typed_table AS STABLE tsgate_shards.typed',
      'CREATE TOPIC tsgate_typed_query AS SELECT tbname, * FROM tsgate_shards.typed',
      "CREATE TOPIC tsgate_typed_parts AS SELECT ts, info->'a' a, info->'c' c, info->'d' d FROM tsgate_shards.typed",
      `INSERT INTO tsgate_shards.typed0 USING tsgate_shards.typed TAGS ('{"a":1.5,"b":null,"c":true,"d":"北","e":""}')
         VALUES (1, true, 18446744073709551615, 0.1, -1.25, 7.0001, '北', '\\x00ff', 'POINT(1 2)')
                (2, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)`,
      ...['NULL', "'{}'", `'{"long":"${'x'.repeat(300)}","z":false}'`].map(
        (tag, i) =>
          `INSERT INTO tsgate_shards.typed_${i} USING tsgate_shards.typed TAGS (${tag}) (ts) VALUES (${i + 3})`,
      ),
    );
    await live.map('typed', { database: 'tsgate_shards', table: 'typed' });
    for (const topic of ['tsgate_typed_table', 'tsgate_typed_query']) {
      await live.map('feed', { topic });
      expect(await live.rows('TABLE feed ORDER BY ts'), topic).toEqual(await live.rows('TABLE typed ORDER BY ts'));
    }
    await live.map('feed', { topic: 'tsgate_typed_parts' });
    expect(await live.rows('SELECT a, c, d FROM feed ORDER BY ts LIMIT 1')).toEqual([['1.5', 'true', '"北"']]);
  });

  test('auto_offset_reset latest skips what came before the first statement', async () => {
    await subscribe('STABLE @', { auto_offset_reset: 'latest' });
    await write(1, 20);
    expect(await live.rows('TABLE feed')).toEqual([]);
    await write(21, 40);
    expect(await live.rows('SELECT min(v), count(*) FROM feed')).toEqual([['21', '20']]);
  });

  test('statements end on a busy topic, and together they miss and repeat no row', async () => {
    const table = await subscribe('STABLE @', { poll_timeout: '2s', max_poll_time: '300ms' });
    let written = 0;
    let busy = true;
    const writing = (async () => {
      while (busy) {
        const child = written % 5;
        await td.execute(
          `INSERT INTO tsgate_shards.busy${child} USING ${table} TAGS ('s') VALUES (now, ${++written}, '')`,
        );
        // These statements take rows one by one, so on a slow machine an unpaced writer would outrun them.
        await sleep(50);
      }
    })();
    const take = (limit = 'ALL') => live.run(`INSERT INTO seen SELECT v FROM feed LIMIT ${limit}`);
    try {
      for (const limit of ['ALL', '3', 'ALL', '50', 'ALL']) await take(limit);
    } finally {
      busy = false;
      await writing;
    }
    const total = async () => (await take()) && live.rows('SELECT count(*), max(v) FROM seen');
    await expect.poll(total, { timeout: 30_000 }).toEqual([[String(written), String(written)]]);
  });

  test('a log that expired unread gives a warning, to a consumer that was waiting and to a new group', async () => {
    await td.execute(
      'CREATE TABLE tsgate_expiring.t (ts TIMESTAMP, v INT)',
      'CREATE TOPIC tsgate_expiring AS SELECT * FROM tsgate_expiring.t',
      'INSERT INTO tsgate_expiring.t VALUES (0, 0)',
    );
    const read = async () => {
      live.client.notices.length = 0;
      const rows = await live.rows('SELECT v FROM feed');
      return {
        count: rows.length,
        warned: live.client.notices.some(({ message }) => message.includes('expired unread')),
      };
    };
    await live.map('feed', { topic: 'tsgate_expiring' });
    expect(await read()).toEqual({ count: 1, warned: false });
    for (let v = 1; v <= 5; v++) {
      await td.execute(`INSERT INTO tsgate_expiring.t VALUES (${v}, ${v})`, 'FLUSH DATABASE tsgate_expiring');
      await sleep(1200);
    }
    const { count, warned } = await read();
    expect([count < 5, warned]).toEqual([true, true]);
    expect(await read()).toEqual({ count: 0, warned: false });
    await live.map('feed', { topic: 'tsgate_expiring', group_id: 'late' });
    expect((await read()).warned).toBe(true);
  });

  test("psql's \\watch is a live tail", async () => {
    await subscribe('STABLE @', { poll_timeout: '100ms' });
    const psql = spawn('psql', ['-XAt'], { env: { ...process.env, ...live.gateway.env } });
    let output = '';
    psql.stdout.on('data', (text) => {
      output += text;
    });
    const lines = () => (output.match(/^\d+$/gm) ?? []).map(Number).sort();
    psql.stdin.end('SELECT v FROM feed \\watch 0.1\n');
    try {
      await write(1, 3);
      await expect.poll(lines, { timeout: 20_000 }).toEqual([1, 2, 3]);
      await write(4, 6);
      await expect.poll(lines, { timeout: 20_000 }).toEqual([1, 2, 3, 4, 5, 6]);
    } finally {
      psql.kill();
    }
  });
});
