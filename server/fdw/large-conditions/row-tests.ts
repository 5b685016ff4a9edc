/** A large condition as a tree of small tests, which is evaluated in steps. */
import {
  type Batch,
  type BatchSchema,
  type ColumnReference,
  compileExpression,
  compileFilter,
  type Filter,
  keyReader,
  type Matcher,
  type Steps,
  sortInSteps,
  takeRows,
} from '../../../columnar/index.ts';
import { combine } from '../plan/filter-builders.ts';
import { byPosition, filtersOf, type Hull, hullOf, intersection, union } from './hulls.ts';
import type { KeySet } from './key-set.ts';

export type RowTest = { readonly hull: Hull } & (
  | { readonly kind: 'filter'; readonly filter: Filter }
  | { readonly kind: 'set'; readonly column: ColumnReference; readonly keys: KeySet; readonly negated: boolean }
  | { readonly kind: 'and' | 'or'; readonly operands: readonly RowTest[] }
);

const FAN_OUT = 8;
/** The most alternatives in the filter that a source gets in place of a large OR. */
const MAX_IMPLIED_ALTERNATIVES = 200;

export function testOf(filter: Filter): RowTest {
  return { kind: 'filter', filter, hull: hullOf(filter) };
}

export function* allOf(operands: readonly RowTest[]): Steps<RowTest> {
  let hull: Hull = new Map();
  for (const operand of operands) {
    hull = intersection(hull, operand.hull);
    yield;
  }
  return { kind: 'and', operands, hull };
}

/**
 * Builds an OR as a packed R-tree: the alternatives are sorted by position, and neighbours are grouped under their common
 * hull, level by level. For 4,096 time ranges, a row is then compared with 8 hulls on each of 4 levels, and not with every
 * range.
 */
export function* anyOf(operands: readonly RowTest[]): Steps<RowTest> {
  let shared = operands[0].hull;
  for (const { hull } of operands) {
    shared = union(shared, hull);
    yield;
  }
  const order = byPosition(shared);
  let level = yield* sortInSteps(operands, (a, b) => order(a.hull, b.hull));
  while (level.length > 1) {
    const parents: RowTest[] = [];
    for (let from = 0; from < level.length; from += FAN_OUT) {
      const group = level.slice(from, from + FAN_OUT);
      parents.push({ kind: 'or', operands: group, hull: group.map(({ hull }) => hull).reduce(union) });
      yield;
    }
    level = parents;
  }
  return level[0];
}

/** Returns a small filter that keeps every row which passes the test, so that a source can skip most of the others. */
export function impliedFilter(test: RowTest): Filter {
  const partsOf = (node: RowTest): readonly RowTest[] => (node.kind === 'or' ? node.operands : [node]);
  let level = partsOf(test);
  for (let next = level.flatMap(partsOf); next.length > level.length && next.length <= MAX_IMPLIED_ALTERNATIVES; ) {
    level = next;
    next = level.flatMap(partsOf);
  }
  const alternatives = level.map(({ hull }) => combine('and', filtersOf(hull)));
  return combine('and', [...filtersOf(test.hull), ...(level.length > 1 ? [combine('or', alternatives)] : [])]);
}

/** Applies tests to batches of one layout. It compiles each part of a test when a row first reaches that part. */
export class RowTester {
  readonly #layout: BatchSchema;
  readonly #matchers = new Map<RowTest, Matcher>();

  constructor(layout: BatchSchema) {
    this.#layout = layout;
  }

  /** Returns a byte for each row of the batch: 1 where the test passes. */
  *match(test: RowTest, batch: Batch): Steps<Uint8Array> {
    yield;
    const mask = this.#matcher(test)(batch);
    if (!('operands' in test)) return mask;
    // At this point `mask` marks the rows within the hull of this AND or OR. Each operand is then tested only on the
    // rows that earlier operands have not decided: a true operand decides an OR, and a false one decides an AND.
    const deciding = Number(test.kind === 'or');
    let rows = new Int32Array(batch.length);
    let count = 0;
    for (let row = 0; row < mask.length; row++) if (mask[row] === 1) rows[count++] = row;
    rows = rows.subarray(0, count);
    if (test.kind === 'or') mask.fill(0);
    let undecided: Batch | undefined;
    for (const operand of test.operands) {
      if (rows.length === 0) break;
      undecided ??= rows.length === batch.length ? batch : takeRows(batch, rows);
      const outcomes: Uint8Array = yield* this.match(operand, undecided);
      if (!outcomes.includes(deciding)) continue;
      for (let i = 0; i < rows.length; i++) mask[rows[i]] = outcomes[i];
      rows = rows.filter((_, i) => outcomes[i] !== deciding);
      undecided = undefined;
    }
    return mask;
  }

  #matcher(test: RowTest): Matcher {
    const matcher = this.#matchers.get(test) ?? this.#compile(test);
    this.#matchers.set(test, matcher);
    return matcher;
  }

  #compile(test: RowTest): Matcher {
    if (test.kind === 'filter') return compileFilter(test.filter, this.#layout);
    if (test.kind !== 'set') return compileFilter(combine('and', filtersOf(test.hull)), this.#layout);
    const column = compileExpression(test.column, this.#layout);
    return (batch) => {
      const vector = column(batch);
      const keyAt = keyReader(vector);
      const passes = (row: number): number => {
        const key = keyAt(row);
        return Number(key !== null && test.keys.has(key) !== test.negated);
      };
      const mask = new Uint8Array(batch.length);
      return vector.kind === 'constant' ? mask.fill(passes(0)) : mask.map((_, row) => passes(row));
    };
  }
}
