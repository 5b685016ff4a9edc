import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runCli, startTestGateway } from '../../../support/gateway.ts';
import { openSession } from '../session.ts';

const { escapeIdentifier: name, escapeLiteral: literal } = pg;
const AWKWARD = [
  "it's",
  'a"b',
  'c`d',
  'e\\',
  "\\' OR '1'='1",
  '"; --',
  '`.**',
  '%_',
  '/* x',
  'select',
  '北 门',
  'a.b',
  '$1',
];
const SECRET = 'Hush-hush-42';

export function safety(world) {
  describe('safety', () => {
    test('under --read-only nothing changes at the source, by the query option either', async () => {
      await world.admin.table(
        'CREATE TABLE lab.guarded (v INT32 FIELD)',
        'INSERT INTO lab.guarded (time, v) VALUES (1, 1)',
      );
      await world.admin.tree('INSERT INTO root.tree.guarded.a (time, v) VALUES (1, 1)');
      const gateway = await startTestGateway({ readOnly: true, allow: [import.meta.dirname] });
      onTestFinished(() => gateway.stop());
      const sql = await openSession(gateway);
      await sql.createServer('main', { urls: world.urls });
      await sql.map('guarded', { database: 'lab', table: 'guarded' });
      await sql.map('asked', { query: 'SELECT v FROM lab.guarded' });
      const refusal = { code: '25006' };
      expect(await sql.failure('INSERT INTO guarded VALUES (now(), 2)')).toMatchObject(refusal);
      for (const query of [
        'DELETE FROM lab.guarded',
        '/* SELECT */ INSERT INTO lab.guarded (time, v) VALUES (2, 2)',
        'SELECT v FROM lab.guarded; DROP TABLE lab.guarded',
        'SELECT v INTO root.tree.guarded.b(v) FROM root.tree.guarded.a',
        'SELECT v+1into root.tree.guarded.b(v) FROM root.tree.guarded.a',
        'EXPLAIN ANALYZE SELECT v INTO root.tree.guarded.b(v) FROM root.tree.guarded.a',
      ]) {
        await expect(sql.map('never', { query }), query).rejects.toMatchObject(refusal);
        const altered = `ALTER FOREIGN TABLE asked OPTIONS (SET query ${literal(query)}); SELECT * FROM asked`;
        expect(await sql.failure(altered), query).toMatchObject(refusal);
      }
      expect(await sql.rows('SELECT v FROM guarded UNION ALL SELECT v FROM asked')).toEqual([['1'], ['1']]);
      expect(await world.admin.tree('SHOW DEVICES root.tree.guarded.*')).toHaveLength(1);
    });

    /** Stores each text in its own row, and checks that a condition on that text finds exactly that row. */
    async function findsEach(table, column, texts) {
      for (const [i, text] of texts.entries()) {
        const pattern = text.replace(/[\\%_]/g, '\\$&');
        for (const test of [`= ${literal(text)}`, `IN (${literal(text)}, 'none')`, `LIKE ${literal(`%${pattern}`)}`]) {
          const sql = `SELECT time, ${name(column)} FROM ${table} WHERE ${name(column)} ${test}`;
          expect(await world.sql.rows(sql), sql).toEqual([[String(i), text]]);
        }
      }
    }

    test.each(['odd_columns', AWKWARD.slice(0, 4).join('')])(
      'quotes, backslashes and backticks stay text in the table %s',
      async (table) => {
        const fields = AWKWARD.map((column) => `${name(column)} INT32 FIELD`);
        await world.admin.table(`CREATE TABLE lab.${name(table)} ("t'""" STRING TAG, "n\\" STRING FIELD, ${fields})`);
        await world.sql.run(`CREATE SCHEMA IF NOT EXISTS odd; IMPORT FOREIGN SCHEMA lab LIMIT TO (${name(table)}) FROM SERVER main INTO odd
        OPTIONS (time_type 'bigint')`);
        const odd = `odd.${name(table)}`;
        const rows = AWKWARD.map(
          (text, i) => `(${i}, ${literal(text)}, ${literal(text)}, ${AWKWARD.map((_, j) => j)})`,
        );
        await world.sql.run(`INSERT INTO ${odd} VALUES ${rows}`);
        for (const column of ['t\'"', 'n\\']) await findsEach(odd, column, AWKWARD);
        const sums = await world.sql.rows(
          `SELECT ${AWKWARD.map((column) => `max(${name(column.toLowerCase())})`)} FROM ${odd}`,
        );
        expect(sums).toEqual([AWKWARD.map((_, i) => String(i))]);
        expect(await world.admin.table(`DESC lab.${name(table)}`)).toHaveLength(3 + AWKWARD.length);
        for (const text of AWKWARD) {
          await expect(world.sql.map('never', { database: 'lab', table: text }), text).rejects.toMatchObject({
            code: '42P01',
          });
        }
      },
    );

    test('and in the tree model', async () => {
      const nodes = AWKWARD.map((text) => (text === 'select' ? text : `\`${text.replaceAll('`', '``')}\``));
      const paths = nodes.map((node) => `root.tree.odd.${node}`);
      const quoted = (text) => text.replace(/select$/, '`select`');
      await world.admin.tree(
        ...paths.map((path, i) => `CREATE ALIGNED TIMESERIES ${quoted(path)} (note TEXT, ${quoted(nodes[i])} INT32)`),
      );
      await world.sql.map('odd_tree', { devices: 'root.tree.odd.*', time_type: 'bigint' });
      for (const [i, path] of paths.entries()) {
        const insert = `INSERT INTO odd_tree (time, device_name, note, ${name(nodes[i])}) VALUES ($1, $2, $3, 7)`;
        await world.sql.rows(insert, [i, path, AWKWARD[i]]);
        await world.sql.map(`odd_${i}`, { devices: path });
        const sql = `SELECT device_name, sum(${name(nodes[i])}) FROM odd_${i} WHERE ${name(nodes[i])} > 6 GROUP BY 1`;
        expect(await world.sql.rows(sql)).toEqual([[path, '7']]);
      }
      await findsEach('odd_tree', 'note', AWKWARD);
      await findsEach('odd_tree', 'device_name', paths);
    });

    test("no role uses another's pooled connection", async () => {
      await world.admin.tree(
        'INSERT INTO root.tree.private (time, v) VALUES (1, 1)',
        `CREATE USER insider '${SECRET}'`,
        `CREATE USER outsider '${SECRET}'`,
        'GRANT READ_DATA ON root.tree.** TO USER insider',
      );
      await world.sql.map('private', { devices: 'root.tree.private' });
      await world.sql.map('private_query', { query: 'SELECT v AS v FROM root.tree.private' });
      await world.sql.run('GRANT SELECT ON private, private_query TO PUBLIC');
      const outcomes = {};
      for (const [role, login] of Object.entries({
        ann: `user 'insider', password '${SECRET}'`,
        bob: `user 'insider', password '${SECRET}-wrong'`,
        cy: "user 'insider'",
        di: `user 'outsider', password '${SECRET}'`,
        ed: undefined,
      })) {
        await world.sql.run(`CREATE ROLE ${role} LOGIN PASSWORD 'p'`);
        if (login) await world.sql.run(`CREATE USER MAPPING FOR ${role} SERVER main OPTIONS (${login})`);
        const session = await openSession(world.gateway, { user: role, password: 'p' });
        outcomes[role] = [];
        for (const table of ['private', 'private_query']) {
          outcomes[role].push(await session.value(`SELECT v FROM ${table}`).catch((error) => error.code ?? error));
        }
      }
      expect(outcomes).toEqual({
        ann: ['1', '1'],
        bob: ['28P01', '28P01'],
        cy: ['28P01', '28P01'],
        di: ['42501', '42703'],
        ed: ['42704', '42704'],
      });
    });

    test('no password shows in a plan, an error, a log or the scans', async () => {
      const { sql, gateway, urls } = world;
      const view = (password, table) => `CREATE OR REPLACE TEMPORARY VIEW secretive USING iotdb
        OPTIONS (urls '${urls}', user 'insider', password '${password}', devices 'root.tree.${table}')`;
      await sql.run(view(SECRET, 'private'));
      const shown = [
        await sql.rows('EXPLAIN (ANALYZE, VERBOSE) SELECT * FROM secretive'),
        await sql.rows('SELECT * FROM pg_foreign_table, pg_foreign_server'),
        await sql.failure("INSERT INTO secretive VALUES (now(), 'root.tree.private', 2)"),
        await sql.failure(view(`${SECRET}-wrong`, 'private')),
        await sql.failure(view(SECRET, 'nothing')),
        await sql.rows('SELECT * FROM tsgate.scans'),
        ...(await Promise.all(
          [`${SECRET}-wrong@${urls}/lab`, `${SECRET}@${urls}`].map((rest) =>
            runCli(['query', 'SELECT 1', `iotdb://insider:${rest}`]),
          ),
        )),
        gateway.output,
      ];
      const text = JSON.stringify(shown.map((item) => [item, item.message]));
      expect(text).toContain('refused the login');
      expect(text).not.toContain(SECRET);
    });
  });
}
