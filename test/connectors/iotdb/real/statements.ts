/** Runs UPDATE, DELETE and upserts through the gateway, and compares each outcome with a heap table's. */
import { expect, test } from 'vitest';
import { changeSuite } from '../../../sql/changes/index.ts';
import { seeded } from '../../../sql/suite/random.ts';
import { SEEDS } from './loads.ts';

const DAY = 86_400_000;
const DEVICES = ['a', 'b', 'c'];
/** Rows over six time partitions, some before 1970. Device c is idle after the first half. */
const ROWS = `SELECT (n - 10) * ${DAY}::bigint AS time, device, n, nullif(n * 7 % 10, 0) AS v, 'x' || n % 3 AS s
  FROM generate_series(0, 39) n, unnest('{${DEVICES}}'::text[]) device WHERE device <> 'c' OR n < 20`;

function conditionOf(random, depth = 2) {
  const time = () => (random.below(40) - 10) * DAY;
  if (depth > 0 && random.chance(0.6))
    return `(${conditionOf(random, depth - 1)} ${random.pick(['AND', 'AND NOT', 'OR'])} ${conditionOf(random, depth - 1)})`;
  return random.either(
    () => `time ${random.pick(['<', '<=', '=', '<>', '>=', '>'])} ${time()}`,
    () => `time IN (${random.several(2, 4, time)})`,
    () => `device ${random.pick(['=', '<>', '>', 'LIKE', '~'])} '${random.pick(DEVICES)}'`,
    () => `v ${random.pick(['<', '=', '>'])} ${random.below(10)}`,
    () => random.pick(['v IS NULL', "s = 'x1'", 'n % 4 = 1']),
  );
}

function statementOf(random) {
  const where = `WHERE ${conditionOf(random)}`;
  return random.either(
    () => `DELETE FROM @ ${where} AND time < ${random.below(10) * DAY} AND device <> 'a'`,
    () => `DELETE FROM @ ${where} AND n % 5 = 0 RETURNING time, v`,
    () => `UPDATE @ SET v = NULL, s = s || '!' ${where} AND device = '${random.pick(DEVICES)}'`,
    () => `UPDATE @ SET v = coalesce(v, 0) + 1 ${where}`,
    () => `UPDATE @ SET time = time + 1 ${where} AND n % 6 = 0`,
  );
}

export function statements(world) {
  if (world.hasTables) {
    let tables = 0;
    changeSuite("IoTDB's table model", {
      client: () => world.sql.client,
      // The suite also runs statements as another role, which needs a user mapping.
      create: (table, columns) =>
        world.sql.run(`CREATE SERVER IF NOT EXISTS for_all FOREIGN DATA WRAPPER iotdb OPTIONS (urls '${world.urls}');
          CREATE USER MAPPING IF NOT EXISTS FOR PUBLIC SERVER for_all OPTIONS (user 'root', password 'root');
          CREATE FOREIGN TABLE ${table} (${columns.replace('device text', "device text OPTIONS (category 'tag')")})
          SERVER for_all OPTIONS (database 'lab', table 'changed${++tables}', create 'true')`),
      disturb: () => world.admin.tree('FLUSH'),
    });
  }

  test.each(SEEDS.flatMap((seed) => world.models.map((model) => [model, seed])))(
    'statements with random conditions change the %s model as they change a heap table, seed %i',
    { timeout: 180_000 },
    async (model, seed) => {
      const { admin, sql } = world;
      const table = `${model}_changed${seed}`;
      if (model === 'table') {
        await admin.table(
          `CREATE TABLE lab.${table} (device STRING TAG, n INT32 FIELD, v INT32 FIELD, s STRING FIELD)`,
        );
        await sql.map(table, { database: 'lab', table, time_type: 'bigint' });
      } else {
        const fields = ['n INT32', 'v INT32', 's STRING'];
        await admin.tree(
          ...['a', 'c'].map((device) => `CREATE ALIGNED TIMESERIES root.tree.${table}.${device} (${fields})`),
          ...fields.map((field) => `CREATE TIMESERIES root.tree.${table}.b.${field}`),
        );
        await sql.map(table, {
          devices: `root.tree.${table}.*`,
          delta_object_name: 'root.db.kind.device',
          time_type: 'bigint',
        });
        await sql.run(`ALTER FOREIGN TABLE ${table} ALTER db SET DEFAULT 'tree', ALTER kind SET DEFAULT '${table}'`);
      }
      await sql.run(
        `CREATE TABLE heap_${table} AS ${ROWS}; INSERT INTO ${table} (time, device, n, v, s) TABLE heap_${table}`,
      );
      const random = seeded(seed);
      for (const statement of [...random.several(8, 8, () => statementOf(random)), 'TRUNCATE @']) {
        const outcomeOn = async (name) => {
          const { rowCount, rows } = await sql.run(statement.replace('@', name));
          const left = await sql.rows(`SELECT time, device, n, v, s FROM ${name}`);
          return { rowCount, returned: rows.map(Object.values).sort(), left: left.sort() };
        };
        expect(await outcomeOn(table), statement).toEqual(await outcomeOn(`heap_${table}`));
      }
    },
  );
}
