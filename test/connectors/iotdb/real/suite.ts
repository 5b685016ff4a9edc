import { connectorSuite, FIELDS, insertRows } from '../../../sql/suite/index.ts';

const FIELD_TYPES = FIELDS.map(({ name, type }) => `${name} ${type}`);
const BIG_INTEGERS = { bigIntegerComparison: 'IoTDB may compare integers beyond 2^53 as doubles' };
const TABLE_DECLINES = { ...BIG_INTEGERS, highCodePointTagRange: 'IoTDB orders tags as UTF-16' };
const TABLE_COLUMNS = [
  'site STRING TAG, device STRING TAG',
  ...FIELDS.map(({ name, type }) => `"${name}" ${type} FIELD`),
];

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
  if (world.hasTables) tableSuite(world);
  treeSuite(world);
  if (world.hasViews) viewSuite(world);
}

function tableSuite(world) {
  connectorSuite("IoTDB's table model", {
    queries: 50,
    declines: TABLE_DECLINES,
    async setUp({ history }) {
      const options = { database: 'lab', table: 'meters' };
      await world.admin.table(`CREATE TABLE lab.meters (${TABLE_COLUMNS})`);
      await world.sql.map('suite_table', options);
      await replay(world, 'suite_table', history, ({ site, device, from, to }) =>
        world.admin.table(
          `DELETE FROM lab.meters WHERE site = '${site}' AND device = '${device}' AND time >= ${from} AND time <= ${to}`,
        ),
      );
      return { connection: world.gateway.login, server: 'main', options };
    },
  });
}

/** A tree path cannot have a NULL or empty level, and IoTDB returns names with special characters in backquotes. */
const TREE_LACKS = ['nullTags', 'emptyTags', 'oddTags', 'allNullRows'];

/** Stores the history below `root.tree.KIND`, on devices of which every other is aligned. Returns the table's options. */
async function loadTree(world, kind, history) {
  const options = { devices: `root.tree.${kind}.**`, delta_object_name: 'root.db.kind.site.device' };
  const pathOf = ({ site, device }) => `root.tree.${kind}.${site}.${device}`;
  const paths = new Set(history.flatMap(({ rows = [] }) => rows.map(pathOf)));
  for (const [i, path] of [...paths].entries()) {
    const each = FIELD_TYPES.map((field) => `CREATE TIMESERIES ${path}.${field}`);
    await world.admin.tree(...(i % 2 ? each : [`CREATE ALIGNED TIMESERIES ${path} (${FIELD_TYPES})`]));
  }
  const table = `suite_${kind}`;
  await world.sql.map(table, options);
  await world.sql.run(`ALTER FOREIGN TABLE ${table} ALTER db SET DEFAULT 'tree', ALTER kind SET DEFAULT '${kind}'`);
  await replay(world, table, history, (step) =>
    world.admin.tree(`DELETE FROM ${pathOf(step)}.* WHERE time >= ${step.from} AND time <= ${step.to}`),
  );
  return options;
}

function treeSuite(world) {
  connectorSuite("IoTDB's tree model", {
    queries: 50,
    lacks: TREE_LACKS,
    declines: {
      ...BIG_INTEGERS,
      textMinMax: 'the tree model has no min or max of text',
      groupByField: 'the tree model groups only by device and time window',
      groupByTime: 'the tree model groups only by device and time window',
    },
    async setUp({ history }) {
      return { connection: world.gateway.login, server: 'main', options: await loadTree(world, 'meters', history) };
    },
  });
}

function viewSuite(world) {
  connectorSuite("IoTDB's view of tree devices", {
    queries: 50,
    lacks: TREE_LACKS,
    declines: TABLE_DECLINES,
    async setUp({ history }) {
      await loadTree(world, 'viewed', history);
      await world.admin.table(`CREATE VIEW lab.viewed (${TABLE_COLUMNS}) AS root."tree".viewed.**`);
      return { connection: world.gateway.login, server: 'main', options: { database: 'lab', table: 'viewed' } };
    },
  });
}
