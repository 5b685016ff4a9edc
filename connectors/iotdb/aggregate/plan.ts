import { isDeepStrictEqual } from 'node:util';
import {
  type Batch,
  type ColumnAggregate,
  type ColumnFilter,
  type ColumnGroupKey,
  type DataType,
  isBasicState,
  resultTypes,
  SqlError,
  SqlState,
  type Vector,
  valueAt,
  vectorOf,
} from '../../../columnar/index.ts';
import type { ColumnAggregateRequest, Plan, ScanContext } from '../../contract/index.ts';
import { aggregateRows, GroupRecheck } from '../../remote/recheck.ts';
import { type SpelledResults, stateReader, statesOf } from '../../remote/spelled-states.ts';
import { isImpossible } from '../sql/conditions.ts';
import { indexOfMeasure, recheckTests, withAuxiliaryMeasures } from './recheck-tests.ts';
import { type AggregateSource, type Measure, measureOf, measureSpelling } from './source.ts';

/**
 * The part of an aggregate request that one IoTDB query answers. The aggregates share a FILTER clause, which has been
 * added to `filters`.
 */
interface AggregateQuery extends ColumnAggregateRequest {
  /** For each aggregate of this query, its index in the original request. */
  readonly positions: readonly number[];
  readonly keys: readonly ColumnGroupKey[];
  readonly measures: readonly Measure[];
}

const MAX_QUERIES = 32;

/**
 * Plans an aggregate request as one IoTDB query for each distinct FILTER clause, since IoTDB has no FILTER. The gateway
 * merges the queries' results as partial aggregates. Returns undefined if IoTDB cannot answer the request.
 */
export function planAggregate(source: AggregateSource, request: ColumnAggregateRequest): Plan | undefined {
  const queries = splitRequest(source, request);
  if (queries === undefined || queries.length > MAX_QUERIES) return undefined;
  const keyCount = request.groups.length;
  return {
    estimatedRows: keyCount === 0 ? 1 : 100 * keyCount,
    async *run(context) {
      for (const query of queries) {
        if (isImpossible(query.filters)) continue;
        for await (const { length, vectors } of runQuery(source, query, context)) {
          const results = request.aggregates.map(({ fn }, position): Vector => {
            const at = query.positions.indexOf(position);
            return at < 0 ? { kind: 'constant', value: fn === 'count' ? 0n : null } : vectors[keyCount + at];
          });
          if (length > 0) yield { length, vectors: [...vectors.slice(0, keyCount), ...results] };
        }
      }
    },
  };
}

function splitRequest(
  source: AggregateSource,
  { filters, groups, aggregates }: ColumnAggregateRequest,
): AggregateQuery[] | undefined {
  const sets: { filter: ColumnFilter | undefined; queryClass: string; positions: number[] }[] = [];
  for (const [position, aggregate] of aggregates.entries()) {
    const { filter } = aggregate;
    if (!isBasicState(aggregate.fn) && !measureSpelling(measureOf(aggregate), source.schema.columns)) return undefined;
    const queryClass = source.queryClass(measureOf(aggregate));
    if (queryClass === undefined || (filter !== undefined && source.classify(filter) !== 'exact')) return undefined;
    const set = sets.find((other) => other.queryClass === queryClass && isDeepStrictEqual(other.filter, filter));
    if (set === undefined) sets.push({ filter, queryClass, positions: [position] });
    else set.positions.push(position);
  }
  // If every aggregate has a FILTER, add an unfiltered query, because a group must appear even when none of its rows
  // passes any FILTER.
  if (sets.every(({ filter }) => filter !== undefined)) sets.push({ filter: undefined, queryClass: '', positions: [] });
  const queries: AggregateQuery[] = [];
  for (const { filter, positions } of sets) {
    const own = positions.map(
      (position): ColumnAggregate => ({ fn: aggregates[position].fn, args: aggregates[position].args }),
    );
    const measures = withAuxiliaryMeasures(own.map(measureOf).flatMap(withCountAndSum), groups, source);
    const all = filter ? [...filters, filter] : filters;
    const keys = source.keys({ filters: all, keys: groups, measures });
    if (keys === undefined) return undefined;
    queries.push({ filters: all, groups, aggregates: own, positions, keys, measures });
  }
  return queries;
}

/**
 * Runs one aggregate query. IoTDB fails on some valid queries, such as a sum over many groups, and in that case the
 * rows are read and aggregated in the gateway instead.
 */
async function* runQuery(source: AggregateSource, query: AggregateQuery, context: ScanContext): AsyncGenerator<Batch> {
  let begun = false;
  try {
    const batches = await source.measure(query, context);
    if (batches !== undefined) {
      for await (const batch of recheckedGroups(source, query, batches, context)) {
        begun = true;
        yield batch;
      }
      return;
    }
  } catch (error) {
    if (
      begun ||
      !source.faults.has('aggregationFailure') ||
      !(error instanceof SqlError && error.code === SqlState.fdwError)
    )
      throw error;
  }
  yield* aggregateRows(source, query, context);
}

/** Yields the groups that IoTDB returned, except that groups which may be wrong are recomputed from their rows. */
async function* recheckedGroups(
  source: AggregateSource,
  query: AggregateQuery,
  batches: AsyncIterable<Batch>,
  context: ScanContext,
): AsyncGenerator<Batch> {
  const { keys, groups, measures, aggregates } = query;
  const types = resultTypes(query).slice(groups.length);
  const tests = recheckTests(aggregates.map(measureOf), measures, source);
  const spellings = aggregates.map((aggregate) => measureSpelling(measureOf(aggregate), source.schema.columns));
  const spelledResults = (aggregate: ColumnAggregate, vectors: readonly Vector[]): SpelledResults => {
    const [result, count, sum] = withCountAndSum(measureOf(aggregate)).map(
      (measure) => vectors[keys.length + indexOfMeasure(measures, measure)],
    );
    return { result, count, sum };
  };
  const recheck = new GroupRecheck(keys);
  for await (const batch of batches) {
    const measured = batch.vectors.slice(keys.length);
    const readers = spellings.flatMap((spelling, i) =>
      spelling ? stateReader(spelling, spelledResults(aggregates[i], batch.vectors)) : [],
    );
    const isSuspect = (row: number) =>
      tests.some((test) => test(measured, row)) || readers.some((stateAt) => stateAt(row) === undefined);
    const { length, vectors } = recheck.withoutSuspects(batch, isSuspect);
    const results = aggregates.map((aggregate, i) => {
      const spelling = spellings[i];
      if (spelling) return vectorOf(types[i], statesOf(spelling, spelledResults(aggregate, vectors), length));
      const vector = vectors[keys.length + indexOfMeasure(measures, measureOf(aggregate))];
      return aggregate.fn === 'sum' && types[i] !== 'float64' ? integerSums(vector, types[i], length) : vector;
    });
    yield { length, vectors: [...vectors.slice(0, groups.length), ...results] };
  }
  yield* recheck.run(source, query, context);
}

/**
 * A state that is not basic, such as a variance, is requested together with its column's count and sum, which are
 * needed to interpret IoTDB's result.
 */
function withCountAndSum(measure: Measure): Measure[] {
  return isBasicState(measure.fn) ? [measure] : [measure, { ...measure, fn: 'count' }, { ...measure, fn: 'sum' }];
}

function integerSums(doubles: Vector, type: DataType, length: number): Vector {
  const sums = Array.from({ length }, (_, row) => valueAt(doubles, 'float64', row));
  return vectorOf(
    type,
    sums.map((sum) =>
      sum === null ? null : type === 'decimal' ? String(BigInt(sum as number)) : BigInt(sum as number),
    ),
  );
}
