import type { Batch, Value, Vector } from './batch.ts';
import { comparerTo, isNullAt, keepValue, rowComparer } from './compare.ts';
import { concatBatches, copyBatch } from './concat.ts';
import type { DataType } from './data-types.ts';
import { compileExpression } from './evaluate.ts';
import { typeOf } from './expression.ts';
import type { SortKey } from './request.ts';
import type { BatchSchema } from './schema.ts';
import { takeRows } from './vectors.ts';

interface CompiledSortKey extends SortKey {
  readonly type: DataType;
  readonly evaluate: (batch: Batch) => Vector;
}

function orderNulls(key: SortKey, aIsNull: boolean, bIsNull: boolean): number {
  return (Number(aIsNull) - Number(bIsNull)) * (key.nullsFirst ? -1 : 1);
}

/**
 * ORDER BY with LIMIT: keeps the first `count` rows of all the batches that it is given. Candidates are collected as
 * batches, and are sorted and cut back to `count` rows whenever there are twice that many.
 */
export class TopRows {
  readonly #types: readonly DataType[];
  readonly #keys: readonly CompiledSortKey[];
  readonly #count: number;
  #candidates: Batch[] = [];
  #candidateRows = 0;
  /**
   * The best rows in sorted order, cached from the last time that the candidates were sorted and cut to the LIMIT. It
   * is undefined if candidates have been added since.
   */
  #sorted: Batch | undefined;
  /**
   * The top-N threshold: the sort keys of the worst row among the best `count` so far, or undefined until there are
   * that many. A new row is kept only if it sorts before these keys.
   */
  #threshold: readonly (Value | null)[] | undefined;

  constructor(layout: BatchSchema, order: readonly SortKey[], count: number) {
    this.#types = layout.map(({ type }) => type);
    this.#keys = order.map((key) => ({
      ...key,
      type: typeOf(key.expression),
      evaluate: compileExpression(key.expression, layout),
    }));
    this.#count = count;
  }

  add(batch: Batch): void {
    const keys = this.#keys.map(({ evaluate }) => evaluate(batch));
    const rows = this.#rowsBeforeThreshold(keys, batch.length);
    if (rows.length === 0) return;
    const best = rows.length > this.#count ? this.#best(keys, rows) : Int32Array.from(rows);
    const columns = { length: batch.length, vectors: batch.vectors.slice(0, this.#types.length) };
    // The chosen rows are copied, because the result of `takeRows` shares the whole batch's text buffers and would keep
    // them in memory.
    this.#candidates.push(copyBatch(this.#types, takeRows(columns, best)));
    this.#candidateRows += best.length;
    this.#sorted = undefined;
    if (this.#candidateRows >= (this.#threshold === undefined ? 1 : 2) * this.#count) this.#trim();
  }

  /** Returns the best rows so far, in order. More batches may be added afterwards. */
  finish(): Batch {
    return this.#sorted ?? this.#trim();
  }

  #trim(): Batch {
    const all = concatBatches(this.#types, this.#candidates);
    const keys = this.#keys.map(({ evaluate }) => evaluate(all));
    const best = this.#best(
      keys,
      Array.from({ length: all.length }, (_, row) => row),
    );
    if (best.length === this.#count) {
      this.#threshold = this.#keys.map(({ type }, i) => keepValue(keys[i], type, best[best.length - 1]));
    }
    this.#sorted = takeRows(all, best);
    this.#candidates = [this.#sorted];
    this.#candidateRows = best.length;
    return this.#sorted;
  }

  #rowsBeforeThreshold(keys: readonly Vector[], length: number): number[] {
    const threshold = this.#threshold;
    if (threshold === undefined) return Array.from({ length }, (_, row) => row);
    const comparers = this.#keys.map((key, i) => {
      const [vector, value] = [keys[i], threshold[i]];
      if (value === null) return (row: number) => orderNulls(key, isNullAt(vector, row), true);
      const compare = comparerTo(vector, key.type, value);
      const sign = key.descending ? -1 : 1;
      return (row: number) => (isNullAt(vector, row) ? orderNulls(key, true, false) : sign * compare(row));
    });
    const rows: number[] = [];
    for (let row = 0; row < length; row++) {
      let order = 0;
      for (let key = 0; order === 0 && key < comparers.length; key++) order = comparers[key](row);
      if (order < 0) rows.push(row);
    }
    return rows;
  }

  /** Sorts row numbers and returns the first `count`. A plain array's sort is linear on sorted input, such as times. */
  #best(keys: readonly Vector[], rows: number[]): Int32Array {
    const comparers = this.#keys.map((key, i) => {
      const vector = keys[i];
      const compare = rowComparer(vector, key.type);
      const sign = key.descending ? -1 : 1;
      return (a: number, b: number) => {
        const aIsNull = isNullAt(vector, a);
        const bIsNull = isNullAt(vector, b);
        return aIsNull || bIsNull ? orderNulls(key, aIsNull, bIsNull) : sign * compare(a, b);
      };
    });
    rows.sort((a, b) => {
      let order = 0;
      for (let key = 0; order === 0 && key < comparers.length; key++) order = comparers[key](a, b);
      return order;
    });
    return Int32Array.from(rows.slice(0, this.#count));
  }
}
