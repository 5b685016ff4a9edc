/** Collects rows from many blocks into a batch that shares no memory with the heap or with pages. */
import { batchBytes, concatBatches } from '../../../columnar/concat.ts';
import { type Batch, type DataType, type Value, type Vector, vectorOf } from '../../../columnar/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import type { Heap } from './heap.ts';
import {
  copyOut,
  elementOf,
  type HeapVector,
  heapVector,
  lookUp,
  newHeapVector,
  type ScanVector,
  WIDTHS,
} from './heap-vectors.ts';
import type { Rows } from './rows.ts';
import { detachBatch } from './transfer.ts';

/** A batch is complete once it has this many rows, or about this many bytes. */
const BATCH_ROWS = 8192;
const BATCH_BYTES = 1 << 20;

interface ColumnBuilder {
  /** Appends `length` rows as the batch's rows from `at` on. Returns the size of those whose values vary in length. */
  append(vector: ScanVector, at: number, length: number): number;
  finish(length: number): Vector;
}

class FixedBuilder implements ColumnBuilder {
  readonly #heap: Heap;
  readonly #target: HeapVector;
  #mayHaveNulls = false;

  constructor(heap: Heap, element: number, capacity: number) {
    this.#heap = heap;
    this.#target = newHeapVector(heap, element, capacity, []);
  }

  append(vector: ScanVector, at: number, length: number): number {
    const { bytes, kernels } = this.#heap;
    const { element, values, valid } = this.#target;
    // A fixed-width field's values are always in the heap, unless the vector is the constant NULL. So any other kind of
    // vector means that all these rows are NULL.
    const isNull = vector.kind !== 'heap';
    if (!isNull) kernels.gather(WIDTHS[element], vector.values, 0, 0, length, values + at * WIDTHS[element]);
    if (!this.#mayHaveNulls) {
      if (!isNull && vector.valid === 0) return 0;
      bytes.fill(1, valid, valid + at);
      this.#mayHaveNulls = true;
    }
    if (isNull || vector.valid === 0) bytes.fill(Number(!isNull), valid + at, valid + at + length);
    else kernels.gather(1, vector.valid, 0, 0, length, valid + at);
    return 0;
  }

  finish(length: number): Vector {
    const { element, values, valid } = this.#target;
    const vector = heapVector(element, values, this.#mayHaveNulls ? valid : 0);
    this.#mayHaveNulls = false;
    return copyOut(this.#heap, vector, length);
  }
}

/** Builds a tag column, in which the rows of a device share the bytes of its value. */
class TagBuilder implements ColumnBuilder {
  #values: (Value | null)[] = [];
  #firstRows: number[] = [];
  readonly #type: DataType;

  constructor(type: DataType) {
    this.#type = type;
  }

  append(vector: ScanVector, at: number): number {
    const { value } = vector as { value: Value | null };
    if (at > 0 && value === this.#values.at(-1)) return 0;
    this.#values.push(value);
    this.#firstRows.push(at);
    return typeof value === 'string' ? value.length : 0;
  }

  finish(length: number): Vector {
    const [values, firstRows] = [this.#values, this.#firstRows];
    [this.#values, this.#firstRows] = [[], []];
    if (values.length === 1) return { kind: 'constant', value: values[0] };
    const distinct = vectorOf(this.#type, values);
    const expand = (ofValue: ArrayLike<number>): Int32Array => {
      const ofRow = new Int32Array(length);
      for (let n = 0; n < firstRows.length; n++) ofRow.fill(ofValue[n], firstRows[n], firstRows[n + 1]);
      return ofRow;
    };
    if (distinct.kind !== 'binary' || distinct.valid !== null)
      return lookUp(this.#type, values, expand([...values.keys()]));
    return { ...distinct, starts: expand(distinct.starts), ends: expand(distinct.ends) };
  }
}

class BinaryBuilder implements ColumnBuilder {
  readonly #types: readonly DataType[];
  readonly #pieces: Batch[] = [];

  constructor(type: DataType) {
    this.#types = [type];
  }

  append(vector: ScanVector, _at: number, length: number): number {
    const piece = { length, vectors: [vector as Vector] };
    this.#pieces.push(piece);
    // A slice of a text vector keeps all the bytes of its page in memory, however few rows it has. So the slice counts
    // as at least a sixteenth of those bytes toward the batch's size limit.
    return Math.max(batchBytes(piece), vector.kind === 'binary' ? vector.bytes.length / 16 : 0);
  }

  finish(): Vector {
    const pieces = this.#pieces.splice(0);
    return (pieces.length === 1 ? detachBatch(this.#types, pieces[0]) : concatBatches(this.#types, pieces)).vectors[0];
  }
}

export class BatchBuilder {
  readonly #columns: readonly number[];
  readonly #builders: readonly ColumnBuilder[];
  readonly #capacity: number;
  #length = 0;
  #variableBytes = 0;

  /** `columns` are the positions in `layout` of the batch's columns. */
  constructor(heap: Heap, layout: readonly QueryColumn[], columns: readonly number[]) {
    this.#columns = columns;
    this.#capacity = Math.min(BATCH_ROWS, Math.ceil(BATCH_BYTES / (8 * columns.length)) + 64) - 16;
    this.#builders = columns.map((column) => {
      const { type, tag } = layout[column];
      if (tag !== undefined) return new TagBuilder(type);
      return elementOf(type) < 0 ? new BinaryBuilder(type) : new FixedBuilder(heap, elementOf(type), this.#capacity);
    });
  }

  /** How many more rows the batch takes. */
  get room(): number {
    return this.#variableBytes < BATCH_BYTES ? this.#capacity - this.#length : 0;
  }

  append(rows: Rows): void {
    for (let n = 0; n < this.#columns.length; n++)
      this.#variableBytes += this.#builders[n].append(rows.column(this.#columns[n]), this.#length, rows.length);
    this.#length += rows.length;
  }

  /** Returns the rows so far, if there are any, and starts the next batch. */
  finish(): Batch | undefined {
    const length = this.#length;
    this.#length = 0;
    this.#variableBytes = 0;
    return length === 0 ? undefined : { length, vectors: this.#builders.map((builder) => builder.finish(length)) };
  }
}
