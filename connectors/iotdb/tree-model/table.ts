import type { SqlError } from '../../../columnar/index.ts';
import { columnsOnly } from '../../common/columns-only.ts';
import type { ColumnTable, Context, Options, Table, TableListing } from '../../contract/index.ts';
import {
  compilePathPattern,
  isLongForm,
  longTable,
  readDevicePattern,
  readTreeForm,
  splitPath,
  unquoteNode,
} from '../../tree/index.ts';
import { planAggregate } from '../aggregate/plan.ts';
import type { Client } from '../rpc/client.ts';
import { type ConditionContext, support } from '../sql/conditions.ts';
import { IotdbChangeTarget } from '../write/change-target.ts';
import { treeAggregates } from './aggregate.ts';
import { checkFits } from './convert.ts';
import { longParts } from './long-parts.ts';
import { treeRemover } from './remover.ts';
import { planScan } from './scan.ts';
import { describeTree, type Tree } from './schema.ts';
import { TreeTarget, treeIdentity } from './target.ts';

function describe(client: Client, options: Options, context: Context) {
  return describeTree(
    client,
    readDevicePattern(options) ?? compilePathPattern('root.**'),
    readTreeForm(options),
    context,
  );
}

export async function openTree(client: Client, options: Options, context: Context): Promise<Table> {
  const tree = await describe(client, options, context);
  if (!isLongForm(options)) return { ...columnsOnly(tableOf(client, tree)), conflicts: conflictsOf(tree) };
  const parts = longParts(tree);
  return longTable({
    schema: tree.schema,
    measurements: [...parts.keys()].sort(),
    tablesOf: (measurement) => (parts.get(measurement)?.() ?? []).map((part) => columnsOnly(tableOf(client, part))),
  });
}

function conflictsOf({ schema, mixed, devices }: Tree): Map<string, SqlError> {
  const conflicts = new Map<string, SqlError>();
  for (const column of schema.columns.filter(({ name }) => mixed.has(name))) {
    try {
      for (const series of devices.flatMap((device) => device.series.get(column.name) ?? [])) checkFits(series, column);
    } catch (error) {
      conflicts.set(column.name, error as SqlError);
    }
  }
  return conflicts;
}

function tableOf(client: Client, tree: Tree): ColumnTable {
  // The columns that conditions may be pushed down on, which excludes those whose type differs between devices. Tag
  // columns are treated as fields here: the gateway evaluates conditions on a device's path itself, so IoTDB's limits
  // on comparing tags do not apply.
  const columns = new Map(tree.schema.columns.filter(({ name }) => !tree.mixed.has(name)).map((c) => [c.name, c]));
  const conditionContext: ConditionContext = {
    dialect: 'tree',
    faults: tree.faults,
    column(name) {
      const column = columns.get(name);
      return column && { ...column, sql: name, category: column.category === 'time' ? 'time' : 'field' };
    },
  };
  const reader: Pick<ColumnTable, 'classify' | 'scan'> = {
    classify: (filter) => support(filter, conditionContext),
    scan: (request) => planScan(client, tree, request),
  };
  return {
    ...reader,
    schema: tree.schema,
    identity: treeIdentity(client, tree),
    aggregate: (request) => planAggregate(treeAggregates(client, tree, reader), request),
    writeTarget: async (mapped) => new TreeTarget(client, tree, mapped),
    changeTarget: async () =>
      new IotdbChangeTarget(
        { ...reader, schema: tree.schema },
        new TreeTarget(client, tree, tree.schema.columns),
        treeRemover(client, tree),
      ),
  };
}

/** Lists a single table that holds all devices below a path. The table is named after the path's last level. */
export async function listTree(
  client: Client,
  path: string,
  given: Options,
  context: Context,
): Promise<TableListing[]> {
  const options = { devices: path.endsWith('*') ? path : `${path}.**`, ...given };
  await describe(client, options, context);
  const name = splitPath(path).findLast((node) => !/^\*+$/.test(node)) ?? path;
  return [{ name: unquoteNode(name), options }];
}
