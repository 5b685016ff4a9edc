import type { Batch, Column, ColumnLimitClause, Vector } from '../../../columnar/index.ts';
import type { ColumnScanRequest, ScanContext, ScanPlan } from '../../contract/index.ts';
import { columnNamed } from '../aggregate/source.ts';
import { estimateRows } from '../estimate.ts';
import type { BlockColumn } from '../rpc/block.ts';
import type { Client } from '../rpc/client.ts';
import type { Header } from '../rpc/cursor.ts';
import { isSendable, orderAndLimitSql } from '../sql/limit.ts';
import { checkFits, widen } from './convert.ts';
import { indexIn, type Read, readsOf, selectSql, sqlColumn, tagsReader, witnessesOf } from './reads.ts';
import type { Series, Tree } from './schema.ts';

/** For an order that the server cannot take across devices, up to this many are each asked for their own first rows. */
const MAX_SINGLE_READS = 256;

export function planScan(client: Client, tree: Tree, request: ColumnScanRequest): ScanPlan {
  let reads = readsOf(tree, request.filters);
  let limitClause =
    request.limitClause !== undefined && isSendable(request.limitClause) ? request.limitClause : undefined;
  const keys = limitClause?.order.map(({ expression }) => columnNamed(tree.schema.columns, expression.name)) ?? [];
  // Under a WHERE, the server cuts each device to the limit in time order, and only then sorts.
  const cutsEarly = keys[0]?.category === 'field' && reads.some(({ filters }) => filters.length > 0);
  if (!keys.every(isSortable)) limitClause = undefined;
  else if (cutsEarly || keys.some(({ category }) => category === 'tag')) {
    const single = reads.flatMap((read) => read.devices.map((device) => ({ ...read, devices: [device] })));
    if (single.length <= MAX_SINGLE_READS) reads = single;
    else limitClause = undefined;
  }
  const limited = limitClause !== undefined && reads.length <= 1;
  const limitOfRead = limited
    ? limitClause
    : limitClause && { ...limitClause, offset: 0, limit: limitClause.offset + limitClause.limit };
  return {
    limited,
    estimatedRows: estimateRows(request),
    async *run(context) {
      for (const read of reads) yield* scanRead(client, tree, read, request.columns, limitOfRead, context);
    },
  };
}

/** The server does not order BLOBs, and takes some names of measurements for its own columns, even in backquotes. */
function isSortable({ name, type, category }: Column): boolean {
  return type !== 'bytes' && !(category === 'field' && /^(device|timeseries|(__)?endtime)$/i.test(name));
}

/** A measurement called Device would clash with the column of that name that ALIGN BY DEVICE adds. */
function selectItem({ sql, sourceType }: Series): string {
  return sql === '`Device`' ? `CAST(${sql} AS ${sourceType})` : sql;
}

async function* scanRead(
  client: Client,
  tree: Tree,
  read: Read,
  names: readonly string[],
  limitClause: ColumnLimitClause | undefined,
  context: ScanContext,
): AsyncGenerator<Batch> {
  const columns = names.map((name) => columnNamed(tree.schema.columns, name));
  const fields = columns.filter(({ name }) => read.series.has(name));
  const seriesOf = (name: string) => read.series.get(name) as Series;
  for (const column of fields) checkFits(seriesOf(column.name), column);
  const selected = [...new Set([...fields.map(({ name }) => name), ...witnessesOf(read)])];
  const order = limitClause?.order.filter(
    ({ expression: { name } }) => read.series.has(name) || name === tree.schema.columns[0].name,
  );
  const tail =
    limitClause && order ? orderAndLimitSql({ ...limitClause, order }, (name) => sqlColumn(tree, read, name)) : '';
  const sql = selectSql(tree, read, selected.map(seriesOf).map(selectItem), tail);
  const tagsOf = columns.some(({ category }) => category === 'tag') ? tagsReader(tree, read) : undefined;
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
