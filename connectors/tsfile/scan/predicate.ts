import {
  type BatchSchema,
  compileFilter,
  type Filter,
  isColumn,
  isColumnFilter,
  type Matcher,
  mayFail,
} from '../../../columnar/index.ts';
import { type ColumnPredicate, compileColumnPredicate, type Kernel, kernelOf } from './column-predicate.ts';
import type { StatisticsLookup } from './column-statistics.ts';
import { elementOf } from './heap-vectors.ts';
import { Operand } from './operand.ts';
import { pickRows, type Rows, viewRows } from './rows.ts';
import { keptRows, NO_ROWS, rowRange, type Selection, selectMarked, withoutRows } from './selection.ts';

/**
 * A compiled filter. It is simplified step by step, as the statistics of a file, device, chunk or page decide its
 * parts.
 */
export type Predicate =
  | boolean
  | ColumnPredicate
  | ExpressionPredicate
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Predicate[] };

/** A condition on a computed value, which `columnar` evaluates. Statistics decide it only if it reads nothing but tags. */
interface ExpressionPredicate {
  readonly kind: 'expression';
  readonly condition: Operand;
  /** Evaluates the condition on a batch of the columns that it reads. */
  readonly match: Matcher;
  /** Set if the condition tests one computed value against constants, and a kernel can do that. */
  readonly test: { readonly operand: Operand; readonly kernel: Kernel } | undefined;
}

export function compilePredicate(filter: Filter | undefined, layout: BatchSchema): Predicate {
  if (filter === undefined) return true;
  if (filter.kind === 'constant') return filter.value;
  if (!('operands' in filter)) {
    const { operand } = filter;
    return isColumn(operand) ? compileColumnPredicate({ ...filter, operand }, layout) : compileComputed(filter, layout);
  }
  // Cheap conditions run first. Those that may raise an error run last and together, since one of them may guard another.
  const safe = filter.operands.filter((operand) => !mayFail(operand));
  const fallible = filter.operands.filter(mayFail);
  const operands = [...safe.filter(isColumnFilter), ...safe.filter((operand) => !isColumnFilter(operand))].map(
    (operand) => compilePredicate(operand, layout),
  );
  if (fallible.length === 1) operands.push(compilePredicate(fallible[0], layout));
  else if (fallible.length > 1) operands.push(compileComputed({ kind: filter.kind, operands: fallible }, layout));
  return join(filter.kind, operands);
}

function compileComputed(filter: Filter, layout: BatchSchema): ExpressionPredicate {
  const condition = new Operand(filter, layout);
  const inputs = condition.columns.map((column) => layout[column]);
  const operand = 'operand' in filter ? new Operand(filter.operand, layout) : undefined;
  const kernel = operand && 'operand' in filter && elementOf(operand.type) >= 0 ? kernelOf(filter) : undefined;
  return {
    kind: 'expression',
    condition,
    match: compileFilter(filter, inputs),
    test: operand && kernel && { operand, kernel },
  };
}

export function join(kind: 'and' | 'or', operands: readonly Predicate[]): Predicate {
  const decisive = kind === 'or';
  if (operands.includes(decisive)) return decisive;
  const open = operands.filter((operand) => operand !== !decisive);
  return open.length > 1 ? { kind, operands: open } : (open[0] ?? !decisive);
}

/** Replaces each condition that the statistics decide by true or false, and returns what remains of the predicate. */
export function simplify(predicate: Predicate, statsOf: StatisticsLookup): Predicate {
  if (typeof predicate === 'boolean') return predicate;
  if (predicate.kind === 'expression') {
    const outcome = predicate.condition.ofDevice(statsOf);
    return outcome === undefined ? predicate : outcome === true;
  }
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
  if (predicate.kind === 'expression') return [...predicate.condition.columns];
  return predicate.kind === 'column' ? [predicate.column] : predicate.operands.flatMap(predicateColumns);
}

/** Returns the selected rows that satisfy the predicate. A column is decoded only if undecided rows remain for it. */
export function selectRows(predicate: Predicate, rows: Rows, selected: Selection): Selection {
  if (predicate === true || selected.count === 0) return selected;
  if (predicate === false) return NO_ROWS;
  if (predicate.kind === 'expression')
    return (
      selectComputed(predicate, rows, selected) ??
      selectMatching(predicate.match, predicate.condition.columns, rows, selected)
    );
  if (predicate.kind === 'column')
    return predicate.select(rows, selected) ?? selectMatching(predicate.match, [predicate.column], rows, selected);
  let open = selected;
  if (predicate.kind === 'and') {
    for (const operand of predicate.operands) open = selectRows(operand, rows, open);
    return open;
  }
  for (const operand of predicate.operands) open = withoutRows(rows.heap, open, selectRows(operand, rows, open));
  return withoutRows(rows.heap, selected, open);
}

function selectMatching(match: Matcher, columns: readonly number[], rows: Rows, selected: Selection): Selection {
  const { heap } = rows;
  const mask = heap.take(selected.count);
  const matched = match(viewRows(pickRows(rows, selected), columns));
  heap.bytes.set(matched.subarray(0, selected.count), mask);
  return selectMarked(heap, selected, mask);
}

function selectComputed({ test }: ExpressionPredicate, rows: Rows, selected: Selection): Selection | undefined {
  const vector = test?.operand.of(pickRows(rows, selected));
  if (test === undefined || vector?.kind !== 'heap') return undefined;
  const { heap } = rows;
  const out = heap.take(4 * selected.count);
  const count = test.kernel(heap, vector, rowRange(0, selected.count), out);
  // The kernel saw only the selected rows, so its results are positions within the selection. They are converted to row
  // numbers here.
  if (selected.rows !== 0) heap.kernels.gather(4, selected.rows, out, 0, count, out);
  else if (selected.from > 0) for (let at = out >> 2; at < (out >> 2) + count; at++) heap.ints[at] += selected.from;
  return keptRows(heap, selected, out, count);
}
