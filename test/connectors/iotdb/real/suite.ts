import { connectorSuite, FIELDS, insertRows } from '../../../sql/suite/index.ts';

const FIELD_TYPES = FIELDS.map(({ name, type }) => `${name} ${type}`);
const BIG_INTEGERS = { bigIntegerComparison: 'IoTDB may compare integers beyond 2^53 as doubles' };

/** Applies the suite's writes and deletions, flushing before each write so that only the last write stays in memory. */
async function replay({ admin, sql }, table, history, remove) {
  for (const step of history) {
    if (step.kind === 'delete') await remove(step);
    else {
      await admin.tree('FLUSH');
      await insertRows(sql.client, table, step.rows);
    }
  }
}

export function suite(world) {
  connectorSuite("IoTDB's table model", {
    queries: 50,
    declines: {
      ...BIG_INTEGERS,
      highCodePointTagRange: 'IoTDB orders tags as UTF-16',
    },
    async setUp({ history }) {
      const options = { database: 'lab', table: 'meters' };
      const fields = FIELDS.map(({ name, type }) => `"${name}" ${type} FIELD`);
      await world.admin.table(`CREATE TABLE lab.meters (site STRING TAG, device STRING TAG, ${fields})`);
      await world.sql.map('suite_table', options);
      await replay(world, 'suite_table', history, ({ site, device, from, to }) =>
        world.admin.table(
          `DELETE FROM lab.meters WHERE site = '${site}' AND device = '${device}' AND time >= ${from} AND time <= ${to}`,
        ),
      );
      return { connection: world.gateway.login, server: 'main', options };
    },
  });

  connectorSuite("IoTDB's tree model", {
    queries: 50,
    // A tree path cannot have a NULL or empty level, and IoTDB returns names with special characters in backquotes.
    lacks: ['nullTags', 'emptyTags', 'oddTags', 'allNullRows'],
    declines: {
      ...BIG_INTEGERS,
      textMinMax: 'the tree model has no min or max of text',
      groupByField: 'the tree model groups only by device and time window',
      groupByTime: 'the tree model groups only by device and time window',
    },
    async setUp({ history }) {
      const options = { devices: 'root.tree.meters.**', delta_object_name: 'root.db.kind.site.device' };
      const pathOf = ({ site, device }) => `root.tree.meters.${site}.${device}`;
      const paths = new Set(history.flatMap(({ rows = [] }) => rows.map(pathOf)));
      for (const [i, path] of [...paths].entries()) {
        const each = FIELD_TYPES.map((field) => `CREATE TIMESERIES ${path}.${field}`);
        await world.admin.tree(...(i % 2 ? each : [`CREATE ALIGNED TIMESERIES ${path} (${FIELD_TYPES})`]));
      }
      await world.sql.map('suite_tree', options);
      await world.sql.run(
        "ALTER FOREIGN TABLE suite_tree ALTER db SET DEFAULT 'tree', ALTER kind SET DEFAULT 'meters'",
      );
      await replay(world, 'suite_tree', history, (step) =>
        world.admin.tree(`DELETE FROM ${pathOf(step)}.* WHERE time >= ${step.from} AND time <= ${step.to}`),
      );
      return { connection: world.gateway.login, server: 'main', options };
    },
  });
}
