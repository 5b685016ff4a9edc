import type { Batch, Value } from './batch.ts';
import { comparerTo, compareValues, isNullAt, keepValue, rowComparer } from './compare.ts';
import type { ColumnSortKey, SortKey } from './request.ts';
import { type Layout, positionIn } from './schema.ts';
import { batchOf } from './vectors.ts';

type Row = readonly (Value | null)[];

interface Key extends SortKey {
  readonly position: number;
}

function orderNulls(key: SortKey, aIsNull: boolean, bIsNull: boolean): number {
  return (Number(aIsNull) - Number(bIsNull)) * (key.nullsFirst ? -1 : 1);
}

/** Keeps the first `count` rows, under an order, of all the batches that it is given. */
export class TopRows {
  readonly #layout: Layout;
  readonly #keys: readonly Key[];
  readonly #count: number;
  #rows: Row[] = [];
  /** Once `count` rows are known, the last of them: only a row before it can matter. */
  #bar: Row | undefined;

  constructor(layout: Layout, order: readonly ColumnSortKey[], count: number) {
    this.#layout = layout;
    this.#keys = order.map((key) => ({ ...key, position: positionIn(layout, key.expression.name) }));
    this.#count = count;
  }

  add(batch: Batch): void {
    const candidates = this.#rowsBeforeBar(batch);
    if (candidates.length > this.#count) {
      candidates.sort(this.#comparerWithin(batch));
      candidates.length = this.#count;
    }
    for (const row of candidates) {
      this.#rows.push(this.#layout.map(({ type }, column) => keepValue(batch.vectors[column], type, row)));
    }
    if (this.#rows.length >= (this.#bar === undefined ? 1 : 2) * this.#count) this.#trim();
  }

  /** The rows, in order. */
  finish(): Batch {
    this.#trim();
    return batchOf(
      this.#layout.map(({ type }) => type),
      this.#rows,
    );
  }

  #trim(): void {
    this.#rows.sort((a, b) => {
      for (const key of this.#keys) {
        const left = a[key.position];
        const right = b[key.position];
        const order =
          left === null || right === null
            ? orderNulls(key, left === null, right === null)
            : compareValues(this.#layout[key.position].type, left, right) * (key.descending ? -1 : 1);
        if (order !== 0) return order;
      }
      return 0;
    });
    this.#rows = this.#rows.slice(0, this.#count);
    this.#bar = this.#rows[this.#count - 1];
  }

  #rowsBeforeBar(batch: Batch): number[] {
    const bar = this.#bar;
    if (bar === undefined) return Array.from({ length: batch.length }, (_, row) => row);
    const comparers = this.#keys.map((key) => {
      const vector = batch.vectors[key.position];
      const value = bar[key.position];
      if (value === null) return (row: number) => orderNulls(key, isNullAt(vector, row), true);
      const compare = comparerTo(vector, this.#layout[key.position].type, value);
      const sign = key.descending ? -1 : 1;
      return (row: number) => (isNullAt(vector, row) ? orderNulls(key, true, false) : sign * compare(row));
    });
    const rows: number[] = [];
    for (let row = 0; row < batch.length; row++) {
      let order = 0;
      for (let key = 0; order === 0 && key < comparers.length; key++) order = comparers[key](row);
      if (order < 0) rows.push(row);
    }
    return rows;
  }

  #comparerWithin(batch: Batch): (a: number, b: number) => number {
    const comparers = this.#keys.map((key) => {
      const vector = batch.vectors[key.position];
      const compare = rowComparer(vector, this.#layout[key.position].type);
      const sign = key.descending ? -1 : 1;
      return (a: number, b: number) => {
        const aIsNull = isNullAt(vector, a);
        const bIsNull = isNullAt(vector, b);
        return aIsNull || bIsNull ? orderNulls(key, aIsNull, bIsNull) : sign * compare(a, b);
      };
    });
    return (a, b) => {
      let order = 0;
      for (let key = 0; order === 0 && key < comparers.length; key++) order = comparers[key](a, b);
      return order;
    };
  }
}
