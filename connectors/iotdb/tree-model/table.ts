import type { ColumnTable, Context, Options, TableListing } from '../../contract/index.ts';
import { compilePathPattern, readDevicePattern, readTreeForm, splitPath, unquoteNode } from '../../tree/index.ts';
import { planAggregate } from '../aggregate/plan.ts';
import type { Client } from '../rpc/client.ts';
import { type Scope, support } from '../sql/conditions.ts';
import { treeAggregates } from './aggregate.ts';
import { planScan } from './scan.ts';
import { describeTree } from './schema.ts';
import { TreeTarget } from './target.ts';

function describe(client: Client, options: Options, context: Context) {
  return describeTree(
    client,
    readDevicePattern(options) ?? compilePathPattern('root.**'),
    readTreeForm(options),
    context,
  );
}

export async function openTree(client: Client, options: Options, context: Context): Promise<ColumnTable> {
  const tree = await describe(client, options, context);
  // Conditions on the device are worked out here, so they have none of the faults of the table model's tags.
  const columns = new Map(tree.schema.columns.filter(({ name }) => !tree.mixed.has(name)).map((c) => [c.name, c]));
  const scope: Scope = {
    dialect: 'tree',
    column(name) {
      const column = columns.get(name);
      return column && { ...column, sql: name, category: column.category === 'time' ? 'time' : 'field' };
    },
  };
  const reader: Pick<ColumnTable, 'classify' | 'scan'> = {
    classify: (filter) => support(filter, scope),
    scan: (request) => planScan(client, tree, request),
  };
  return {
    ...reader,
    schema: tree.schema,
    aggregate: (request) => planAggregate(treeAggregates(client, tree, reader), request),
    writeTarget: async (mapped) => new TreeTarget(client, tree, mapped),
  };
}

/** One table for all the devices below a path, named for the path's last level. */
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
