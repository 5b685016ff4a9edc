import type { Batch, Column, ColumnLimitClause, Vector } from '../../../columnar/index.ts';
import type { ColumnScanRequest, ScanContext, ScanPlan } from '../../contract/index.ts';
import { columnNamed } from '../../remote/recheck.ts';
import { estimateRows } from '../estimate.ts';
import type { Faults } from '../faults.ts';
import type { BlockColumn } from '../rpc/block.ts';
import type { Client } from '../rpc/client.ts';
import type { Header } from '../rpc/cursor.ts';
import { isSendable, orderAndLimitSql } from '../sql/limit.ts';
import { checkFits, widen } from './convert.ts';
import {
  type DeviceSet,
  deviceSetsOf,
  indexIn,
  MAX_SINGLE_DEVICE_QUERIES,
  presenceSeriesOf,
  selectSql,
  singleDevicesOf,
  sqlColumn,
  tagsReader,
} from './device-sets.ts';
import type { Series, Tree } from './schema.ts';

export function planScan(client: Client, tree: Tree, request: ColumnScanRequest): ScanPlan {
  let deviceSets = deviceSetsOf(tree, request.filters);
  let limitClause =
    request.limitClause !== undefined && isSendable(request.limitClause, tree.faults) ? request.limitClause : undefined;
  const keys = limitClause?.order.map(({ expression }) => columnNamed(tree.schema.columns, expression.name)) ?? [];
  // True if IoTDB would apply the LIMIT too early and so return the wrong rows. When a query has a WHERE clause and
  // sorts by a field, IoTDB cuts each device's rows to the limit in time order, and only then sorts them.
  const cutsEarly =
    tree.faults.has('treeLimitBeforeSort') &&
    keys[0]?.category === 'field' &&
    deviceSets.some(({ filters }) => filters.length > 0);
  if (!keys.every((key) => isSortable(key, tree.faults))) limitClause = undefined;
  else if (cutsEarly || keys.some(({ category }) => category === 'tag')) {
    const single = deviceSets.flatMap(singleDevicesOf);
    if (single.length <= MAX_SINGLE_DEVICE_QUERIES) deviceSets = single;
    else limitClause = undefined;
  }
  const limited = limitClause !== undefined && deviceSets.length <= 1;
  const limitPerSet = limited
    ? limitClause
    : limitClause && { ...limitClause, offset: 0, limit: limitClause.offset + limitClause.limit };
  return {
    limited,
    estimatedRows: estimateRows(request),
    async *run(context) {
      for (const deviceSet of deviceSets)
        yield* scanDeviceSet(client, tree, deviceSet, request.columns, limitPerSet, context);
    },
  };
}

/**
 * Whether IoTDB can sort by a column. IoTDB cannot sort BLOBs, and mistakes some measurement names for its own result
 * columns, even in backquotes.
 */
function isSortable({ name, type, category }: Column, faults: Faults): boolean {
  return (
    type !== 'bytes' &&
    !(faults.has('treeReservedNames') && category === 'field' && /^(device|timeseries|(__)?endtime)$/i.test(name))
  );
}

/**
 * Prints a series for the select list. The cast keeps a measurement named Device from clashing with the Device column
 * that ALIGN BY DEVICE adds.
 */
function selectItem({ sql, sourceType }: Series, faults: Faults): string {
  return sql === '`Device`' && faults.has('treeReservedNames') ? `CAST(${sql} AS ${sourceType})` : sql;
}

async function* scanDeviceSet(
  client: Client,
  tree: Tree,
  deviceSet: DeviceSet,
  names: readonly string[],
  limitClause: ColumnLimitClause | undefined,
  context: ScanContext,
): AsyncGenerator<Batch> {
  const columns = names.map((name) => columnNamed(tree.schema.columns, name));
  const fields = columns.filter(({ name }) => deviceSet.series.has(name));
  const seriesOf = (name: string) => deviceSet.series.get(name) as Series;
  for (const column of fields) checkFits(seriesOf(column.name), column);
  const selected = [...new Set([...fields.map(({ name }) => name), ...presenceSeriesOf(deviceSet)])];
  const order = limitClause?.order.filter(
    ({ expression: { name } }) => deviceSet.series.has(name) || name === tree.schema.columns[0].name,
  );
  const tail =
    limitClause && order
      ? orderAndLimitSql({ ...limitClause, order }, (name) => sqlColumn(tree, deviceSet, name), tree.faults)
      : '';
  const sql = selectSql(
    tree,
    deviceSet,
    selected.map((name) => selectItem(seriesOf(name), tree.faults)),
    tail,
  );
  const tagsOf = columns.some(({ category }) => category === 'tag') ? tagsReader(tree, deviceSet) : undefined;
  const pick = (header: Header): BlockColumn[] => [
    ...fields.map(({ name }, i) => ({ index: indexIn(header, i), type: seriesOf(name).type })),
    { index: -1, type: 'timestamp' },
    ...(tagsOf ? [{ index: indexIn(header, 'Device'), type: 'text' as const }] : []),
  ];
  const pickChecked = (header: Header) => {
    for (const item of selected.keys()) indexIn(header, item);
    return pick(header);
  };
  for await (const { length, vectors } of client.query(sql, context, pickChecked)) {
    const tags = tagsOf?.(vectors[fields.length + 1], length) ?? [];
    yield {
      length,
      vectors: columns.map((column): Vector => {
        if (column.category === 'time') return vectors[fields.length];
        if (column.category === 'tag') return tags[tree.form.tags.indexOf(column.name)];
        const at = fields.indexOf(column);
        return at < 0 ? { kind: 'constant', value: null } : widen(vectors[at], seriesOf(column.name).type, column.type);
      }),
    };
  }
}
