import {
  Aggregator,
  asBuffer,
  type Batch,
  bucketWidth,
  bytesOf,
  type ColumnFilter,
  type ColumnGroupKey,
  type ColumnReference,
  compileExpression,
  type GroupTable,
  inputColumns,
  keepRows,
  keyColumn,
  reference,
  timeColumn,
  type Value,
} from '../../../columnar/index.ts';
import type { ColumnAggregateRequest, ScanContext } from '../../contract/index.ts';
import { type AggregateSource, columnNamed } from './source.ts';

const MAX_HELD_GROUPS = 50_000;
const MAX_LISTED_KEYS = 1000;

/** Some groups of a finer or equal grouping. */
export interface ChosenGroups {
  readonly keys: readonly ColumnGroupKey[];
  readonly table: GroupTable;
}

/** Aggregates a scan here; with `chosen`, only the rows of those groups. */
export async function* aggregateRows(
  source: AggregateSource,
  request: ColumnAggregateRequest,
  chosen: ChosenGroups | undefined,
  context: ScanContext,
): AsyncGenerator<Batch> {
  const { schema } = source;
  const keys = chosen?.keys ?? [];
  const time = timeColumn(schema)?.name ?? [];
  const columns = [...new Set(keys.map(keyColumn).concat(inputColumns(request), time))];
  const layout = columns.map((name) => columnNamed(schema.columns, name));
  const filters = [...request.filters, ...(chosen ? boundsOf(chosen, source) : [])];
  const keyEvaluators = keys.map((key) => compileExpression(key, layout));
  const chosenCount = chosen?.table.size ?? 0;
  let aggregator = Aggregator.ofRows(request, layout);
  for await (const batch of source.scan({ columns, filters }).run(context)) {
    const vectors = keyEvaluators.map((evaluate) => evaluate(batch));
    const groups = chosen?.table.assign(vectors, batch.length);
    const mask = groups && Uint8Array.from(groups, (group) => Number(group < chosenCount));
    aggregator.add(mask ? keepRows(batch, mask) : batch);
    if (aggregator.groupCount < MAX_HELD_GROUPS) continue;
    yield aggregator.finish();
    aggregator = Aggregator.ofRows(request, layout);
  }
  if (aggregator.groupCount > 0) yield aggregator.finish();
}

/** Conditions that every row of the groups meets, so that the scan reads few others. */
function boundsOf({ keys, table }: ChosenGroups, source: AggregateSource): ColumnFilter[] {
  const bounds = keys.flatMap((key, i): ColumnFilter[] => {
    const column = columnNamed(source.schema.columns, keyColumn(key));
    const [{ category }, operand] = [column, reference(column)];
    if (category === 'time') return timeBounds(operand, table.keys[i] as bigint[], bucketWidth(key) ?? 1n);
    if (category !== 'tag' || table.keys[i].includes(null)) return [];
    const values = new Set((table.keys[i] as Value[]).map((key) => asBuffer(bytesOf(key)).toString()));
    return values.size > MAX_LISTED_KEYS ? [] : [{ kind: 'in', operand, values: [...values], negated: false }];
  });
  return bounds.filter((filter) => source.classify(filter) !== 'unsupported');
}

function timeBounds(operand: ColumnReference, starts: readonly bigint[], width: bigint): ColumnFilter[] {
  const sorted = BigInt64Array.from(starts).sort();
  const [first, end] = [sorted[0], sorted[sorted.length - 1] + width];
  const from: ColumnFilter = { kind: 'compare', operand, op: '>=', value: first };
  return end === BigInt.asIntN(64, end) ? [from, { kind: 'compare', operand, op: '<', value: end }] : [from];
}
