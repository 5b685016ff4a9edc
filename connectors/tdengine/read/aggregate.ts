import {
  type Batch,
  bucketTimes,
  bucketWidth,
  compileFilter,
  type DataType,
  keepRows,
  keyColumn,
  keyReader,
  reference,
  timeBucket,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import type { ColumnAggregateRequest, Plan, ScanContext } from '../../contract/index.ts';
import { GroupRecheck, type RowSource } from '../../remote/recheck.ts';
import { type SpelledResults, stateReader, statesOf } from '../../remote/spelled-states.ts';
import type { Client } from '../client/client.ts';
import { classify } from '../sql/where.ts';
import { changedMeanwhile, type StoredTable } from '../stored-table.ts';
import { type AggregateQuery, planQueries } from './aggregate-queries.ts';
import { type AggregateStatement, aggregateStatement, type SpelledColumn } from './aggregate-sql.ts';
import { estimateRows } from './estimate.ts';
import { planScan } from './scan.ts';

export function planAggregate(
  client: Client,
  storedTable: StoredTable,
  request: ColumnAggregateRequest,
): Plan | undefined {
  const queries = planQueries(request, storedTable);
  if (queries === undefined) return undefined;
  return {
    estimatedRows: Math.ceil(Math.min(estimateRows(request.filters) / 10, 50 ** request.groups.length)),
    async *run(context) {
      for (const query of queries) {
        if (query.where.clause !== undefined) yield* runQuery(client, storedTable, request, query, context);
      }
    },
  };
}

/** Treats timestamps and 64-bit integers as one type, because min and max of a TIMESTAMP field arrive as BIGINT. */
function storageOf(type: DataType | undefined): DataType | undefined {
  return type === 'timestamp' ? 'int64' : type;
}

async function* runQuery(
  client: Client,
  storedTable: StoredTable,
  request: ColumnAggregateRequest,
  query: AggregateQuery,
  context: ScanContext,
) {
  const statement = aggregateStatement(query, storedTable);
  const keyTypes = query.keys.map(({ name, source }) => ({ name, type: source.type }));
  const match = compileFilter({ kind: 'and', operands: query.where.residual }, keyTypes);
  const time = reference({ name: storedTable.time.name, type: 'timestamp' });
  const groups = [...keyTypes.map(reference), ...(query.width === undefined ? [] : [timeBucket(time, query.width)])];
  const recheck = new GroupRecheck(groups);
  const blocks = client.query(statement.sql, `aggregate ${storedTable.label}`, context, ({ fields, precision }) => {
    const same = statement.types.every((type, i) => storageOf(type) === storageOf(fields[i]?.source.type));
    if (!same || precision !== storedTable.schema.precision) throw changedMeanwhile(storedTable.label);
  });
  for await (const block of blocks) {
    const mask = match(block);
    dropEmptyGroups(block, statement, mask);
    const present = keepRows(block, mask);
    const kept = withStates(recheck.withoutSuspects(present, suspectTest(present, statement)), statement);
    if (kept.length > 0) yield asRequested(kept, statement.results, storedTable, request, query);
  }
  const source: RowSource = {
    schema: storedTable.schema,
    classify: (filter) => classify(filter, storedTable),
    scan: (scan) => planScan(client, storedTable, scan),
  };
  const aggregates = query.aggregates.map(({ filter: _, ...unfiltered }) => unfiltered);
  const results = aggregates.map((_, i) => groups.length + i);
  for await (const batch of recheck.run(source, { filters: query.filters, groups, aggregates }, context)) {
    yield asRequested(batch, results, storedTable, request, query);
  }
}

function dropEmptyGroups({ vectors, length }: Batch, { presence, types }: AggregateStatement, mask: Uint8Array): void {
  if (presence === undefined) return;
  const keyAt = keyReader(vectors[presence]);
  const isCount = types[presence] === 'int64';
  for (let row = 0; row < length; row++) if (keyAt(row) === null || (isCount && keyAt(row) === 0)) mask[row] = 0;
}

/**
 * Builds a test of whether a group in TDengine's result must be recomputed from its rows. That is so if the group has
 * values but no finite total, which means that it contains NaN or an infinity, or if a result such as its variance may
 * have lost precision.
 */
function suspectTest({ vectors }: Batch, { checks, spelled }: AggregateStatement): (row: number) => boolean {
  const readers = checks.map(({ total, count }) => [keyReader(vectors[total]), keyReader(vectors[count])]);
  const states = spelled.map((column) => stateReader(column.spelling, spelledResults(vectors, column)));
  return (row) =>
    readers.some(([totalAt, countAt]) => countAt(row) && !Number.isFinite(totalAt(row))) ||
    states.some((stateAt) => stateAt(row) === undefined);
}

function spelledResults(vectors: readonly Vector[], { result, count, mean }: SpelledColumn): SpelledResults {
  return { result: vectors[result], count: vectors[count], mean: vectors[mean] };
}

/**
 * Converts TDengine's results for aggregates that it computed from a spelling (its own SQL for a state) into the states
 * that the gateway combines. For example, a standard deviation becomes a variance.
 */
function withStates({ length, vectors }: Batch, { spelled }: AggregateStatement): Batch {
  const replaced = [...vectors];
  for (const column of spelled) {
    replaced[column.result] = vectorOf(column.type, statesOf(column.spelling, spelledResults(vectors, column), length));
  }
  return { length, vectors: replaced };
}

/**
 * Rearranges one query's result into the columns of the original request. An aggregate that another query computes gets
 * a neutral value (0 for count, otherwise NULL), so merging the queries' results gives the right answer.
 */
function asRequested(
  batch: Batch,
  results: readonly number[],
  storedTable: StoredTable,
  request: ColumnAggregateRequest,
  query: AggregateQuery,
): Batch {
  const { length, vectors } = batch;
  const keys = request.groups.map((key) => {
    const [column, bucket] = [keyColumn(key), bucketWidth(key) ?? 1n];
    if (column !== storedTable.time.name) return vectors[query.keys.findIndex(({ name }) => name === column)];
    return bucketTimes(vectors[query.keys.length], length, bucket === query.width ? 1n : bucket);
  });
  const values = request.aggregates.map((aggregate): Vector => {
    const position = query.aggregates.indexOf(aggregate);
    return position >= 0
      ? vectors[results[position]]
      : { kind: 'constant', value: aggregate.fn === 'count' ? 0n : null };
  });
  return { length, vectors: [...keys, ...values] };
}
