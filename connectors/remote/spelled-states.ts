/**
 * Lets a server compute any aggregate state for which the table of aggregates gives that server's SQL (a spelling), so
 * that connectors need no code for each such state.
 */
import {
  type Column,
  DATA_TYPES,
  keyReader,
  type SourceDialect,
  type Spelling,
  STATES,
  type StateName,
  type Value,
  type Vector,
} from '../../columnar/index.ts';

/** A server's spelling of a state of a column. Servers compute these as doubles, so only integer and float fields qualify. */
export function spellingOf(
  state: StateName,
  dialect: SourceDialect,
  { type, category }: Pick<Column, 'type' | 'category'>,
): Spelling | undefined {
  const { number } = DATA_TYPES[type];
  return category === 'field' && (number === 'integer' || number === 'float')
    ? STATES[state].spellings?.[dialect]
    : undefined;
}

/**
 * The server's results for a state that it computed from a spelling: the spelling's own result, the column's count, and
 * the column's sum or mean.
 */
export type SpelledResults = { readonly result: Vector; readonly count: Vector } & (
  | { readonly sum: Vector }
  | { readonly mean: Vector }
);

/** Reads each group's state from the server's results. The state is undefined for a group that must be rechecked. */
export function stateReader(spelling: Spelling, results: SpelledResults): (row: number) => Value | null | undefined {
  const [resultAt, countAt] = [keyReader(results.result), keyReader(results.count)];
  const sumOrMeanAt = keyReader('sum' in results ? results.sum : results.mean);
  return (row) => {
    const count = Number(countAt(row));
    if (count === 0) return null;
    const mean = Number(sumOrMeanAt(row) ?? Number.NaN) / ('sum' in results ? count : 1);
    return spelling.read(Number(resultAt(row) ?? Number.NaN), { count, mean });
  };
}

/** Reads every group's state from the server's results. The groups that need a recheck must have been removed. */
export function statesOf(spelling: Spelling, results: SpelledResults, length: number): (Value | null)[] {
  const stateAt = stateReader(spelling, results);
  return Array.from({ length }, (_, row) => stateAt(row) ?? null);
}
