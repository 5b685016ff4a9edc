import {
  Aggregator,
  asBuffer,
  type Batch,
  bucketTimes,
  bytesOf,
  type Filter,
  type GroupKey,
  type GroupTable,
  inputColumns,
  keepRows,
  timeColumn,
  type Value,
} from '../../../columnar/index.ts';
import type { AggregateRequest, ScanContext } from '../../contract/index.ts';
import { type AggregateSource, columnNamed } from './source.ts';

const MAX_HELD_GROUPS = 50_000;
const MAX_LISTED_KEYS = 1000;

/** Some groups of a finer or equal grouping. */
export interface ChosenGroups {
  readonly keys: readonly GroupKey[];
  readonly table: GroupTable;
}

/** Aggregates a scan here; with `chosen`, only the rows of those groups. */
export async function* aggregateRows(
  source: AggregateSource,
  request: AggregateRequest,
  chosen: ChosenGroups | undefined,
  context: ScanContext,
): AsyncGenerator<Batch> {
  const { schema } = source;
  const keys = chosen?.keys ?? [];
  const time = timeColumn(schema)?.name ?? [];
  const columns = [...new Set(keys.map(({ column }) => column).concat(inputColumns(request), time))];
  const layout = columns.map((name) => columnNamed(schema.columns, name));
  const filters = [...request.filters, ...(chosen ? boundsOf(chosen, source) : [])];
  const chosenCount = chosen?.table.size ?? 0;
  let aggregator = Aggregator.ofRows(request, schema, layout);
  for await (const batch of source.scan({ columns, filters }).run(context)) {
    const vectors = keys.map(({ column, bucket }) =>
      bucketTimes(batch.vectors[columns.indexOf(column)], batch.length, bucket ?? 1n),
    );
    const groups = chosen?.table.assign(vectors, batch.length);
    const mask = groups && Uint8Array.from(groups, (group) => Number(group < chosenCount));
    aggregator.add(mask ? keepRows(batch, mask) : batch);
    if (aggregator.groupCount < MAX_HELD_GROUPS) continue;
    yield aggregator.finish();
    aggregator = Aggregator.ofRows(request, schema, layout);
  }
  if (aggregator.groupCount > 0) yield aggregator.finish();
}

/** Conditions that every row of the groups meets, so that the scan reads few others. */
function boundsOf({ keys, table }: ChosenGroups, source: AggregateSource): Filter[] {
  const bounds = keys.flatMap(({ column, bucket }, i): Filter[] => {
    const { category } = columnNamed(source.schema.columns, column);
    if (category === 'time') return timeBounds(column, table.keys[i] as bigint[], bucket ?? 1n);
    if (category !== 'tag' || table.keys[i].includes(null)) return [];
    const values = new Set((table.keys[i] as Value[]).map((key) => asBuffer(bytesOf(key)).toString()));
    return values.size > MAX_LISTED_KEYS ? [] : [{ kind: 'in', column, values: [...values], negated: false }];
  });
  return bounds.filter((filter) => source.classify(filter) !== 'unsupported');
}

function timeBounds(column: string, starts: readonly bigint[], width: bigint): Filter[] {
  const sorted = BigInt64Array.from(starts).sort();
  const [first, end] = [sorted[0], sorted[sorted.length - 1] + width];
  const from: Filter = { kind: 'compare', column, op: '>=', value: first };
  return end === BigInt.asIntN(64, end) ? [from, { kind: 'compare', column, op: '<', value: end }] : [from];
}
