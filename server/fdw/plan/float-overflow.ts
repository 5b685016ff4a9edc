/**
 * Raises PostgreSQL's error for a sum of doubles that overflows. A source returns infinity for such a sum, as it does for
 * a sum with an infinite term. The least and greatest terms tell the two apart, and are asked for only when needed.
 */
import { type Batch, SqlError, SqlState, typeOf, valueAt } from '../../../columnar/index.ts';
import type { AggregateRequest } from '../../../connectors/contract/index.ts';

type GroupsOf = (request: AggregateRequest) => AsyncIterable<Batch>;

function floatAt({ vectors }: Batch, column: number, row: number): number {
  return Number(valueAt(vectors[column], 'float64', row));
}

function someRow({ length }: Batch, test: (row: number) => boolean): boolean {
  for (let row = 0; row < length; row++) if (test(row)) return true;
  return false;
}

/**
 * Runs each aggregate request and yields its groups. Throws if a sum of doubles has overflowed, as PostgreSQL would.
 */
export async function* withoutOverflow(
  requests: readonly AggregateRequest[],
  groupsOf: GroupsOf,
): AsyncGenerator<Batch> {
  for (const request of requests) yield* checked(request, groupsOf);
}

async function* checked(request: AggregateRequest, groupsOf: GroupsOf): AsyncGenerator<Batch> {
  const first = request.groups.length;
  const unchecked = new Map(
    [...request.aggregates.entries()].filter(([, { fn, args }]) => fn === 'sum' && typeOf(args[0]) === 'float64'),
  );
  for await (const batch of groupsOf(request)) {
    for (const [at, sum] of unchecked) {
      if (!someRow(batch, (row) => Math.abs(floatAt(batch, first + at, row)) === Number.POSITIVE_INFINITY)) continue;
      unchecked.delete(at);
      for await (const extremes of groupsOf({
        ...request,
        aggregates: [sum, { ...sum, fn: 'min' }, { ...sum, fn: 'max' }],
      })) {
        const isFiniteAt = (column: number, row: number): boolean =>
          Number.isFinite(floatAt(extremes, first + column, row));
        if (someRow(extremes, (row) => !isFiniteAt(0, row) && isFiniteAt(1, row) && isFiniteAt(2, row))) {
          throw new SqlError(SqlState.numericValueOutOfRange, 'value out of range: overflow');
        }
      }
    }
    yield batch;
  }
}
