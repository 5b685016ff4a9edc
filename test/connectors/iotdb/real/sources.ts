import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startTestGateway } from '../../../support/gateway.ts';
import { openSession } from '../session.ts';

const POINTS = `(1, 'a', 'state', 0.5, '0.5'), (2, 'a', 'state', -1.25, '-1.25'), (1, 'a', 'rpm', 10, '10'),
  (3, 'a', 'rpm', 30, '30'), (1, 'b', 'state', 1, 'true'), (1, 'b', 'rpm', 2.5, '2.5'), (4, 'c', 'state', NULL, 'idle')`;

export function sources(world) {
  describe('SOURCE arguments', () => {
    let gateway;
    let sql;
    beforeAll(async () => {
      await world.admin.tree(
        'CREATE ALIGNED TIMESERIES root.tree.mixed.a (state DOUBLE, rpm INT32)',
        'CREATE TIMESERIES root.tree.mixed.b.state BOOLEAN',
        'CREATE TIMESERIES root.tree.mixed.b.rpm FLOAT',
        'CREATE TIMESERIES root.tree.mixed.c.state TEXT',
        'INSERT INTO root.tree.mixed.a (time, state, rpm) ALIGNED VALUES (1, 0.5, 10), (2, -1.25, NULL), (3, NULL, 30)',
        'INSERT INTO root.tree.mixed.b (time, state, rpm) VALUES (1, true, 2.5)',
        "INSERT INTO root.tree.mixed.c (time, state) VALUES (4, 'idle')",
      );
      if (world.hasTables) {
        await world.admin.table('DROP DATABASE IF EXISTS growing', 'CREATE DATABASE growing');
        await world.admin.table('CREATE TABLE growing.pumps (site STRING TAG, rpm INT32 FIELD)');
      }
      const paths = world.hasTables ? ['root.tree.mixed', 'growing'] : ['root.tree.mixed'];
      gateway = await startTestGateway({
        sources: paths.map((path) => `iotdb://${world.urls}/${path}`),
        option: ['time_type=bigint', 'delta_object_name=root.db.kind.unit'],
      });
      sql = await openSession(gateway);
      await sql.run(`CREATE TABLE heap (time bigint, unit text, measurement text, value float8, value_text text);
        INSERT INTO heap VALUES ${POINTS}`);
    });
    afterAll(() => gateway?.stop());

    test.each([
      'SELECT time, unit, measurement, value, value_text FROM t ORDER BY 1, 2, 3',
      'SELECT measurement, unit, count(*), avg(value), max(value), min(time) FROM t GROUP BY 1, 2 ORDER BY 1, 2',
      "SELECT time, unit FROM t WHERE value > 0.75 OR value_text = 'idle' ORDER BY 1, 2",
      "SELECT time, value FROM t WHERE measurement = 'rpm' ORDER BY value DESC LIMIT 2",
      "SELECT count(*), sum(value), last(value, time) FROM t WHERE unit = 'a' AND time > 1",
    ])('a tree with clashing types takes the long form: %s', async (query) => {
      const over = (table) => sql.rows(query.replace(/FROM t\b/, `FROM ${table}`));
      expect(await over('mixed')).toEqual(await over('heap'));
    });

    test('the long form asks only for the chosen measurement', async () => {
      const { rows, sent } = await sql.traced("SELECT max(value) FROM mixed WHERE measurement = 'rpm'");
      expect(rows).toEqual([['30']]);
      expect(sent).toMatch(/max_value/i);
      expect(sent).not.toContain('state');
    });

    if (!world.hasTables) return;
    test('a new tag and a new table appear without a restart', async () => {
      await world.admin.table('ALTER TABLE growing.pumps ADD COLUMN line STRING TAG');
      await world.admin.table('CREATE TABLE growing.valves (v INT32 FIELD)');
      const keys = () => sql.rows("SELECT name, key FROM tsgate.tables WHERE name <> 'mixed' ORDER BY 1");
      await expect.poll(keys, { timeout: 30_000, interval: 200 }).toEqual([
        ['pumps', '{time,site,line}'],
        ['valves', '{time}'],
      ]);
    });
  });
}
