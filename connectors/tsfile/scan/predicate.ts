import {
  type Batch,
  type BatchSchema,
  columnsOf,
  compileFilter,
  type Filter,
  isColumn,
  positionIn,
  rowsOfMask,
  sliceBatch,
  takeRows,
  type Vector,
} from '../../../columnar/index.ts';
import { type ColumnPredicate, compileColumnPredicate } from './column-predicate.ts';
import type { StatisticsLookup } from './column-statistics.ts';
import { selectMasked } from './kernels.ts';
import { markRows, NO_ROWS, type Selection } from './selection.ts';

/**
 * A compiled filter. It is simplified step by step, as the statistics of a file, device, chunk or page decide its
 * parts.
 */
export type Predicate =
  | boolean
  | ColumnPredicate
  | ExpressionPredicate
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Predicate[] };

/** A condition on a computed value. Statistics never decide it, and `columnar` evaluates it on the selected rows. */
interface ExpressionPredicate {
  readonly kind: 'expression';
  readonly columns: readonly number[];
  /** Takes a batch of `columns`, and returns a byte for each row, which is 1 where the condition is true. */
  readonly match: (batch: Batch) => Uint8Array;
}

/** A set of rows in time order. Each column is decoded when it is first requested. */
export interface Rows {
  readonly length: number;
  column(column: number): Promise<Vector>;
}

/** Builds a batch from the selected rows of some columns. Adjacent rows are sliced without a copy. */
export async function pickRows(rows: Rows, columns: readonly number[], selection: Selection): Promise<Batch> {
  const vectors: Vector[] = [];
  for (const column of columns) vectors.push(await rows.column(column));
  const { length } = selection;
  const whole = { length: rows.length, vectors };
  const first = selection[0];
  return selection[length - 1] - first === length - 1
    ? sliceBatch(whole, first, first + length)
    : takeRows(whole, selection);
}

export function compilePredicate(filter: Filter | undefined, layout: BatchSchema): Predicate {
  if (filter === undefined) return true;
  if (filter.kind === 'constant') return filter.value;
  if (!('operands' in filter)) {
    const { operand } = filter;
    if (isColumn(operand)) return compileColumnPredicate({ ...filter, operand }, layout);
    const columns = columnsOf(filter).map((name) => positionIn(layout, name));
    return {
      kind: 'expression',
      columns,
      match: compileFilter(
        filter,
        columns.map((column) => layout[column]),
      ),
    };
  }
  return join(
    filter.kind,
    filter.operands.map((operand) => compilePredicate(operand, layout)),
  );
}

export function join(kind: 'and' | 'or', operands: readonly Predicate[]): Predicate {
  const decisive = kind === 'or';
  if (operands.includes(decisive)) return decisive;
  const open = operands.filter((operand) => operand !== !decisive);
  return open.length > 1 ? { kind, operands: open } : (open[0] ?? !decisive);
}

/** Replaces each condition that the statistics decide by true or false, and returns what remains of the predicate. */
export function simplify(predicate: Predicate, statsOf: StatisticsLookup): Predicate {
  if (typeof predicate === 'boolean' || predicate.kind === 'expression') return predicate;
  if (predicate.kind !== 'column') {
    const decisive = predicate.kind === 'or';
    const operands: Predicate[] = [];
    for (const operand of predicate.operands) {
      const simpler = simplify(operand, statsOf);
      if (simpler === decisive) return decisive;
      operands.push(simpler);
    }
    return join(predicate.kind, operands);
  }
  const stats = statsOf(predicate.column);
  if (stats === undefined) return predicate;
  if (!stats.values) return predicate.resultForNull;
  const outcome =
    stats.min === undefined || stats.max === undefined
      ? predicate.resultForValues
      : predicate.testBounds(stats.min, stats.max);
  return outcome === undefined || (stats.nulls && outcome !== predicate.resultForNull) ? predicate : outcome;
}

export function predicateColumns(predicate: Predicate): number[] {
  if (typeof predicate === 'boolean') return [];
  if (predicate.kind === 'expression') return [...predicate.columns];
  return predicate.kind === 'column' ? [predicate.column] : predicate.operands.flatMap(predicateColumns);
}

/** Returns the selected rows that satisfy the predicate. A column is decoded only if undecided rows remain for it. */
export async function selectRows(predicate: Predicate, rows: Rows, selected: Selection): Promise<Selection> {
  if (predicate === true || selected.length === 0) return selected;
  if (predicate === false) return NO_ROWS;
  if (predicate.kind === 'column') return predicate.select(await rows.column(predicate.column), selected, rows.length);
  if (predicate.kind === 'expression') {
    const mask = predicate.match(await pickRows(rows, predicate.columns, selected));
    return rowsOfMask(mask).map((i) => selected[i]);
  }
  let open = selected;
  if (predicate.kind === 'and') {
    for (const operand of predicate.operands) open = await selectRows(operand, rows, open);
    return open;
  }
  const met = new Uint8Array(rows.length);
  for (const operand of predicate.operands) {
    open = selectMasked(markRows(met, await selectRows(operand, rows, open)), open, 0);
  }
  return selectMasked(met, selected);
}
