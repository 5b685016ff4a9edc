import { beforeAll, describe, expect, test } from 'vitest';

const ROWS = `SELECT timestamptz '2024-01-01Z' + n * interval '10 minutes' AS time, 'd' || d AS device,
  CASE WHEN n % 7 > 0 THEN n END AS v, (ARRAY['on', 'off', 'idle', NULL])[n % 4 + 1] AS state
  FROM generate_series(0, 59) n, generate_series(1, 3) d`;

/** Queries that IoTDB 2.0.1-beta would answer wrongly if the connector sent them without a workaround. */
const TRAPS = `
  SELECT time FROM @ WHERE i = 4294967297
  SELECT time FROM @ WHERE i > 0.5 AND i NOT IN (7, 2.5)
  SELECT time FROM @ WHERE i IN (1, NULL) OR i IS NOT DISTINCT FROM NULL
  SELECT time FROM @ WHERE l = 9007199254740993 OR f < 0
  SELECT time FROM @ WHERE f = 0.1
  SELECT time FROM @ WHERE f = 0.1::real
  SELECT time FROM @ WHERE d > 1
  SELECT time FROM @ WHERE d BETWEEN -9 AND 9
  SELECT time FROM @ WHERE d <> 2.5
  SELECT time FROM @ WHERE d IN (2.5, 0)
  SELECT time FROM @ WHERE d >= 0 OR s IS NULL
  SELECT time FROM @ WHERE 0.3 <= d AND 2 < time
  SELECT time FROM @ WHERE NOT (i > 1 OR s LIKE 'a\\_%')
  SELECT time FROM @ WHERE s > '￮'
  SELECT time FROM @ WHERE device > '￮'
  SELECT time FROM @ WHERE length(s) = 1
  SELECT time FROM @ WHERE false
  SELECT time FROM @ LIMIT 0
  SELECT time FROM @ ORDER BY time LIMIT 0
  SELECT time, i FROM @ WHERE i IS NULL
  SELECT d FROM @ ORDER BY d DESC LIMIT 3
  SELECT min(d), max(d), count(*) FROM @
  SELECT device, min(d), max(d) FROM @ GROUP BY 1
  SELECT sum(l), avg(l) FROM @
  SELECT time / 10, max(f) FROM @ GROUP BY 1
  SELECT i, max(f) FROM @ GROUP BY 1
  SELECT time / 10, first(s, time), last(s, time) FROM @ GROUP BY 1
  SELECT count(DISTINCT i), sum(DISTINCT i) FROM @
  SELECT DISTINCT device FROM @
  SELECT device, count(*) FROM @ WHERE time > 10 GROUP BY 1
  SELECT device, last(i, time) FROM @ GROUP BY 1
  SELECT DISTINCT ON (device) device, time, i FROM @ ORDER BY device, time DESC`;

const TRAP_ROWS = `VALUES (1, 'a', 1, 9007199254740992, -1, 'NaN'::float8, 'a_b'), (2, 'a', 1, 1, -2, 2.5, 'axb'),
  (3, 'a', NULL, 1, -0.5, '-0', '😀'), (11, '😀', 7, 9007199254740993, 0.1, 0.3, NULL),
  (12, '😀', NULL, NULL, NULL, 'NaN', ''), (25, '￮', 2, 0, NULL, -4, '￮'), (40, 'gone', 5, 5, 5, 5, 'gone')`;

export function pushdown(world) {
  /** Runs a query on a foreign table (written as `@`) and on its heap copy, and compares the results. */
  async function compared(sql, table, heap = `heap_${table}`) {
    const got = await world.sql.traced(sql.replace('@', table));
    const want = await world.sql.rows(sql.replace('@', heap));
    expect(got.rows.toSorted()).toEqual(want.toSorted());
    return got;
  }

  describe.each(world.models)('what the %s model is sent', (model) => {
    const options =
      model === 'table'
        ? { database: 'lab', table: 'states' }
        : { devices: 'root.tree.states.*', delta_object_name: 'root.db.kind.device' };
    const table = `states_${model}`;
    beforeAll(async () => {
      const series = [1, 2, 3].map((n) => `CREATE ALIGNED TIMESERIES root.tree.states.d${n} (v INT32, state STRING)`);
      const [names, values] = model === 'tree' ? [', db, kind', ", 'tree', 'states'"] : ['', ''];
      if (model === 'tree') await world.admin.tree(...series);
      else await world.admin.table('CREATE TABLE lab.states (device STRING TAG, v INT32 FIELD, state STRING FIELD)');
      await world.sql.map(table, options);
      await world.sql.run(`CREATE TABLE heap_${table} AS SELECT * FROM (${ROWS}) r WHERE num_nulls(v, state) < 2;
        INSERT INTO ${table} (time, device, v, state${names}) SELECT *${values} FROM heap_${table}`);
    });

    test.each([
      'v IS NULL',
      'state IS NOT NULL',
      "starts_with(state, 'o')",
      "ends_with(state, 'le')",
      "state LIKE '%f%'",
      "state NOT LIKE 'o_'",
      "state IN ('on', 'idle')",
      'v NOT IN (1, 2, 3)',
      ...['=', '<>', '<', '<=', '>', '>='].map((op) => `v ${op} 9`),
      "device = 'd2' AND time >= '2024-01-01 09:00Z'",
      "device = 'd1' OR v < 3",
      "NOT (v > 5 AND state = 'on')",
      // The second time of each list lies in a time partition that holds no data, which made IoTDB skip the first.
      ...['01-09', '03-05', '04-17', '06-01'].map((day) => `time IN ('2024-01-01 05:00Z', '2024-${day} 00:00Z')`),
      "time = '2024-01-01 05:00Z' OR time = '2024-03-05 00:00Z' OR time = '2023-03-05 00:00Z'",
      "time < '1969-01-01Z' OR time < '1968-01-01Z' OR time = '2024-01-01 05:00Z'",
      'true',
      'v = 5 OR false',
    ])('only the rows for %s', async (condition) => {
      const { rows, received } = await compared(`SELECT time, device FROM @ WHERE ${condition}`, table);
      expect(rows.length).toBeGreaterThan(0);
      expect(received).toBe(rows.length);
    });

    test('a list of more times than an OR may have', async () => {
      const times = Array.from(
        { length: 400 },
        (_, i) => `'${new Date(Date.UTC(2024, 0, 1, 0, 10 * i ** 2)).toJSON()}'`,
      );
      const { rows } = await compared(`SELECT device, count(*) FROM @ WHERE time IN (${times}) GROUP BY 1`, table);
      expect(rows.map(([, count]) => count)).toEqual(['8', '8', '8']);
    });

    test('a conjunct that cannot be pushed holds no other back', async () => {
      const { rows, received } = await compared(
        "SELECT v FROM @ WHERE md5(state) < 'c' AND v < 5 AND device = 'd1'",
        table,
      );
      expect([rows.length, received]).toEqual([1, 4]);
    });

    test('only the columns in use', async () => {
      expect((await compared('SELECT v FROM @ WHERE v > 50', table)).sent).not.toContain('state"');
    });

    test('OFFSET and LIMIT, with or without an order', async () => {
      const plain = await world.sql.traced(`SELECT * FROM ${table} OFFSET 3 LIMIT 4`);
      expect([plain.rows.length, plain.received]).toEqual([4, 4]);
      const ordered = await compared('SELECT time FROM @ ORDER BY time DESC OFFSET 2 LIMIT 5', table);
      expect(ordered.received).toBe(5);
      expect(ordered.sent).toMatch(/ORDER BY .* DESC LIMIT 5 OFFSET 2/);
    });

    test('aggregates by bucket and tag', async () => {
      const sql = "SELECT date_trunc('hour', time), device, avg(v), max(v) FROM @ GROUP BY 1, 2";
      const { rows, received } = await compared(sql, table);
      expect(rows).toHaveLength(30);
      expect(received).toBeLessThanOrEqual(31);
    });

    test('the latest row of each device', async () => {
      const sql = 'SELECT DISTINCT ON (device) device, time, v, state FROM @ ORDER BY device, time DESC';
      expect((await compared(sql, table)).received).toBe(3);
    });
  });

  test("a measurement may have the name of one of the tree model's own columns", async () => {
    const names = ['device', 'Device', 'EndTime', 'value', 'timeseries', 'datatype', 'statement', 'c1'];
    const row = (time, value) => `(${time}, ${names.map(() => value)})`;
    await world.admin.tree(
      `CREATE ALIGNED TIMESERIES root.tree.named (${names.map((name) => `\`${name}\` INT32`)})`,
      `INSERT INTO root.tree.named (time, ${names.map((name) => `\`${name}\``)}) ALIGNED VALUES ${row(1, 5)}, ${row(2, 4)}, ${row(3, 6)}`,
    );
    await world.sql.map('named', { devices: 'root.tree.named', time_type: 'bigint' });
    for (const name of names) {
      const sql = `(SELECT time FROM named ORDER BY "${name}" LIMIT 1) UNION ALL SELECT sum("${name}") FROM named WHERE "${name}" > 4`;
      expect(await world.sql.rows(sql), name).toEqual([['2'], ['11']]);
    }
  });

  // Without the workaround, these two lists would cause 25 million device lookups and exhaust IoTDB's memory.
  if (world.hasTables)
    test('long lists on two tags do not multiply', async () => {
      await world.admin.table('CREATE TABLE lab.pairs (a STRING TAG, b STRING TAG, v FLOAT FIELD)');
      await world.sql.map('pairs', { database: 'lab', table: 'pairs' });
      await world.sql.run(
        "INSERT INTO pairs VALUES (now(), '1', '2', -1), (now(), '1', NULL, 2), (now(), '3', 'x', 3), (now(), 'x', '4', 4)",
      );
      const list = Array.from({ length: 5000 }, (_, i) => `'${i}'`);
      for (const condition of [`a IN (${list}) AND b IN (${list})`, `(a IN (${list}) AND b IN (${list})) OR a = 'y'`]) {
        expect(await world.sql.traced(`SELECT a, max(v) FROM pairs WHERE ${condition} GROUP BY 1`)).toMatchObject({
          rows: [['1', '-1']],
          received: 1,
        });
      }
    });

  describe.each(world.models)("the %s model's wrong answers reach no user", (model) => {
    const table = `traps_${model}`;
    beforeAll(async () => {
      const fields = ['i INT32', 'l INT64', 'f FLOAT', 'd DOUBLE', 's STRING'];
      const isTree = model === 'tree';
      const device = isTree
        ? "'root.tree.traps.' || CASE WHEN device ~ '^[a-z]' THEN device ELSE '`' || device || '`' END"
        : 'device';
      if (isTree) {
        const paths = ['a', '`😀`', '`￮`', 'gone'].map((node) => `root.tree.traps.${node}`);
        await world.admin.tree(...paths.flatMap((path) => fields.map((field) => `CREATE TIMESERIES ${path}.${field}`)));
      } else await world.admin.table(`CREATE TABLE lab.traps (device STRING TAG, ${fields.map((f) => `${f} FIELD`)})`);
      const columns = (name) => `time bigint, device text ${name}, i int, l bigint, f real, d float8, s text`;
      await world.sql.run(`CREATE TABLE heap_${table} (${columns('')});
        CREATE FOREIGN TABLE ${table} (${columns(isTree ? "OPTIONS (column_name 'device_name')" : '')}) SERVER main
          OPTIONS (time_type 'bigint', ${isTree ? "devices 'root.tree.traps.*'" : "database 'lab', table 'traps'"});
        INSERT INTO heap_${table} ${TRAP_ROWS};
        UPDATE heap_${table} SET device = ${device};
        INSERT INTO ${table} SELECT * FROM heap_${table};
        DELETE FROM heap_${table} WHERE time = 40`);
      await world.admin.tree('FLUSH');
      if (isTree) await world.admin.tree('DELETE FROM root.tree.traps.gone.*');
      else await world.admin.table("DELETE FROM lab.traps WHERE device = 'gone'");
    });

    test.each(TRAPS.trim().split(/\n\s*/))('%s', (sql) => compared(sql, table));
  });
}
