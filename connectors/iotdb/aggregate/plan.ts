import { isDeepStrictEqual } from 'node:util';
import {
  type Batch,
  type ColumnAggregate,
  type ColumnFilter,
  type ColumnGroupKey,
  type DataType,
  GroupTable,
  keepRows,
  resultTypes,
  SqlError,
  SqlState,
  typeOf,
  type Vector,
  valueAt,
  vectorOf,
} from '../../../columnar/index.ts';
import type { ColumnAggregateRequest, Plan, ScanContext } from '../../contract/index.ts';
import { isImpossible } from '../sql/conditions.ts';
import { doubtsOf, indexOfMeasure, withEvidence } from './evidence.ts';
import { aggregateRows } from './from-rows.ts';
import { type AggregateSource, type Measure, measureOf } from './source.ts';

/** The aggregates that one query answers. Their own filter has joined the request's. */
interface Part extends ColumnAggregateRequest {
  /** Where each aggregate stands in the whole request. */
  readonly places: readonly number[];
  readonly keys: readonly ColumnGroupKey[];
  readonly measures: readonly Measure[];
}

const MAX_PARTS = 32;

/** Answers a request with a query for each distinct FILTER. The gateway merges their rows, as it does any partials. */
export function planAggregate(source: AggregateSource, request: ColumnAggregateRequest): Plan | undefined {
  const parts = splitRequest(source, request);
  if (parts === undefined || parts.length > MAX_PARTS) return undefined;
  const keyCount = request.groups.length;
  return {
    estimatedRows: keyCount === 0 ? 1 : 100 * keyCount,
    async *run(context) {
      for (const part of parts) {
        if (isImpossible(part.filters)) continue;
        for await (const { length, vectors } of runPart(source, part, context)) {
          const results = request.aggregates.map(({ fn }, place): Vector => {
            const at = part.places.indexOf(place);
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
): Part[] | undefined {
  const sets: { filter: ColumnFilter | undefined; label: string; places: number[] }[] = [];
  for (const [place, aggregate] of aggregates.entries()) {
    const { filter } = aggregate;
    const label = source.label(measureOf(aggregate));
    if (label === undefined || (filter !== undefined && source.classify(filter) !== 'exact')) return undefined;
    const set = sets.find((other) => other.label === label && isDeepStrictEqual(other.filter, filter));
    if (set === undefined) sets.push({ filter, label, places: [place] });
    else set.places.push(place);
  }
  // A group must appear even where no row of it passes any FILTER.
  if (sets.every(({ filter }) => filter !== undefined)) sets.push({ filter: undefined, label: '', places: [] });
  const parts: Part[] = [];
  for (const { filter, places } of sets) {
    const own = places.map((place): ColumnAggregate => ({ fn: aggregates[place].fn, args: aggregates[place].args }));
    const measures = withEvidence(own.map(measureOf), groups, source.schema.columns);
    const all = filter ? [...filters, filter] : filters;
    const keys = source.keys({ filters: all, keys: groups, measures });
    if (keys === undefined) return undefined;
    parts.push({ filters: all, groups, aggregates: own, places, keys, measures });
  }
  return parts;
}

/** The server's operators break on some sound queries, such as a sum of many groups. Its rows then give the answer. */
async function* runPart(source: AggregateSource, part: Part, context: ScanContext): AsyncGenerator<Batch> {
  let begun = false;
  try {
    const batches = await source.measure(part, context);
    if (batches !== undefined) {
      for await (const batch of checkedGroups(source, part, batches, context)) {
        begun = true;
        yield batch;
      }
      return;
    }
  } catch (error) {
    if (begun || !(error instanceof SqlError && error.code === SqlState.fdwError)) throw error;
  }
  yield* aggregateRows(source, part, undefined, context);
}

/** The groups that the server gave, with the doubtful ones computed again. */
async function* checkedGroups(
  source: AggregateSource,
  part: Part,
  batches: AsyncIterable<Batch>,
  context: ScanContext,
): AsyncGenerator<Batch> {
  const { keys, groups, measures, aggregates } = part;
  const { columns } = source.schema;
  const types = resultTypes(part).slice(groups.length);
  const doubts = doubtsOf(aggregates.map(measureOf), measures, columns);
  const doubted = new GroupTable(keys.map(typeOf));
  for await (const batch of batches) {
    const measured = batch.vectors.slice(keys.length);
    const trusted = new Uint8Array(batch.length).map((_, row) => Number(!doubts.some((doubt) => doubt(measured, row))));
    if (trusted.includes(0)) {
      const others = keepRows(
        batch,
        trusted.map((flag) => flag ^ 1),
      );
      doubted.assign(others.vectors.slice(0, keys.length), others.length);
    }
    const { length, vectors } = keepRows(batch, trusted);
    const results = aggregates.map((aggregate, i) => {
      const vector = vectors[keys.length + indexOfMeasure(measures, measureOf(aggregate))];
      return aggregate.fn === 'sum' && types[i] !== 'float64' ? integerSums(vector, types[i], length) : vector;
    });
    yield { length, vectors: [...vectors.slice(0, groups.length), ...results] };
  }
  if (doubted.size > 0) yield* aggregateRows(source, part, { keys, table: doubted }, context);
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
